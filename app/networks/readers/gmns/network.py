"""GMNS tables as a network's nodes, links and demand."""

import re
from typing import Any

import numpy as np

from app.arrays import Floats, offsets
from app.errors import Notice, Refusal
from app.networks.draft import Draft, Sheet
from app.networks.geometry import looks_like_degrees, metres_between
from app.networks.network import METRES, SECONDS
from app.networks.readers.csv_tables import parse_line
from app.networks.readers.gmns import units, zones
from schemas.networks import UploadOptions

_CAR_USES = frozenset(("all", "auto", "autos", "car", "cars", "sov", "drive", "motor_vehicle", "passenger", "a", "c"))


def add_gmns(tables: dict[str, Sheet], options: UploadOptions, draft: Draft) -> None:
    nodes, links, demand, config = map(tables.get, ("node", "link", "demand", "config"))
    for name, section in (("node", "nodes"), ("link", "links"), ("demand", "demand")):
        if name in tables and getattr(draft, section) is not None:
            raise Refusal("invalid", f"Another file of this upload holds the {section} too.", tables[name].where(0, ""))
    project = None if options.coordinates else units.projection(config, options.crs)
    places: dict[str, Any] = {}
    if nodes:
        points = np.column_stack((nodes["x_coord"], nodes["y_coord"]))
        on_earth = options.coordinates == "lonlat" or bool(project)
        if not (on_earth or options.coordinates) and looks_like_degrees(*points.T):
            on_earth = True
            detail = "The coordinates were read as longitude and latitude. If not, add crs=… or coordinates=planar."
            draft.notices.append(Notice("assumed_coordinates", detail))
        points = project(points) if project else points
        draft.nodes = Sheet(nodes.count, {"id": nodes["node_id"], "x": points[:, 0], "y": points[:, 1]}, nodes.where)
        draft.settings["coordinates"] = "lonlat" if on_earth else "planar"
        places = dict(zip(nodes["node_id"], points.tolist(), strict=True))
    node_of, spread = zones.place_demand(demand, nodes, draft) if demand else ({}, {})
    if demand:
        ends = {end: [node_of[zone] for zone in demand[f"{end[0]}_zone_id"]] for end in ("origin", "destination")}
        draft.demand = Sheet(demand.count, {**ends, "volume": demand["volume"]}, demand.where)
    if links:
        if nodes:
            for end in ("from_node_id", "to_node_id"):
                links.lookup(end, dict.fromkeys(places, 0), "node")
            draft.centroids += zones.centroids(nodes, links, set(node_of.values()), draft)
        lines = _lines(links, tables.get("geometry"), places, project)
        draft.links = _directed(_link_columns(links, lines, places, config, options, draft), links)
    if spread and draft.links:
        _connect(draft.links, spread)
        draft.centroids += spread


def _lines(links: Sheet, shared: Sheet | None, places: dict[str, Any], project: units.Projection | None) -> list[Any]:
    """Each link's own line or the one it names, in driving order."""
    rows = {name: row for row, name in enumerate(shared["geometry_id"])} if shared else {}
    blank, lines = [""] * links.count, []
    own, named = links.columns.get("geometry", blank), links.columns.get("geometry_id", blank)
    for row, (text, name) in enumerate(zip(own, named, strict=True)):
        if shared and not text and name in rows:
            lines.append(parse_line(shared["geometry"][rows[name]], shared, rows[name]))
        else:
            lines.append(parse_line(text, links, row))
    if project and any(lines):
        points = project(np.array([point for line in lines for point in line or ()])).tolist()
        start = offsets([len(line or ()) for line in lines])
        lines = [points[start[row] : start[row + 1]] or None for row in range(links.count)]
    # Exporters disagree on `dir_flag`, so the nodes decide wherever they can.
    flags = links.numbers("dir_flag", 1)
    for line, tail, head, flag in zip(lines, links["from_node_id"], links["to_node_id"], flags, strict=True):
        if line:
            (ax, ay), (bx, by) = places.get(tail, (0, 0)), places.get(head, (0, 0))
            agreement = (line[-1][0] - line[0][0]) * (bx - ax) + (line[-1][1] - line[0][1]) * (by - ay)
            if (agreement or flag) < 0:
                line.reverse()
    return lines


def _metres(links: Sheet, lines: list[Any], places: dict[str, Any]) -> Floats:
    ends = zip(lines, links["from_node_id"], links["to_node_id"], strict=True)
    whole = [line or [places[tail], places[head]] for line, tail, head in ends]
    points, start = np.array([point for line in whole for point in line]), offsets(list(map(len, whole)))
    along = np.append(0.0, np.cumsum(metres_between(points[:-1], points[1:])))
    return along[start[1:] - 1] - along[start[:-1]]


def _link_columns(
    links: Sheet, lines: list[Any], places: dict[str, Any], config: Sheet | None, options: UploadOptions, draft: Draft
) -> dict[str, Any]:
    for name in ("length", "lanes", "capacity", "free_speed", "vdf_fftt"):
        links.refuse(links.numbers(name) < 0, name, f"`{name}` should not be below 0.")
    on_earth = places and draft.settings["coordinates"] == "lonlat"
    metres = _metres(links, lines, places) if on_earth else np.full(links.count, np.nan)
    asked = options.length_unit if "length_unit" in options.model_fields_set else None
    unit = draft.settings["length_unit"] = units.length_unit(config, asked, links.numbers("length"), metres, draft)
    length, seconds = links.numbers("length", metres / METRES[unit]), 60 * links.numbers("vdf_fftt")
    speed = links.numbers("free_speed")
    if (by_speed := ~(seconds > 0) & (speed > 1e-9)).any():
        speed = speed[by_speed] * units.metres_a_second(config, options.speed_unit, unit, draft)
        seconds[by_speed] = np.nan_to_num(length[by_speed] * METRES[unit] / speed, nan=np.nan)
    uses = [set(re.findall(r"\w+", text.lower())) for text in links.columns.get("allowed_uses", [""] * links.count)]
    closed = np.array([bool(listed) and not listed & _CAR_USES for listed in uses])
    if closed.any():
        detail = f"{closed.sum()} links are closed, since their `allowed_uses` leave out cars."
        draft.notices.append(Notice("closed_links", detail))
    timeless = np.isnan(seconds) & np.isnan(links.numbers("mean")) & ~closed
    links.refuse(
        timeless, "free_speed", "The link has no travel time. Give it `length` and `free_speed`, or `vdf_fftt`."
    )
    return {
        "id": [name or str(row) for row, name in enumerate(links.columns.get("link_id", [""] * links.count), 1)],
        "from": links["from_node_id"],
        "to": links["to_node_id"],
        "name": links.columns.get("name", [""] * links.count),
        "geometry": lines,
        "length": length,
        "free_flow_time": seconds / SECONDS[options.time_unit],
        "mean": links.numbers("mean"),
        "std": links.numbers("std"),
        "capacity": links.numbers("capacity") * np.where(links.numbers("lanes") > 0, links.numbers("lanes"), 1),
        "bpr_alpha": links.numbers("vdf_alpha"),
        "bpr_beta": links.numbers("vdf_beta"),
        "toll": links.numbers("toll", links.numbers("vdf_toll")),
        "closed": closed.astype(float),
    }


def _directed(columns: dict[str, Any], links: Sheet) -> Sheet:
    """With a second link, `ID:reverse`, for each undirected one. Older files mark those by a `dir_flag` of 0."""
    both = np.flatnonzero(links.numbers("directed", links.numbers("dir_flag", 1)) == 0)
    rows = np.append(np.arange(links.count), both)
    back = {name: [columns[name][row] for row in both] for name in ("id", "from", "to", "name", "geometry")}
    back |= {
        "id": [f"{name}:reverse" for name in back["id"]],
        "from": back["to"],
        "to": back["from"],
        "geometry": [line and line[::-1] for line in back["geometry"]],
    }
    whole = {name: values + back[name] if name in back else values[rows] for name, values in columns.items()}
    return Sheet(len(rows), whole, lambda row, column: links.where(int(rows[min(row, len(rows) - 1)]), column))


def _connect(links: Sheet, spread: dict[str, list[str]]) -> None:
    pairs = [pair for zone, nodes in spread.items() for node in nodes for pair in ((zone, node), (node, zone))]
    named = {"id": [f"{a}>{b}" for a, b in pairs], "from": [a for a, _ in pairs], "to": [b for _, b in pairs]}
    for name, values in links.columns.items():
        if isinstance(values, list):
            links.columns[name] = values + named.get(name, [None] * len(pairs))
        else:
            is_zero = name in ("mean", "free_flow_time", "std", "length", "bpr_alpha")
            links.columns[name] = np.append(values, np.full(len(pairs), 0.0 if is_zero else np.nan))
    links.count += len(pairs)
