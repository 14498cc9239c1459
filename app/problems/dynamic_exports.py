"""A dynamic plan as tables, with a row for each step."""

from collections.abc import Iterable, Iterator, Sequence

from app.errors import Refusal
from app.problems.base import Export
from app.problems.exports import Row, to_csv


def _by_step(rows: Iterable[Row], keys: Sequence[str], series: dict[str, str]) -> bytes:
    """`series` maps a column's name to its field."""

    def steps() -> Iterator[Row]:
        for row in rows:
            for step, values in enumerate(zip(*(row[name] for name in series.values()), strict=True), 1):
                yield {**{key: row[key] for key in keys}, "step": step, **dict(zip(series, values, strict=True))}

    return to_csv(steps(), (*keys, "step", *series))


def on_a_network(export: Export) -> Export:
    def checked(result: Row) -> bytes:
        if result["links"] is None:
            raise Refusal("invalid", "Only a plan on a `network` has links and a map.", {"parameter": "format"})
        return export(result)

    return checked


def flows_csv(result: Row) -> bytes:
    return _by_step(result["flows"], ("from", "to"), {"flow": "values"})


def splits_csv(result: Row) -> bytes:
    return _by_step(result["splits"], ("from", "to"), {"share": "values"})


def occupancy_csv(result: Row) -> bytes:
    rows = ({"cell": cell, "values": values} for cell, values in result["occupancy"].items())
    return _by_step(rows, ("cell",), {"vehicles": "values"})


@on_a_network
def links_csv(result: Row) -> bytes:
    return _by_step(result["links"], ("id", "from", "to"), {name: name for name in ("inflow", "outflow", "occupancy")})
