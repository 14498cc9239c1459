// The best order of stops, and what it costs from day to day.

import {COLORS, chart} from "../charts.js";
import {button, field, h, number, percent, replace, swatch, table} from "../dom.js";
import {View, actions, lineOf, snapping} from "./view.js";

const LESS_USED = "#7db8bc";

function histogram(values) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const width = (high - low) / 14;
  const bars = Array.from({length: 14}, (_, i) => [low + (i + 0.5) * width, 0]);
  for (const value of values) bars[Math.min(13, Math.floor((value - low) / width))][1] += 100 / values.length;
  return {points: bars, width, kind: "bars", color: COLORS.reliable};
}

export class Tour extends View {
  constructor(app) {
    super(app, "The best round of stops", "Click the stops on the map. The tour starts at the first, and each leg's path is chosen on the day.");
    this.stops = h("textarea", {rows: 3, required: true}, this.isDemo && "E5; A2; C8; I6; G1; H9");
    this.form.append(field("Stops, with semicolons between", this.stops, true), actions("Plan the tour", button("Clear", () => this.clear())));
  }

  opened() {
    if (!this.drawing.pins) this.run();
  }

  clear() {
    this.stops.value = "";
    replace(this.result);
    replace(this.footer);
    this.draw({pins: []});
  }

  pick(point) {
    this.stops.value = [this.stops.value.trim(), point.join(", ")].filter(Boolean).join("; ");
    this.run();
  }

  async run() {
    const places = this.stops.value.split(/[;\n]/).filter((text) => text.trim()).map((text) => this.app.map.place(text));
    this.draw({pins: places.map((place) => ({place, label: "•"}))});
    if (places.length < 2) return;
    const stops = places.map((place, i) => ({id: `${i}`, place}));
    await this.solve("tours", {stops, scenario_count: 500, ...snapping(this.app.map)}, (result) => {
      const used = result.legs.flatMap((leg) => leg.paths.map((path, i) => [path, leg.path_shares[i]])).filter(([, share]) => share > 0.02);
      this.draw({
        lines: used.sort((a, b) => a[1] - b[1]).map(([path, share]) => lineOf(path, share < 0.5 ? LESS_USED : COLORS.reliable, 2 + 4 * share)),
        pins: result.tour.map((id, i) => ({place: result.snapped?.[id] ?? places[id], label: `${i + 1}`})),
      });
      const days = result.scenario_costs.map((cost) => this.minutes(cost)).sort((a, b) => a - b);
      const bad = days[Math.ceil(0.95 * days.length) - 1];
      return [
        h("p", {class: "verdict"}, `The tour takes ${this.duration(result.expected_cost)} on average, and at most ${number(bad)} on 95% of days. ` +
          `With fixed paths it would average ${number(this.minutes(result.fixed_path_cost))}.`),
        h("div", {class: "row legend"}, h("span", null, swatch(COLORS.reliable, "Driven on most days")), h("span", null, swatch(LESS_USED, "On some days"))),
        days.at(-1) - days[0] > 1e-9 && chart({title: "The tour's time by day", series: [histogram(days)], marks: [{at: bad, color: "#1c2630"}],
          x: {name: "Minutes for the whole tour"}, y: {name: "Share of days, %", zero: true}}),
        table(["Leg", "Average", "Days on its usual path"], result.legs.map((leg, i) =>
          [`${i + 1} → ${((i + 1) % places.length) + 1}`, this.duration(leg.expected_cost), percent(Math.max(...leg.path_shares))])),
      ];
    });
  }
}
