// Loading a network from files, and what it was read as.

import {choice, field, h, number, replace, table, warnings} from "../dom.js";
import {View, actions} from "./view.js";

const facts = (network) => table([network.id, `Version ${network.version}`], [
  ["Nodes", number(network.node_count)], ["Links", number(network.link_count)], ["Trips in its demand", number(network.total_demand)],
  ["Units", [network.time_unit, network.length_unit].filter(Boolean).join(", ")],
]);

export class Networks extends View {
  constructor(app) {
    super(app, "Load a network", "OpenStreetMap, GMNS, TNTP, a CSV of links, JSON, or a zip of these.");
    this.files = h("input", {type: "file", multiple: true, required: true, onchange: () => this.suggestName()});
    this.name = h("input", {required: true});
    this.cv = h("input", {type: "number", min: 0, step: "any", placeholder: "as in the files"});
    this.time = choice({"": "As in the files", s: "Seconds", min: "Minutes", h: "Hours"});
    this.more = h("input", {placeholder: "length_unit=ft"});
    this.form.append(h("label", {class: "drop wide"}, "Drop files anywhere, or choose them", this.files),
      field("Name", this.name), field("Time unit", this.time), field("Assumed spread (default_cv)", this.cv), field("Other options", this.more), actions("Load"));
  }

  opened() {
    if (!this.app.network || this.result.hasChildNodes()) return;
    replace(this.result, facts(this.app.network), warnings(this.app.network.warnings));
    this.offer(`v1/networks/${encodeURIComponent(this.app.network.id)}`, {}, this.app.network);
  }

  /** Never that of a stored network, so that a drop replaces nothing. */
  suggestName() {
    const stem = this.files.files[0]?.name.split(".")[0].replace(/[^\w-]+/g, "-").replace(/^-|_(net|trips|node|flow)$/g, "") || "network";
    let name = stem;
    for (let i = 2; this.app.networks.some((network) => network.id === name); i++) name = `${stem}-${i}`;
    if (!this.name.value || this.name.value === this.suggested) this.name.value = this.suggested = name;
  }

  dropped(files) {
    this.files.files = files;
    this.suggestName();
    this.run();
  }

  run() {
    const [body, query] = [new FormData(), new URLSearchParams(this.more.value.trim().replace(/\s+/g, "&"))];
    for (const file of this.files.files) body.append("files", file);
    for (const [name, control] of Object.entries({default_cv: this.cv, time_unit: this.time})) if (control.value) query.set(name, control.value);
    const path = `v1/networks/${encodeURIComponent(this.name.value)}${query.size ? `?${query}` : ""}`;
    return this.ask(path, {method: "PUT", body}, (network) => {
      this.app.choose(network.id, this);
      return facts(network);
    });
  }
}
