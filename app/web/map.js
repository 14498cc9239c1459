// The map: the network's own lines on one canvas, which stays quick with 100,000 links.

import {h} from "./dom.js";

const ROAD = {color: "#b9c2ca", width: 1.2};
export const RAMP = ["#f2c14e", "#ee9b3a", "#e0662f", "#bf3030", "#7a1f3d"];
export const heat = (share) => ({color: RAMP[Math.min(4, Math.floor(5 * share))], width: 1.5 + Math.min(4, Math.floor(5 * share))});

export const rampLegend = (text, most) => h("div", {class: "row legend"},
  h("span", null, `${text}:`), "0", h("span", {class: "ramp", style: {background: `linear-gradient(to right, ${RAMP})`}}), most);

const Roads = L.Canvas.extend({
  _draw() {
    const [pen, origin, scale] = [this._ctx, this._map.getPixelOrigin(), 2 ** this._map.getZoom()];
    const [low, high] = [this._bounds.min, this._bounds.max].map((corner) => corner.add(origin).divideBy(scale));
    const layers = new Map();
    for (const link of this.options.links) {
      const {box, points} = link;
      if (box[0] > high.x || box[2] < low.x || box[1] > high.y || box[3] < low.y) continue;
      const {color, width} = this.options.styles.get(link.id) ?? ROAD;
      const name = `${width} ${color}`;
      if (!layers.has(name)) layers.set(name, {color, width, lines: []});
      layers.get(name).lines.push(points);
    }
    const thinning = this.options.links.length > 5000 ? Math.min(1, Math.max(0.45, 0.3 * 2 ** (this._map.getZoom() - this.options.zoom))) : 1;
    pen.lineCap = pen.lineJoin = "round";
    for (const {color, width, lines} of [...layers.values()].sort((a, b) => a.width - b.width)) {
      [pen.strokeStyle, pen.lineWidth] = [color, width * thinning];
      // One huge path takes a canvas far longer than many small ones.
      for (let first = 0; first < lines.length; first += 100) {
        pen.beginPath();
        for (const points of lines.slice(first, first + 100)) {
          points.forEach(({x, y}, i) => pen[i ? "lineTo" : "moveTo"](x * scale - origin.x, y * scale - origin.y));
        }
        pen.stroke();
      }
    }
  },
});

export class RoadMap {
  onPick = null;
  #map = null;
  #nodes = new Map();

  constructor(element, note, settings) {
    Object.assign(this, {element, note, settings});
    element.addEventListener("keydown", (event) => {
      if (event.key === "Enter" && event.target === element) this.#pick(this.#map.getCenter());
    });
  }

  /** `features` are GeoJSON links. */
  show(network, features) {
    this.#map?.remove();
    this.#map = null;
    this.#nodes.clear();
    this.onEarth = network?.coordinates === "lonlat";
    const drawn = features.filter((feature) => feature.geometry);
    this.note.textContent = !network ? "" : !drawn.length ? "This network has no coordinates. Type node ids instead." :
      features.length < network.link_count ? `The first ${features.length.toLocaleString("en")} links are shown.` : "";
    if (!drawn.length) return;
    const map = (this.#map = L.map(this.element, {crs: this.onEarth ? L.CRS.EPSG3857 : L.CRS.Simple, minZoom: -30, maxZoom: 22, zoomSnap: 0.25}));
    this.element.setAttribute("aria-label", "Map. Arrow keys move it, and Enter picks the point at its centre.");
    map.attributionControl.setPrefix(false);
    if (network.attribution) map.attributionControl.addAttribution(h("span", null, network.attribution).outerHTML);
    if (this.onEarth && this.settings.tile_url) {
      L.tileLayer(this.settings.tile_url, {attribution: h("span", null, this.settings.tile_attribution).outerHTML}).addTo(map);
    }
    const bounds = L.latLngBounds([]);
    const links = drawn.map(({properties, geometry: {coordinates}}) => {
      this.#nodes.set(properties.from, coordinates[0]).set(properties.to, coordinates.at(-1));
      const points = coordinates.map(([x, y]) => map.project([y, x], 0));
      const {min, max} = L.bounds(points);
      bounds.extend([coordinates[0][1], coordinates[0][0]]).extend([coordinates.at(-1)[1], coordinates.at(-1)[0]]);
      return {id: properties.id, points, box: [min.x, min.y, max.x, max.y]};
    });
    map.fitBounds(bounds, {padding: [24, 24], animate: false}).setMinZoom(map.getZoom() - 3);
    this.roads = new Roads({links, styles: new Map(), zoom: map.getZoom(), padding: 0.3}).addTo(map);
    this.marks = L.layerGroup().addTo(map);
    map.on("click", (event) => this.#pick(event.latlng));
  }

  #pick({lng, lat}) {
    this.onPick?.([lng, lat].map((value) => +value.toPrecision(8)));
  }

  nearestNode([x, y]) {
    const stretch = this.onEarth ? Math.cos((y * Math.PI) / 180) : 1;
    const distance = ([, at]) => Math.hypot((at[0] - x) * stretch, at[1] - y);
    return [...this.#nodes].reduce((best, node) => (distance(node) < distance(best) ? node : best))[0];
  }

  /** `lines` have `coordinates`, `color` and `width`; `pins` have a `place` and a `label`; `styles` go by link id. */
  draw({lines = [], pins = [], styles = new Map()}) {
    if (!this.#map) return;
    this.marks.clearLayers();
    if (styles.size || this.roads.options.styles.size) {
      this.roads.options.styles = styles;
      this.roads._redraw();
    }
    for (const {coordinates, color, width = 5} of lines.filter((line) => line.coordinates)) {
      L.polyline(coordinates.map(([x, y]) => [y, x]), {color, weight: width, interactive: false}).addTo(this.marks);
    }
    for (const {place, label, kind = ""} of pins) {
      const at = typeof place === "string" ? this.#nodes.get(place) : place && [place.lon ?? place.x, place.lat ?? place.y];
      const icon = L.divIcon({html: h("span", null, label), className: `pin ${kind}`, iconSize: [26, 26]});
      if (at) L.marker([at[1], at[0]], {icon, interactive: false, keyboard: false}).addTo(this.marks);
    }
  }

  /** A place as the API takes it, from a node's id or from two numbers. */
  place(text) {
    const pair = text.trim().match(/^(-?[\d.]+(?:e[-+]?\d+)?)\s*,\s*(-?[\d.]+(?:e[-+]?\d+)?)$/);
    if (!pair || this.#nodes.has(text.trim())) return text.trim();
    return this.onEarth ? {lon: +pair[1], lat: +pair[2]} : {x: +pair[1], y: +pair[2]};
  }
}
