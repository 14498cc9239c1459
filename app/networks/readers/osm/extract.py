"""One pass over an extract, keeping what a car network needs."""

from array import array
from collections import Counter
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import osmium

from app.arrays import Floats, Ints, offsets
from app.errors import Refusal
from app.networks.readers.files import File
from app.networks.readers.osm.tags import CARS, WAY_KEYS, Rules, blocks_cars, way_rules
from app.settings import Settings

_RESTRICTION_KEYS = tuple(
    key + when for when in ("", ":conditional") for key in (*(f"restriction:{mode}" for mode in CARS), "restriction")
)
# An object that has none of its kind's keys never reaches Python.
_KEYS = {
    osmium.osm.NODE: ("barrier", "highway", "access", *CARS),
    osmium.osm.WAY: ("highway", "route"),
    osmium.osm.RELATION: _RESTRICTION_KEYS,
}
_WKB_HEADER = 18  # hexadecimal digits before a line's points


class Restriction(NamedTuple):
    value: str
    from_ways: list[int]
    via: int
    to_ways: list[int]


@dataclass
class Extract:
    """Way w has the points `start[w]:start[w + 1]`, and follows `rules[rule[w]]`."""

    way_ids: list[int] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    refs: list[str] = field(default_factory=list)
    rule: list[int] = field(default_factory=list)
    rules: list[Rules] = field(default_factory=list)
    start: Ints = field(init=False)
    node_ids: Ints = field(init=False)
    points: Floats = field(init=False)  # NaN where the file lacks the node
    barriers: list[int] = field(default_factory=list)
    signals: list[int] = field(default_factory=list)
    restrictions: list[Restriction] = field(default_factory=list)
    unapplied: Counter[str] = field(default_factory=Counter)


def osm_format(file: File) -> str | None:
    if b"OSMHeader" in file.data[:24]:
        return "pbf"
    head = file.data[:2000].lstrip(b"\xef\xbb\xbf \t\r\n")
    return "osm" if head.startswith(b"<") and b"<osm" in head else None


def read_extract(file: File, limits: Settings) -> Extract:
    source = osmium.io.FileBuffer(file.data, str(osm_format(file)))
    try:
        extract = _read(source, file, limits)
        missing = np.isnan(extract.points[:, 0])
        # Editors number new nodes below 0, and some servers put the ways first. The one pass places neither.
        if missing.any() and (missing.mean() > 0.5 or extract.node_ids.min() < 0):
            _place(source, extract)
    except (RuntimeError, ValueError, IndexError, OverflowError, osmium.InvalidLocationError) as error:
        detail = f"The OpenStreetMap file is damaged or cut short ({str(error)[:200]})."
        raise Refusal("malformed", detail, {"file": file.name}) from None
    return extract


def _read(source: osmium.io.FileBuffer, file: File, limits: Settings) -> Extract:
    extract, counts, node_ids, points = Extract(), [], array("q"), bytearray()
    known: dict[tuple[tuple[str, str], ...], int] = {}
    lines = osmium.geom.WKBFactory()
    reader = osmium.FileProcessor(source).with_locations()
    for kind, keys in _KEYS.items():
        only = osmium.filter.KeyFilter(*keys)
        only.enable_for(kind)
        reader.with_filter(only)
    item: Any
    for item in reader:
        tags = dict(item.tags)
        if item.is_node():
            if blocks_cars(tags):
                extract.barriers.append(item.id)
            elif tags.get("highway") == "traffic_signals":
                extract.signals.append(item.id)
        elif item.is_relation():
            _add_restriction(extract, tags, item.members)
        else:
            telling = tuple(pair for pair in tags.items() if pair[0] in WAY_KEYS)
            if telling not in known:
                rules = way_rules(dict(telling))
                known[telling] = len(extract.rules) if rules else -1
                extract.rules += [rules] if rules else []
            if known[telling] < 0 or len(item.nodes) < 2:
                continue
            extract.way_ids.append(item.id)
            extract.names.append(tags.get("name", ""))
            extract.refs.append(tags.get("ref", ""))
            extract.rule.append(known[telling])
            counts.append(len(item.nodes))
            node_ids.extend([node.ref for node in item.nodes])
            try:
                points += bytes.fromhex(lines.create_linestring(item, osmium.geom.use_nodes.ALL)[_WKB_HEADER:])
            except osmium.InvalidLocationError:
                points += np.full(2 * counts[-1], np.nan).tobytes()
            limits.check("max_links", len(node_ids), "road segments", {"file": file.name})
    extract.start, extract.node_ids = offsets(counts), np.frombuffer(node_ids, np.int64)
    extract.points = np.frombuffer(points).reshape(-1, 2)
    return extract


def _place(source: osmium.io.FileBuffer, extract: Extract) -> None:
    rows = np.flatnonzero(np.isnan(extract.points[:, 0]))
    places = dict.fromkeys(extract.node_ids[rows].tolist(), (np.nan, np.nan))
    node: Any
    for node in osmium.FileProcessor(source, osmium.osm.NODE):
        if node.id in places and node.location.valid():
            places[node.id] = node.lon, node.lat
    extract.points[rows] = [places[name] for name in extract.node_ids[rows].tolist()]


def _add_restriction(extract: Extract, tags: dict[str, str], members: Any) -> None:
    excepted = {mode.strip() for mode in tags.get("except", "").split(";")}
    if tags.get("type") not in ("restriction", *(f"restriction:{mode}" for mode in CARS)) or excepted & set(CARS):
        return
    key = next(key for key in _RESTRICTION_KEYS if key in tags)
    roles: dict[tuple[str, str], list[int]] = {}
    for member in members:
        roles.setdefault((member.role, member.type), []).append(member.ref)
    from_ways, via, to_ways = (roles.get(role, []) for role in (("from", "w"), ("via", "n"), ("to", "w")))
    if key.endswith(":conditional"):
        extract.unapplied["conditional turn"] += 1
    elif ("via", "w") in roles:
        extract.unapplied["via way"] += 1
    elif not (from_ways and to_ways and len(via) == 1 and tags[key].startswith(("no_", "only_"))):
        extract.unapplied["incomplete turn"] += 1
    elif not tags[key].endswith("_on_red"):
        extract.restrictions.append(Restriction(tags[key], from_ways, via[0], to_ways))
