// An evacuation step by step, and what each risk costs.

import {COLORS, chart} from "../charts.js";
import {MINUTES, button, choice, field, h, number, percent, table} from "../dom.js";
import {heat, rampLegend} from "../map.js";
import {View, actions} from "./view.js";

const nodesIn = (input) => input.value.split(";").map((name) => name.trim()).filter(Boolean);
const amount = (value, min, max, step = "any") => h("input", {type: "number", value, min, max, step, required: true});

export class Dynamic extends View {
  constructor(app) {
    super(app, "A plan that holds", "Click where vehicles start and where they are safe. The plan moves them step by step, at a stated risk.");
    [this.sources, this.sinks] = ["B2; C3; B4", "A1; A5"].map((nodes) => h("input", {required: true, value: this.isDemo && nodes}));
    this.adds = choice({sources: "A start", sinks: "A safe place"});
    [this.vehicles, this.spread] = [amount(120, 1), amount(10, 0, 100)];
    [this.step, this.horizon, this.risk] = [amount(1, 0.001), amount(this.isDemo ? 12 : 30, 1, 1000, 1), amount(5, 0.1, 50)];
    this.form.append(
      field("Starts (nodes)", this.sources), field("Safe places (nodes)", this.sinks), field("A click adds", this.adds), field("Risk, %", this.risk),
      field("Vehicles at each start", this.vehicles), field("They vary by ± %", this.spread), field("Minutes a step", this.step), field("Steps", this.horizon),
      actions("Make the plan", button("Risk against cost", () => this.form.reportValidity() && this.tradeOff())));
    this.form.addEventListener("change", () => this.draw({pins: this.pins()}));
    this.drawing = {pins: this.pins()};
  }

  pick(point) {
    const [input, node] = [this[this.adds.value], this.app.map.nearestNode(point)];
    const nodes = nodesIn(input);
    input.value = (nodes.includes(node) ? nodes.filter((other) => other !== node) : [...nodes, node]).join("; ");
    this.draw({pins: this.pins()});
  }

  pins() {
    return [...nodesIn(this.sources).map((place) => ({place, label: "!"})), ...nodesIn(this.sinks).map((place) => ({place, label: "✓", kind: "safe"}))];
  }

  request() {
    const [low, high] = [-1, 1].map((side) => (this.vehicles.value * (100 + side * this.spread.value)) / 100);
    const sources = nodesIn(this.sources).map((node) => ({node, demand: [{distribution: "uniform", low, high}]}));
    const time_step = this.step.value / MINUTES[this.app.network.time_unit];
    return {method: "calibrated", time_step, horizon: +this.horizon.value, sources, sinks: nodesIn(this.sinks)};
  }

  run() {
    const step = +this.step.value;
    return this.solve("assignments/dynamic", {...this.request(), risk: this.risk.value / 100}, (plan) => {
      const load = (link, t) => link.occupancy[t] / link.cells;
      const most = plan.links.reduce((top, link) => Math.max(top, ...link.occupancy.map((_, t) => load(link, t))), 1e-9);
      const slider = h("input", {type: "range", min: 0, max: plan.arrived.length - 1, value: Math.min(3, plan.arrived.length - 1)});
      const label = h("span");
      const paint = () => {
        const t = +slider.value;
        label.textContent = `Minute ${number(t * step)}: ${number(plan.arrived[t])} vehicles are safe`;
        this.draw({pins: this.pins(), styles: new Map(plan.links.filter((link) => load(link, t) > 0.01).map((link) => [link.id, {...heat(load(link, t) / most), width: 7}]))});
      };
      slider.addEventListener("input", paint);
      paint();
      const failed = plan.validation && ` It failed on ${percent(plan.validation.violations / plan.validation.samples)} of fresh days.`;
      return [
        h("p", {class: "verdict"}, `The plan promises at most ${number(plan.objective * step)} vehicle-minutes.`, failed),
        plan.unserved.mean > 0 && h("p", {class: "hint"}, `Fixed flows move only what every covered day has, and leave ${number(plan.unserved.mean)} vehicles on average. ` +
          `If all follow the plan's turns, ${number(plan.replay.remaining.mean)} are still on their way at the end.`),
        field(label, slider),
        rampLegend("Vehicles in a cell", number(most)),
        chart({title: "Arrivals", series: [{points: plan.arrived.map((count, t) => [t * step, count]), color: COLORS.reliable, kind: "area"}],
          x: {name: "Minutes"}, y: {name: "Vehicles safe", zero: true}}),
      ];
    });
  }

  tradeOff() {
    const step = +this.step.value;
    return this.solve("assignments/dynamic/tradeoff", {...this.request(), risk: [0.01, 0.03, 0.05, 0.1, 0.2]}, (result) => {
      const solved = result.points.filter((point) => point.objective != null);
      const failed = (point) => (point.violations ?? 0) / (result.validation_samples ?? 1);
      const at = (point) => [100 * failed(point), point.objective * step];
      const efficient = solved.filter((point) => point.efficient).map(at);
      const series = [{points: solved.map(at), color: "#8793a0", kind: "dots"}, {points: efficient, color: COLORS.reliable}, {points: efficient, color: COLORS.reliable, kind: "dots"}];
      return [
        h("p", {class: "verdict"}, "The more risk a plan may take, the less it has to promise."),
        chart({title: "Risk against cost", series, x: {name: "Fresh days on which the plan fails, %", zero: true}, y: {name: "Promised vehicle-minutes"}}),
        table(["Allowed risk", "Failed on", "Promise"], solved.map((point) => [percent(point.risk), percent(failed(point)), number(point.objective * step)])),
      ];
    });
  }
}
