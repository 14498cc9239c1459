// Building elements. Text only ever goes in as text nodes, so names from users' files stay text.

export function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (name === "style") Object.assign(element.style, value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return element;
}

export const h = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export function replace(element, ...children) {
  element.replaceChildren();
  return fill(element, null, children);
}

export const field = (label, control, wide = false) => h("label", {class: wide && "wide"}, label, control);
export const choice = (options) => h("select", null, Object.entries(options).map(([value, text]) => h("option", {value}, text)));
export const button = (text, onclick, kind) => h("button", {type: "button", onclick, class: kind}, text);
export const swatch = (color, text) => [h("span", {class: "swatch", style: {background: color}}), text];

export function table(headings, rows) {
  const head = h("tr", null, headings.map((text) => h("th", {scope: "col"}, text)));
  return h("table", null, h("thead", null, head), h("tbody", null, rows.map((row) => h("tr", null, row.map((cell) => h("td", null, cell))))));
}

export const warnings = (list) => list?.length > 0 && h("ul", {class: "warnings"}, list.map((warning) => h("li", null, warning.detail)));

export function number(value) {
  if (value == null) return "–";
  return value.toLocaleString("en", Math.abs(value) >= 1 ? {maximumFractionDigits: Math.abs(value) >= 100 ? 0 : 1} : {maximumSignificantDigits: 2});
}

export const percent = (share) => (share == null ? "–" : `${number(Math.round(1e4 * share) / 100)}%`);
// Rounding must not turn a chance into a certainty.
export const chance = (share) => (share > 0.999 ? "over 99.9%" : percent(share));
export const MINUTES = {s: 1 / 60, min: 1, h: 60};

export function download(name, blob) {
  const link = h("a", {href: URL.createObjectURL(blob), download: name});
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 10_000);
}
