"""Checking a draft and filling in its defaults, the same way for every format."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from zoneinfo import ZoneInfo

import numpy as np

from app.arrays import Floats, offsets
from app.errors import Notice, Refusal, quoted
from app.networks.assumed import assumed_spreads
from app.networks.draft import Draft, Sheet
from app.networks.network import Conventions, Demand, Links, Network, Nodes, Numbered, Shapes, TurnBans
from app.networks.uncertainty import read_covariances, read_laws
from app.settings import Settings
from app.text import positions_by_name
from schemas.common import LARGEST

QUANTITIES = ("mean", "std", "free_flow_time", "length", "capacity", "bpr_alpha", "bpr_beta", "toll", "cost")


def build(draft: Draft, limits: Settings) -> Network:
    sheet = draft.links
    if sheet is None:
        raise Refusal("invalid", "None of the files holds links. Add a TNTP net file, a links CSV or a JSON network.")
    limits.check("max_links", sheet.count, "links", sheet.where(sheet.count - 1, ""))
    conventions = conventions_of(draft)
    nodes, conventions = _nodes(draft, sheet, conventions)
    limits.check("max_nodes", len(nodes), "nodes")

    _check_quantities(sheet, QUANTITIES)
    closed = sheet.numbers("closed", 0) > 0
    laws = read_laws(draft, sheet, conventions)
    no_time = "The link has no travel time. Give it `mean` or `free_flow_time`."
    sheet.refuse(np.isnan(laws.mean) & ~closed, "mean", no_time)
    ids = _link_ids(sheet)
    links = Links(
        ids=ids,
        tail=sheet.lookup("from", nodes.positions, "node"),
        head=sheet.lookup("to", nodes.positions, "node"),
        mean=laws.mean,
        std=laws.std,
        assumed=laws.assumed,
        free_flow_time=sheet.numbers("free_flow_time", laws.mean),
        length=sheet.numbers("length"),
        capacity=sheet.numbers("capacity"),
        bpr_alpha=sheet.numbers("bpr_alpha", 0.15),
        bpr_beta=sheet.numbers("bpr_beta", 4),
        toll=sheet.numbers("toll", 0),
        cost=sheet.numbers("cost", 0),
        closed=closed,
        names={ids[row]: name for row, name in enumerate(sheet.columns.get("name", ())) if name},
    )
    shapes = _shapes(sheet)
    if shapes and not conventions.coordinates:
        on_earth = (np.abs(shapes.points) <= (180, 90)).all()
        conventions = replace(conventions, coordinates="lonlat" if on_earth else "planar")
    draft.notices += assumed_spreads(links, conventions.default_cv)
    return Network(
        conventions,
        nodes,
        links,
        shapes=shapes,
        profiles=laws.profiles,
        departures=laws.departures,
        covariances=read_covariances(draft.covariances, links) if draft.covariances else None,
        turn_bans=_turn_bans(draft.turn_bans, links) if draft.turn_bans else None,
        demand=read_demand(draft.demand, nodes) if draft.demand else None,
        notices=tuple(draft.notices),
    )


def conventions_of(draft: Draft) -> Conventions:
    conventions = Conventions(**draft.settings)
    try:
        ZoneInfo(conventions.timezone)
    except (KeyError, ValueError, OSError):
        detail = f"{quoted(conventions.timezone)} is not an IANA time zone, such as 'Europe/Paris'."
        raise Refusal("invalid", detail, draft.where_setting("timezone")) from None
    return conventions


def _check_quantities(sheet: Sheet, columns: tuple[str, ...]) -> None:
    for column in columns:
        if column in sheet:
            wrong = (sheet[column] < 0) | (sheet[column] > LARGEST)
            value = sheet[column][wrong.argmax()] if sheet.count else 0
            sheet.refuse(wrong, column, f"`{column}` should be from 0 to {LARGEST:g}, not {value:g}.")


def _check_unique(sheet: Sheet, ids: list[str], kind: str) -> None:
    if len(set(ids)) < len(ids):
        seen = set()
        for row, name in enumerate(ids):
            if name in seen:
                hint = " A link with no id gets its position." if kind == "link" and name.isdigit() else ""
                raise Refusal("invalid", f"Two {kind}s have the id {quoted(name)}.{hint}", sheet.where(row, "id"))
            seen.add(name)


def _link_ids(sheet: Sheet) -> Sequence[str]:
    if "id" not in sheet:
        return Numbered(sheet.count)
    ids = [name or str(position) for position, name in enumerate(sheet["id"], 1)]
    _check_unique(sheet, ids, "link")
    return ids


def _nodes(draft: Draft, links: Sheet, conventions: Conventions) -> tuple[Nodes, Conventions]:
    sheet = draft.nodes
    listed = sheet["id"] if sheet else []
    ends = chain.from_iterable(zip(links["from"], links["to"], strict=True))
    ids = list(dict.fromkeys(chain(listed, draft.declared_nodes, ends)))
    accented = positions_by_name([name for name in listed if not name.isascii()])
    if accented:
        ids[len(listed) :] = [name for name in ids[len(listed) :] if name not in accented]
    x, y, through = np.full(len(ids), np.nan), np.full(len(ids), np.nan), np.ones(len(ids), bool)
    if sheet:
        _check_unique(sheet, listed, "node")
        x[: sheet.count], y[: sheet.count], conventions = _coordinates(sheet, conventions)
        through[: sheet.count] = sheet.numbers("through", 1) > 0
    if draft.centroids:
        centroids = set(draft.centroids)
        through &= np.fromiter((name not in centroids for name in ids), bool, len(ids))
    if np.isnan(x).all():
        conventions = replace(conventions, coordinates=None)
    elif missing := int(np.isnan(x).sum()):
        detail = f"{missing} of {len(ids)} nodes have no coordinates, so paths through them may have no geometry."
        draft.notices.append(Notice("missing_coordinates", detail))
    return Nodes(ids, x, y, through), conventions


def _coordinates(sheet: Sheet, conventions: Conventions) -> tuple[Floats, Floats, Conventions]:
    lon, lat, x, y = (sheet.numbers(column) for column in ("lon", "lat", "x", "y"))
    sheet.refuse(np.isnan(lon) != np.isnan(lat), "", "A node needs both `lon` and `lat`, or neither.")
    sheet.refuse(np.isnan(x) != np.isnan(y), "", "A node needs both `x` and `y`, or neither.")
    if np.isnan(lon).all():
        if conventions.coordinates != "lonlat":
            return x, y, replace(conventions, coordinates="planar")
        lon, lat = x, y
    else:
        sheet.refuse(~np.isnan(x), "x", "Give the nodes `lon` and `lat`, or `x` and `y`, but not both kinds.")
    sheet.refuse(np.abs(lon) > 180, "lon", lambda row: f"A longitude is from -180 to 180, not {lon[row]:g}.")
    sheet.refuse(np.abs(lat) > 90, "lat", lambda row: f"A latitude is from -90 to 90, not {lat[row]:g}.")
    return lon, lat, replace(conventions, coordinates="lonlat")


def _shapes(sheet: Sheet) -> Shapes | None:
    lines = sheet.columns.get("geometry", ())
    if not any(lines):
        return None
    points = np.array([point[:2] for line in lines if line for point in line], float)
    return Shapes(offsets([len(line or ()) for line in lines]), points)


def _turn_bans(sheet: Sheet, links: Links) -> TurnBans:
    first, second = sheet.lookup("0", links.positions, "link"), sheet.lookup("1", links.positions, "link")
    sheet.refuse(
        links.head[first] != links.tail[second],
        "",
        lambda row: (
            f"This is no turn: link {quoted(sheet['1'][row])} does not start where {quoted(sheet['0'][row])} ends."
        ),
    )
    return TurnBans(first, second)


def read_demand(sheet: Sheet, nodes: Nodes) -> Demand:
    _check_quantities(sheet, ("volume",))
    origin = sheet.lookup("origin", nodes.positions, "node")
    return Demand(origin, sheet.lookup("destination", nodes.positions, "node"), sheet["volume"])
