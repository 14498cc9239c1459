// What every view has: a form, progress with a way to cancel, errors, a result, and its request as curl.

import {answer, curlLine} from "../api.js";
import {MINUTES, button, download, h, number, replace, warnings} from "../dom.js";

export class View {
  drawing = {};
  #running = null;

  constructor(app, title, hint) {
    this.app = app;
    this.form = h("form", {onsubmit: (event) => (event.preventDefault(), this.run())});
    this.progress = h("div", {class: "row progress", hidden: true},
      (this.bar = h("progress", {"aria-label": "Progress"})),
      button("Cancel", () => this.#running.abort(), "small"),
      (this.message = h("span")));
    this.error = h("p", {class: "error", role: "alert"});
    this.result = h("div", {class: "result"});
    this.footer = h("div");
    this.element = h("section", null, h("h2", null, title), h("p", {class: "hint"}, hint), this.form, this.progress, this.error, this.result, this.footer);
  }

  get isDemo() {
    return this.app.network.id === "demo";
  }

  minutes(time) {
    return time * MINUTES[this.app.network.time_unit];
  }

  duration(time) {
    return `${number(this.minutes(time))}\u00a0min`;
  }

  opened() {}

  closed() {
    this.#running?.abort();
  }

  draw(drawing) {
    this.drawing = drawing;
    if (this.element.isConnected) this.app.map.draw(drawing);
  }

  solve(kind, request, show) {
    return this.ask(`v1/${kind}`, {method: "POST", body: {network: this.app.network.id, ...request}}, show);
  }

  /** Only the latest request's answer is shown. `show` gives the elements for it. */
  async ask(path, options, show) {
    this.#running?.abort();
    const running = (this.#running = new AbortController());
    const report = (job) => {
      this.progress.hidden = false;
      if (job?.progress.fraction) this.bar.value = job.progress.fraction;
      else this.bar.removeAttribute("value");
      this.message.textContent = job?.status === "queued" ? "Waiting for a worker" : job?.progress.message || "Working";
    };
    const slow = setTimeout(report, 400);
    this.error.textContent = "";
    try {
      const result = await answer(path, options, (job) => (clearTimeout(slow), report(job)), running.signal);
      running.signal.throwIfAborted();
      replace(this.result, await show(result), warnings(result.warnings));
      this.offer(path, options, result);
    } catch (error) {
      if (running !== this.#running) return;
      this.error.textContent = running.signal.aborted ? "Cancelled." : error.message;
      replace(this.result);
      this.draw({pins: this.drawing.pins});
      this.offer(path, options);
    } finally {
      clearTimeout(slow);
      if (running === this.#running) this.progress.hidden = true;
    }
  }

  offer(path, options, result) {
    const line = h("pre", {hidden: true, tabindex: 0}, curlLine(path, options));
    const save = () => download(`${path.split("?")[0].split("/").at(-1)}.json`, new Blob([JSON.stringify(result, null, 1)], {type: "application/json"}));
    const {status, seconds} = result?.solver ?? {};
    const took = seconds < 1 ? `${number(1000 * seconds)} ms` : `${number(seconds)} s`;
    replace(this.footer, h("footer", null,
      status && h("p", {class: "hint"}, status === "optimal" ? `Proved optimal in ${took}.` : `Found in ${took}, and not proved to be the best.`),
      h("div", {class: "row"}, button("Show as curl", () => (line.hidden = !line.hidden), "small"), result && button("Download result", save, "small")),
      line));
  }
}

export const actions = (main, ...others) => h("div", {class: "row wide"}, h("button", {class: "primary"}, main), others);
export const lineOf = (path, color, width) => ({coordinates: path.geometry?.coordinates, color, width});
// A click on a far-out map can land well away from a road.
export const snapping = (map) => (map.onEarth ? {snap_radius: 50_000} : {});
