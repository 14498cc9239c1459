// Every job, with its progress as it goes.

import {cancel, get, isOpen, send} from "../api.js";
import {button, download, h, replace, table} from "../dom.js";
import {View} from "./view.js";

const PATH = "v1/jobs?limit=30";

export class Jobs extends View {
  #timer = null;
  #shape = null;
  #cells = new Map();

  constructor(app) {
    super(app, "Jobs", "Long solves, newest first.");
  }

  async opened() {
    clearTimeout(this.#timer);
    if (!this.element.isConnected) return;
    if (await this.attempt(async () => this.list(await get(PATH)))) this.#timer = setTimeout(() => this.opened(), 700);
  }

  async attempt(action) {
    try {
      await action();
      return true;
    } catch (error) {
      this.error.textContent = error.message;
      return false;
    }
  }

  /** The table is built again only when a status changes, so that the keyboard keeps its place. */
  list(page) {
    const shape = page.jobs.map((job) => job.id + job.status).join();
    if (shape !== this.#shape) {
      this.#shape = shape;
      this.#cells = new Map(page.jobs.map((job) => [job.id, [h("progress", {"aria-label": "Progress"}), h("div", {class: "legend"})]]));
      replace(this.result, page.jobs.length ? table(["Job", "Status", ""], page.jobs.map((job) => this.row(job))) : h("p", null, "There are none yet."));
      this.offer(PATH, {}, page);
    }
    for (const job of page.jobs) {
      const [bar, note] = this.#cells.get(job.id);
      bar.value = job.progress.fraction;
      note.textContent = job.error?.detail ?? (isOpen(job) && job.progress.message ? job.progress.message : new Date(job.created_at).toLocaleString());
    }
  }

  row(job) {
    const [bar, note] = this.#cells.get(job.id);
    const save = async () => download(`${job.id}.json`, await (await send(`v1/jobs/${job.id}/result`)).blob());
    const action = isOpen(job) ? button("Cancel", () => this.attempt(() => cancel(job.id)), "small")
      : job.status === "succeeded" && button("Download", () => this.attempt(save), "small");
    return [[job.kind, note], job.status === "running" ? bar : job.status, action];
  }
}
