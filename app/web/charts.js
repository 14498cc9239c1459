// Small SVG plots.

import {fill, number} from "./dom.js";

export const COLORS = {reliable: "#0b6e75", fastest: "#d9590b", others: ["#0b6e75", "#d9590b", "#6f42c1", "#c9a400"]};
const [WIDTH, HEIGHT, RIGHT, TOP, BOTTOM] = [400, 190, 14, 22, 36];
const s = (tag, attributes, ...children) => fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function axis(values, from, to, {zero = false} = {}) {
  let [low, high] = [Math.min(...values, zero ? 0 : Infinity), Math.max(...values)];
  if (high - low <= 1e-9 * Math.abs(high)) [low, high] = [low - 1, high + 1];
  const rough = (high - low) / 5;
  const step = [1, 2, 5, 10].map((digit) => digit * 10 ** Math.floor(Math.log10(rough))).find((size) => size >= rough);
  const first = Math.ceil(low / step);
  const ticks = Array.from({length: Math.floor(high / step + 1e-9) - first + 1}, (_, i) => +((first + i) * step).toPrecision(12));
  return {ticks, at: (value) => from + ((value - low) / (high - low)) * (to - from)};
}

/** Each series has `points`, a `color`, and a `kind`: line, area, dots or bars. `marks` are upright lines. */
export function chart({title, series, marks = [], x, y}) {
  const points = series.flatMap((each) => each.points);
  const [left, floor] = [y.hidden ? RIGHT : 52, HEIGHT - BOTTOM];
  const margin = series[0].kind === "bars" ? series[0].width / 2 : 0;
  const xs = [...points.flatMap(([at]) => [at - margin, at + margin]), ...marks.map((mark) => mark.at)];
  const [across, up] = [axis(xs, left, WIDTH - RIGHT, x), axis(points.map(([, value]) => value), floor, TOP, y)];
  const label = (side, value) => (side.format ?? ((v) => (Math.abs(v) < 100 ? `${v}` : number(v))))(value);

  function shape({points, color, kind, width}) {
    const at = points.map(([a, b]) => [across.at(a), up.at(b)]);
    const line = s("polyline", {points: at.join(" "), fill: "none", stroke: color, "stroke-width": 2, "stroke-linejoin": "round"});
    const wide = across.at(width) - across.at(0);
    if (kind === "bars") return at.map(([a, b]) => s("rect", {x: a - wide / 2 + 1, y: b, width: Math.max(wide - 2, 1), height: floor - b, fill: color}));
    if (kind === "dots") return at.map(([cx, cy]) => s("circle", {cx, cy, r: 4, fill: color}));
    if (kind === "area") return [s("polygon", {points: [[at[0][0], floor], ...at, [at.at(-1)[0], floor]].join(" "), fill: color, opacity: 0.14}), line];
    return line;
  }

  return s("svg", {class: "chart", viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": title},
    !y.hidden && up.ticks.map((tick) => [
      s("line", {class: "grid", x1: left, x2: WIDTH - RIGHT, y1: up.at(tick), y2: up.at(tick)}),
      s("text", {x: left - 6, y: up.at(tick) + 4, "text-anchor": "end"}, label(y, tick)),
    ]),
    s("line", {x1: left, x2: WIDTH - RIGHT, y1: floor, y2: floor, stroke: "#8793a0"}),
    across.ticks.map((tick) => s("text", {x: across.at(tick), y: floor + 15, "text-anchor": "middle"}, label(x, tick))),
    s("text", {x: (left + WIDTH) / 2, y: HEIGHT - 4, "text-anchor": "middle"}, x.name),
    s("text", {x: 0, y: 11}, y.name),
    series.map(shape),
    marks.map(({at, color}) => s("line", {x1: across.at(at), x2: across.at(at), y1: TOP, y2: floor, stroke: color, "stroke-width": 1.5, "stroke-dasharray": "4 3"})),
  );
}
