"""CSV files whose columns are the fields of links, of nodes or of demand."""

import json
import re
from typing import Any

from app.errors import Refusal, quoted
from app.networks.draft import Draft, Sheet
from app.networks.listing import FLAT_FIELDS
from app.networks.readers.files import File
from app.networks.readers.table import Header, Kind, Layout, find_header, read_table
from schemas.common import LARGEST

_LINK_KINDS: dict[str, Kind] = {
    **dict.fromkeys(FLAT_FIELDS, "number"),
    **dict.fromkeys(("id", "from", "to"), "id"),
    **dict.fromkeys(("closed", "std_assumed"), "flag"),
    **dict.fromkeys(("name", "geometry"), "text"),
}
_NODE_KINDS: dict[str, Kind] = {"id": "id", "through": "flag", **dict.fromkeys(("lon", "lat", "x", "y"), "number")}
_NODE_ALIASES = {"node": "id", "node_id": "id", "longitude": "lon", "lng": "lon", "latitude": "lat"}
_LAYOUTS = (
    ("links", Layout(_LINK_KINDS, ("from", "to"), {"link_id": "id"})),
    ("demand", Layout({"origin": "id", "destination": "id", "volume": "number"}, ("origin", "destination", "volume"))),
    ("nodes", Layout(_NODE_KINDS, ("id", "lon", "lat"), _NODE_ALIASES)),
    ("nodes", Layout(_NODE_KINDS, ("id", "x", "y"), _NODE_ALIASES)),
    ("nodes", Layout(_NODE_KINDS, ("id", "through"), _NODE_ALIASES)),
)
_WKT = re.compile(r"(?:MULTI)?LINESTRING\s*Z?\s*\(+([^()]*)\)+", re.I | re.S)


def recognise(file: File) -> tuple[str, Layout, Header] | None:
    for section, layout in _LAYOUTS:
        if header := find_header(file, layout):
            return section, layout, header
    return None


def read_csv(file: File, decimal: str | None, draft: Draft) -> tuple[str, Sheet] | None:
    """Which part of a network the file holds, and its rows. None if it is no such table."""
    found = recognise(file)
    if found is None:
        return None
    section, layout, header = found
    sheet = read_table(file, layout, header, decimal, draft.notices)
    if "geometry" in sheet:
        sheet.columns["geometry"] = [parse_line(text, sheet, row) for row, text in enumerate(sheet["geometry"])]
    return section, sheet


def parse_line(text: str, sheet: Sheet, row: int) -> list[list[float]] | None:
    if not text:
        return None
    try:
        wkt = _WKT.fullmatch(text)
        points: Any = [point.split() for point in wkt[1].split(",")] if wkt else json.loads(text)
        line = [[float(point[0]), float(point[1])] for point in points]
        if len(line) > 1 and all(abs(value) <= LARGEST for point in line for value in point):
            return line
    except (ValueError, TypeError, LookupError, OverflowError, RecursionError):
        pass
    detail = f"`geometry` should be a WKT LINESTRING or a JSON list of points, not {quoted(text)}."
    raise Refusal("invalid", detail, sheet.where(row, "geometry"))
