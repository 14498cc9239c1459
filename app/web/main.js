// The console: which network, which view, and the map that they share.

import {get} from "./api.js";
import {h, replace} from "./dom.js";
import {RoadMap} from "./map.js";
import {Dynamic} from "./views/dynamic.js";
import {Equilibrium} from "./views/equilibrium.js";
import {Jobs} from "./views/jobs.js";
import {Networks} from "./views/networks.js";
import {Route} from "./views/route.js";
import {Tour} from "./views/tour.js";

const VIEWS = {route: ["Route", Route], tour: ["Tour", Tour], equilibrium: ["Equilibrium", Equilibrium], dynamic: ["Evacuation", Dynamic], networks: ["Load", Networks], jobs: ["Jobs", Jobs]};
const MOST_LINKS = 100_000;
const [panel, chooser, note] = ["panel", "network", "map-note"].map((id) => document.getElementById(id));

class Console {
  networks = [];
  #views = new Map();
  #links = new Map();
  #turn = 0;

  constructor(settings) {
    this.map = new RoadMap(document.getElementById("map"), note, settings);
  }

  nameOf(id) {
    const link = this.#links.get(id);
    return link ? `${link.name ?? id} (${link.from} → ${link.to})` : id;
  }

  /** `kept` is a view that stays as it is. */
  async choose(id, kept) {
    const turn = ++this.#turn;
    try {
      this.networks = (await get("v1/networks")).networks;
      const network = this.networks.find((each) => each.id === id) ?? this.networks.find((each) => each.id === "demo") ?? this.networks[0];
      note.textContent = network ? "Drawing the network" : "";
      const {features} = network ? await get(`v1/networks/${encodeURIComponent(network.id)}/links?format=geojson&limit=${MOST_LINKS}`) : {features: []};
      if (turn !== this.#turn) return;
      this.network = network;
      this.#links = new Map(features.map(({properties}) => [properties.id, properties]));
      replace(chooser, this.networks.map((each) => h("option", {value: each.id, selected: each === network}, each.id)));
      sessionStorage.setItem("network", network?.id ?? "");
      for (const [name, view] of this.#views) if (view !== kept) (view.closed(), this.#views.delete(name));
      this.map.show(network, features);
      this.open();
    } catch (error) {
      note.textContent = "";
      replace(panel, h("p", {class: "error", role: "alert"}, error.message));
    }
  }

  open() {
    const asked = Object.hasOwn(VIEWS, location.hash.slice(1)) ? location.hash.slice(1) : "route";
    const name = this.network || asked === "jobs" ? asked : "networks";
    if (!this.#views.has(name)) this.#views.set(name, new VIEWS[name][1](this));
    const view = this.#views.get(name);
    for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#${name}` ? "page" : null;
    if (!view.element.isConnected) replace(panel, view.element);
    this.map.onPick = view.pick?.bind(view);
    this.map.element.classList.toggle("picking", Boolean(view.pick));
    this.map.draw(view.drawing);
    view.opened();
    return view;
  }
}

const app = new Console(await get("console/settings.json"));
replace(document.querySelector("nav"), Object.entries(VIEWS).map(([name, [label]]) => h("a", {href: `#${name}`}, label)));
chooser.addEventListener("change", () => app.choose(chooser.value));
addEventListener("hashchange", () => app.open());
for (const kind of ["dragover", "dragleave", "drop"]) {
  addEventListener(kind, (event) => {
    event.preventDefault();
    document.body.classList.toggle("dragging", kind === "dragover");
    if (kind !== "drop" || !event.dataTransfer.files.length) return;
    location.hash = "networks";
    app.open().dropped(event.dataTransfer.files);
  });
}
await app.choose(sessionStorage.getItem("network"));
