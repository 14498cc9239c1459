"""What a log's headings and first rows say about the rest."""

import csv
from typing import NamedTuple

from app.errors import Notice, Refusal, quoted
from app.networks.network import METRES_A_SECOND, SECONDS, Conventions
from app.networks.readers.files import File
from app.networks.readers.table import Header, Layout, find_header, plain_heading
from schemas.traffic import ObservationOptions

# By preference. Each gives its unit, or leaves it to the query.
_TIMES = {"travel_time": None, "travel_time_seconds": "s", "travel_time_minutes": "min", "travel_time_hours": "h"}
_SPEEDS = {"speed": None, "speed_kmh": "km/h", "speed_mph": "mph", "speed_ms": "m/s"}
_SPELLINGS = {
    "link": "link_id id tmc_code tmc segment_id",
    "from": "from_node from_node_id from_osm_id osm_start_node_id start_node",
    "to": "to_node to_node_id to_osm_id osm_end_node_id end_node",
    "time": "timestamp measurement_tstamp datetime date_time utc_timestamp",
    "travel_time_seconds": "travel_time_s travel_time_sec seconds",
    "travel_time_minutes": "travel_time_min minutes",
    "travel_time_hours": "travel_time_h",
    "speed_kmh": "speed_kph speed_kmph kmh kph speed_kph_mean",
    "speed_mph": "mph speed_mph_mean",
    "speed_ms": "speed_mps",
}
_LAYOUT = Layout(
    dict.fromkeys(("link", "from", "to", "time", "date", *_TIMES, *_SPEEDS), "text"),
    (),
    {alias: name for name, aliases in _SPELLINGS.items() for alias in aliases.split()},
)


class Columns(NamedTuple):
    header: Header
    ends: tuple[int, ...]  # the link's column, or those of its two nodes
    when: tuple[int, ...]  # the date's, the time's, or both
    value: int
    is_speed: bool
    unit: float  # of a value, in seconds or in metres a second


def _header(head: File) -> Header:
    forms = [(*ends, value) for value in (*_TIMES, *_SPEEDS) for ends in (("link",), ("from", "to"))]
    layouts = (Layout(_LAYOUT.kinds, form, _LAYOUT.aliases) for form in forms)
    header = next(filter(None, (find_header(head, layout) for layout in layouts)), None)
    if header is None or not {"time", "date"} & set(header.names):
        found = quoted(head.text().readline().strip())
        detail = f"The header needs `link` (or `from` and `to`), `time`, and `travel_time` or `speed`. It is {found}."
        raise Refusal("invalid", detail, head.at(header.line if header else 1))
    return header


def read_columns(head: File, options: ObservationOptions, conventions: Conventions, notices: list[Notice]) -> Columns:
    header = _header(head)
    names, line = header.names, list(head.text())[header.line - 1]
    headings = [plain_heading(heading) for heading in next(csv.reader([line], delimiter=header.delimiter))]
    value = next(name for name in (*_TIMES, *_SPEEDS) if name in names)
    is_speed, option = value in _SPEEDS, "speed_unit" if value in _SPEEDS else "time_unit"
    asked, stated = getattr(options, option), {**_TIMES, **_SPEEDS}[value]
    if asked and stated and asked != stated:
        raise Refusal("invalid", f"The query says {asked}, but the heading says {stated}.", {"parameter": option})
    if getattr(options, unused := "time_unit" if is_speed else "speed_unit"):
        notices.append(Notice("ignored_field", f"`{unused}` is not used: the times come from the column `{value}`."))
    # NPMRDS writes plain `speed`, in mph.
    usual = ("mph" if {"tmc", "tmccode"} & set(headings) else "km/h") if is_speed else conventions.time_unit
    if is_speed and not (asked or stated):
        notices.append(
            Notice("assumed_units", f"Speeds were read as {usual}. If that is wrong, add speed_unit to the query.")
        )

    def column(name: str) -> int:
        """Of several with this meaning, the one with the very name, else any but a bare `id`."""
        found = [i for i, other in enumerate(names) if other == name]
        return min(found, key=lambda i: (headings[i] != plain_heading(name), headings[i] == "id"))

    # A bare `id` beside the two ends numbers the rows.
    by_link = "link" in names and not (headings[column("link")] == "id" and {"from", "to"} <= set(names))
    ends = (column("link"),) if by_link else (column("from"), column("to"))
    when = tuple(column(name) for name in ("date", "time") if name in names)
    unit = (METRES_A_SECOND if is_speed else SECONDS)[asked or stated or usual]
    return Columns(header, ends, when, column(value), is_speed, unit)
