// Flows under random demand, and the links that matter most.

import {COLORS, chart} from "../charts.js";
import {button, choice, field, h, number, percent, table} from "../dom.js";
import {heat, rampLegend} from "../map.js";
import {View, actions} from "./view.js";

// On a larger network, only this many of the busiest links are tried.
const MOST_TRIED = 100;

export class Equilibrium extends View {
  constructor(app) {
    super(app, "Where the traffic goes", "The network's demand, assigned to equilibrium on good and bad days.");
    this.spread = h("input", {type: "number", min: 0, max: 100, value: 20, required: true});
    this.objective = choice({user: "Their own best", system: "The best for all"});
    this.form.append(field("Demand varies by ± %", this.spread), field("Drivers choose", this.objective),
      actions("Run the equilibrium", button("Most important links", () => this.form.reportValidity() && this.rank())));
  }

  request() {
    const share = this.spread.value / 100;
    const demand = {applies_to: "demand", mode: "scale", value: {distribution: "uniform", low: 1 - share, high: 1 + share}, intervals: 5};
    return {objective: this.objective.value, random: share ? [demand] : []};
  }

  run() {
    return this.solve("assignments/equilibrium", this.request(), (result) => {
      this.busiest = result.links.toSorted((a, b) => b.flow - a.flow);
      const most = this.busiest[0].flow;
      this.draw({styles: new Map(result.links.filter((link) => link.flow > 0).map((link) => [link.id, heat(link.flow / most)]))});
      const points = result.convergence.filter(({gap}) => gap != null).map(({iteration, gap}) => [iteration, Math.log10(Math.max(gap, 1e-16))]);
      const whole = (format) => (value) => (Number.isInteger(value) ? format(value) : "");
      return [
        h("p", {class: "verdict"}, `All trips together take ${number(this.minutes(result.total_time) / 60)} hours on average.`),
        rampLegend("Mean flow", number(most)),
        points.length > 0 && chart({title: "Convergence", series: [{points, color: COLORS.reliable}, {points, color: COLORS.reliable, kind: "dots"}],
          x: {name: "Iteration", format: whole(String)}, y: {name: "Relative gap", format: whole((power) => `1e${power}`)}}),
        table(["Busiest links", "Flow", "Spread", "Time"], this.busiest.slice(0, 6).map((link) =>
          [this.app.nameOf(link.id), number(link.flow), `± ${number(link.flow_std)}`, this.duration(link.time)])),
      ];
    });
  }

  async rank() {
    const isLarge = this.app.network.link_count > 5 * MOST_TRIED;
    if (isLarge && !this.busiest) await this.run();
    if (isLarge && !this.busiest) return;
    const links = isLarge ? this.busiest.slice(0, MOST_TRIED).map((link) => link.id) : "all";
    await this.solve("assignments/importance", {...this.request(), links}, (result) => {
      const most = Math.max(result.links[0].importance, 1e-12);
      this.draw({styles: new Map(result.links.filter((link) => link.importance > 0.02 * most).map((link) => [link.id, heat(link.importance / most)]))});
      return [
        h("p", {class: "verdict"}, `How much of the network's efficiency is lost without each link${isLarge ? `, of the ${MOST_TRIED} busiest` : ""}.`),
        rampLegend("Loss", percent(most)),
        table(["Link", "Loss", "Pairs cut off"], result.links.slice(0, 10).map((link) =>
          [this.app.nameOf(link.id), percent(link.importance), number(link.disconnected_pairs)])),
      ];
    });
  }
}
