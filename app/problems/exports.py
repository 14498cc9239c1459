"""Results as CSV and GeoJSON."""

import csv
import io
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import msgspec

Row = dict[str, Any]

MEDIA_TYPES = {"json": "application/json", "csv": "text/csv; charset=utf-8", "geojson": "application/geo+json"}


def records(**columns: Any) -> list[Any]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, list):
        return msgspec.json.encode(value).decode()
    # A spreadsheet would run such text as a formula.
    return "'" + value if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) else value


def to_csv(rows: Iterable[Row], columns: Sequence[str], header: bool = True) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    if header:
        writer.writerow(columns)
    writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)
    return text.getvalue().encode()


def table_csv(name: str) -> Callable[[Row], bytes]:
    """The export of one of a result's lists."""

    def export(result: Row) -> bytes:
        rows = result[name] or []
        return to_csv(rows, list(rows[0])) if rows else b""

    return export


def feature(properties: Row, shape: list[Any] | None) -> Row:
    """`shape` is a line or a point."""
    geometry = (
        {"type": "LineString" if isinstance(shape[0], list) else "Point", "coordinates": shape} if shape else None
    )
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def to_geojson(features: Iterable[Row]) -> bytes:
    return msgspec.json.encode({"type": "FeatureCollection", "features": list(features)})


def links_geojson(result: Row) -> bytes:
    return to_geojson(feature(row, result["shapes"]["links"].get(row["id"])) for row in result["links"])


def _paths(result: Row) -> Iterator[tuple[Row, list[Any] | None]]:
    """Each path as flat properties, and its line."""
    named = [(name, result[name]) for name in ("path", "fastest") if name in result]
    for name, path in [*named, *enumerate(result.get("paths", ()), 1)]:
        flat = {"path": name, **{key: value for key, value in path.items() if not isinstance(value, dict)}}
        flat.pop("geometry", None)
        yield flat | path["percentiles"], path["geometry"] and path["geometry"]["coordinates"]


def paths_csv(result: Row) -> bytes:
    rows = [row for row, _ in _paths(result)]
    return to_csv(rows, list(rows[0]))


def paths_geojson(result: Row) -> bytes:
    return to_geojson(feature(row, line) for row, line in _paths(result))


def _place(place: Any) -> Any:
    return list(place.values()) if isinstance(place, dict) else place


def matrix_csv(result: Row) -> bytes:
    figures = ("mean", "std", "objective")
    rows = (
        {"origin": _place(origin), "destination": _place(destination), **{name: result[name][i][j] for name in figures}}
        for i, origin in enumerate(result["origins"])
        for j, destination in enumerate(result["destinations"])
    )
    return to_csv(rows, ("origin", "destination", *figures))


def tour_csv(result: Row) -> bytes:
    return to_csv(result["legs"], ("from", "to", "expected_cost", "path_shares"))


def tour_geojson(result: Row) -> bytes:
    """A feature for each path of each leg."""
    return to_geojson(
        feature(
            {
                "leg": number,
                "from": leg["from"],
                "to": leg["to"],
                "share": share,
                "mean": path.get("mean"),
                "std": path.get("std"),
            },
            (path.get("geometry") or {}).get("coordinates"),
        )
        for number, leg in enumerate(result["legs"], 1)
        for share, path in zip(leg["path_shares"], leg["paths"] or [{}] * len(leg["path_shares"]), strict=True)
    )
