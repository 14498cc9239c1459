"""Networks written in JSON, and node coordinates in GeoJSON."""

import json
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import msgspec
import numpy as np

from app.errors import Refusal, Where
from app.networks.build import QUANTITIES
from app.networks.draft import Draft, Sheet
from app.networks.readers.files import File
from app.validation import Location, parse_json, parse_rows, pointer, split_lists
from schemas.common import LARGEST
from schemas.networks import NetworkSettings, NetworkSpec

Locator = Callable[[Location], Where]

_NUMBERS = {*QUANTITIES, "closed", "std_assumed", "lon", "lat", "x", "y", "through", "volume", "value", "time", "until"}
_BLOCK_ROWS = 20_000
_LONG_LISTS = ("nodes", "links", "demand")
_ONE_LINK = {"links": [{"from": 1, "to": 1}]}


class _Columns:
    """Gathers blocks of rows into columns, so that the rows need not all exist at once."""

    def __init__(self) -> None:
        self.blocks: list[tuple[int, dict[str, Any]]] = []

    def add(self, rows: Sequence[Mapping[str, Any]]) -> "_Columns":
        block: dict[str, Any] = {}
        for name in set().union(*rows):
            values: list[Any] = [row.get(name) for row in rows]
            if name in ("from", "to", "origin", "destination"):
                values = list(map(sys.intern, values))
            block[name] = np.array(values, float) if name in _NUMBERS else values
        self.blocks.append((len(rows), block))
        return self

    def sheet(self, where: Callable[[int, str], Where]) -> Sheet | None:
        columns: dict[str, Any] = {}
        for name in {name for _, block in self.blocks for name in block}:
            if name in _NUMBERS:
                columns[name] = np.concatenate([block.pop(name, np.full(n, np.nan)) for n, block in self.blocks])
            else:
                columns[name] = [value for n, block in self.blocks for value in block.pop(name, [None] * n)]
        count = sum(n for n, _ in self.blocks)
        return Sheet(count, columns, where) if count else None


def _under(locate: Locator, *prefix: str | int) -> Callable[[int, str], Where]:
    return lambda row, column: locate((*prefix, row, *filter(None, column.split("/"))))


def rows_sheet(rows: Sequence[Mapping[str, Any]], *location: str) -> Sheet | None:
    """The rows at one place in a request."""
    return _Columns().add(rows).sheet(_under(lambda inner: {"pointer": pointer(inner)}, *location))


def draft_of(spec: NetworkSpec, locate: Locator, long_lists: dict[str, _Columns] | None = None) -> Draft:
    lists = {name: _Columns().add(getattr(spec, name)) for name in _LONG_LISTS} | (long_lists or {})
    lists["covariances"] = _Columns().add(
        [{"links/0": row["links"][0], "links/1": row["links"][1], "value": row["value"]} for row in spec.covariances]
    )
    lists["turn_bans"] = _Columns().add([{"0": first, "1": second} for first, second in spec.turn_bans])
    sheets = {name: columns.sheet(_under(locate, name)) for name, columns in lists.items()}
    for name in ("profile", "departures"):
        sheets[name] = _nested(sheets["links"], name, locate)
    draft = Draft(where_setting=lambda name: locate((name,)))
    draft.settings = spec.model_dump(include=set(NetworkSettings.model_fields), exclude_unset=True)
    for name, sheet in sheets.items():
        setattr(draft, name, sheet)
    return draft


def _nested(links: Sheet | None, name: str, locate: Locator) -> Sheet | None:
    lists = links.columns.pop(name, ()) if links else ()
    places = [(link, row) for link, rows in enumerate(lists) for row in range(len(rows or ()))]
    sheet = (
        _Columns()
        .add([lists[link][row] for link, row in places])
        .sheet(lambda row, column: _under(locate, "links", places[row][0], name)(places[row][1], column))
    )
    if sheet:
        sheet.columns["link"] = np.array([link for link, _ in places])
        sheet.columns.setdefault("probabilities", [None] * sheet.count)
    return sheet


def read_json(file: File, locate: Locator) -> Draft:
    rest, lists = split_lists(file.data, _LONG_LISTS)
    if not lists.get("links"):
        return draft_of(parse_json(NetworkSpec, file.data, locate), locate)
    spec = parse_json(NetworkSpec, msgspec.json.encode({**rest, **_ONE_LINK}), locate)
    columns = {name: _Columns() for name in lists}
    for name in columns:
        for block in parse_rows(NetworkSpec, name, lists.pop(name), _BLOCK_ROWS, _ONE_LINK, locate):
            columns[name].add(block)
    return draft_of(spec, locate, columns)


def read_geojson_nodes(file: File) -> Sheet | None:
    """Points with an `id` property, as they come with some TNTP networks."""
    try:
        features: Iterable[Any] = json.loads(file.data)["features"]
        rows: list[dict[str, Any]] = []
        for feature in features:
            if feature["geometry"]["type"] != "Point":
                return None
            name = (feature.get("properties") or {}).get("id", feature.get("id"))
            x, y = map(float, feature["geometry"]["coordinates"][:2])
            if not isinstance(name, str | int) or not abs(x) + abs(y) < LARGEST:
                raise ValueError(f"feature {len(rows)} needs an `id` and finite coordinates")
            rows.append({"id": str(name).encode().decode(), "x": x, "y": y})
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError) as error:
        raise Refusal("malformed", f"This is not GeoJSON of nodes: {error}.", {"file": file.name}) from None
    return _Columns().add(rows).sheet(lambda row, _column: {"file": file.name, "pointer": f"/features/{row}"})
