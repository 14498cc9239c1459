// The fastest and the most reliable route, and ranked alternatives.

import {COLORS, chart} from "../charts.js";
import {MINUTES, chance, choice, field, h, number, swatch, table} from "../dom.js";
import {View, actions, lineOf, snapping} from "./view.js";

const CAUTIONS = [50, 60, 70, 80, 85, 90, 95, 98, 99];

export class Route extends View {
  constructor(app) {
    super(app, "A route that keeps its promise", "Click two points on the map, or type node ids.");
    this.ends = ["A2", "I6"].map((node) => h("input", {required: true, value: this.isDemo && node}));
    this.goal = choice({caution: "Be reliable", deadline: "Meet a deadline", ranked: "Rank alternatives"});
    this.departure = h("input", {type: "time"});
    this.caution = h("input", {type: "range", min: 0, max: CAUTIONS.length - 1, value: 6});
    this.deadline = h("input", {type: "range", min: 0, max: 100, value: 50});
    this.labels = [h("span"), h("span")];
    this.sliders = [field(this.labels[0], this.caution, true), field(this.labels[1], this.deadline, true)];
    this.form.append(
      field("From (A)", this.ends[0]), field("To (B)", this.ends[1]), field("Goal", this.goal), field("Departure (optional)", this.departure),
      ...this.sliders, actions("Find routes"));
    for (const control of [this.goal, this.departure, this.caution, this.deadline]) control.addEventListener("input", () => this.run());
    this.label();
  }

  opened() {
    if (!this.drawing.pins) this.run();
  }

  pick(point) {
    const [from, to] = this.ends;
    if (from.value && !to.value) to.value = point.join(", ");
    else [from.value, to.value] = [point.join(", "), ""];
    this.draw({pins: this.pins()});
    this.run();
  }

  pins(snapped) {
    return ["origin", "destination"].map((end, i) => ({place: snapped?.[end] ?? this.app.map.place(this.ends[i].value), label: "AB"[i]}));
  }

  trip() {
    const [origin, destination] = this.ends.map((end) => this.app.map.place(end.value));
    const isClicked = typeof origin !== "string" || typeof destination !== "string";
    return {origin, destination, ...(this.departure.value && {departure_time: this.departure.value}), ...(isClicked && snapping(this.app.map))};
  }

  /** The deadline's slider spans what the fastest route may take, in minutes. */
  allowed() {
    const {mean = 0, std = 0} = this.fastest ?? {};
    return +this.minutes(mean + Math.max(std, 0.02 * mean) * (-0.5 + 0.035 * this.deadline.value)).toPrecision(3);
  }

  label() {
    this.sliders.forEach((slider, i) => (slider.hidden = this.goal.selectedIndex !== i));
    this.labels[0].textContent = `Caution: the time that holds on ${CAUTIONS[this.caution.value]}% of days`;
    this.labels[1].textContent = this.fastest ? `Deadline: ${this.allowed()} min after departure` : "Deadline";
  }

  async run() {
    this.label();
    if (this.ends.some((end) => !end.value)) return;
    if (this.goal.value === "ranked") return this.rank();
    const [trip, share] = [this.trip(), CAUTIONS[this.caution.value]];
    const isKnown = () => this.known === JSON.stringify(trip);
    if (this.goal.value === "caution" || !isKnown()) {
      await this.solve("paths/reliable", {...trip, quantile: share / 100}, (result) => {
        [this.fastest, this.known] = [result.fastest, JSON.stringify(trip)];
        const time = (path) => this.duration(path.objective);
        const marks = ["path", "fastest"].map((name, i) => ({at: this.minutes(result[name].objective), color: COLORS.others[i]}));
        return this.compare(result, `On ${share}% of days`, time, marks,
          `On ${share}% of days the reliable route takes at most ${time(result.path)}`, `the fastest one needs ${time(result.fastest)}`);
      });
    }
    if (this.goal.value === "deadline" && isKnown()) {
      this.label();
      const [hours, minutes] = (this.departure.value || "0:0").split(":").map(Number);
      const deadline = +((60 * hours + minutes + this.allowed()) / MINUTES[this.app.network.time_unit]).toPrecision(10);
      const onTime = (path) => chance(path.on_time_probability);
      await this.solve("paths/on-time", {...trip, deadline, time_limit: 2}, (result) =>
        this.compare(result, "On time", onTime, [{at: this.allowed(), color: "#1c2630"}],
          `The reliable route is on time on ${onTime(result.path)} of days`, `the fastest one on ${onTime(result.fastest)}`));
    }
  }

  compare({path, fastest, snapped}, heading, figure, marks, ours, theirs) {
    const isSame = path.links.join() === fastest.links.join();
    const routes = [[path, isSame ? "Reliable and fastest" : "Reliable", COLORS.reliable], [fastest, "Fastest", COLORS.fastest]].slice(0, isSame ? 1 : 2);
    this.draw({lines: routes.map(([route, , color], i) => lineOf(route, color, i ? 8 : 5)).reverse(), pins: this.pins(snapped)});
    const bell = ({mean, std}) => Array.from({length: 81}, (_, i) => (i - 40) / 11)
      .map((z) => [this.minutes(mean + z * std), Math.exp(-z * z / 2) / std]).filter(([time]) => time >= 0);
    const series = routes.filter(([route]) => route.std > 0).map(([route, , color]) => ({points: bell(route), color, kind: "area"}));
    const note = path.law === "observed" ? "The figures come from observed days. The curves are normal ones of the same mean and spread." : null;
    return [
      h("p", {class: "verdict"}, isSame ? `${ours}. It is also the fastest.` : `${ours}; ${theirs}.`),
      table(["Route", "Average", "Spread", heading], routes.map(([route, name, color]) =>
        [swatch(color, name), this.duration(route.mean), `± ${number(this.minutes(route.std))}`, figure(route)])),
      series.length > 0 && chart({title: "Arrival distributions", series, marks: marks.slice(0, routes.length),
        x: {name: "Minutes after departure"}, y: {name: "How likely each arrival is", hidden: true, zero: true}}),
      note && h("p", {class: "hint"}, note),
    ];
  }

  rank() {
    return this.solve("paths/ranked", {...this.trip(), k: 4, max_overlap: 0.6, time_limit: 30}, ({paths, snapped, adaptive}) => {
      this.draw({lines: paths.map((path, i) => lineOf(path, COLORS.others[i], 3.5 + 2 * i)).reverse(), pins: this.pins(snapped)});
      const series = paths.map(({arrival: {times, probabilities}, mean}, i) => {
        const departure = times.reduce((sum, time, k) => sum + time * probabilities[k], 0) - mean;
        let arrived = 0;
        const points = times.map((time, k) => [this.minutes(time - departure), 100 * (arrived += probabilities[k])]);
        return {points: points.filter(([, share], k) => k < 2 || points[k - 1][1] < 99.5 || share < 99.5), color: COLORS.others[i]};
      });
      return [
        h("p", {class: "verdict"}, `The best distinct routes${this.departure.value ? ` at ${this.departure.value}` : ""}. ` +
          `Choosing at each junction would average ${this.duration(adaptive.objective)}.`),
        table(["Route", "Average", "Spread", "On 95% of days"], paths.map((path, i) => [swatch(COLORS.others[i], `${i + 1}`),
          this.duration(path.mean), `± ${number(this.minutes(path.std))}`, this.duration(path.percentiles.p95)])),
        chart({title: "Arrivals over time", series, x: {name: "Minutes after departure"}, y: {name: "Arrived by then, %", zero: true}}),
      ];
    });
  }
}
