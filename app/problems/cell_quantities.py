"""Demand and capacities by cell and step, from numbers, distributions and observed days."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from app.arrays import Floats
from app.errors import Refusal, did_you_mean, quoted
from app.problems.distributions import read_distribution
from app.settings import Settings
from app.solvers.distributions import Distribution
from app.solvers.dynamic.cells import Cells, Quantity
from app.solvers.dynamic.days import Batch, DrawnDays, ObservedDays, Purpose
from app.validation import pointer
from schemas.common import Input
from schemas.dynamic import ObservedDay

FIELDS = ("demand", "flow_capacity", "holding_capacity")
# For each field, the cells that a name stands for.
Names = Mapping[str, Mapping[str, slice]]


def runs(given: Any, horizon: int, is_demand: bool = False) -> Iterator[tuple[Any, slice, str]]:
    """Each entry that counts, its columns, and its place in the field. Column k is step k + 1."""
    if not isinstance(given, list):
        yield given, slice(0, horizon), ""
    elif is_demand:
        yield from ((entry, slice(t, t + 1), f"/{t}") for t, entry in enumerate(given[:horizon]))
    else:
        last = len(given) - 1
        for t in range(min(1, last), min(last, horizon) + 1):
            yield given[t], slice(max(t - 1, 0), horizon if t == last else t), f"/{t}"


def goes_past(given: Any, horizon: int) -> bool:
    return isinstance(given, list) and any(given[horizon:])


class Tables:
    """Collects the quantities, and the random variables in them."""

    def __init__(self, count: int, horizon: int) -> None:
        self.horizon, shape = horizon, (count, horizon)
        self.quantities = {
            field: Quantity(np.full(shape, 0.0 if field == "demand" else np.inf), np.full(shape, -1))
            for field in FIELDS
        }
        self.laws: list[Distribution] = []
        self.pointers: list[str] = []  # by law: where it first stands
        self.late_demand: list[str] = []
        self._law_of: dict[str, int] = {}
        self._variables: list[int] = []

    def put(self, field: str, cells: slice, given: Any, where: str) -> None:
        """The cells share each draw."""
        fixed, variable = self.quantities[field]
        once: dict[int, int] = {}
        if field == "demand" and goes_past(given, self.horizon):
            self.late_demand.append(f"{where}/demand")
        for entry, steps, place in runs(given, self.horizon, field == "demand"):
            if not isinstance(entry, Input):
                fixed[cells, steps] = math.inf if entry is None else entry
                continue
            law, first = self._law(entry, f"{where}/{field}{place}"), len(self._variables)
            if entry.draw == "once":  # type: ignore[attr-defined]
                variable[cells, steps] = once.setdefault(law, first)
                self._variables += [law] * (once[law] == first)
            else:
                variable[cells, steps] = first + np.arange(steps.stop - steps.start)
                self._variables += [law] * (steps.stop - steps.start)
            fixed[cells, steps] = 0.0

    def _law(self, entry: Any, where: str) -> int:
        law = self._law_of.setdefault(entry.model_dump_json(exclude={"draw"}), len(self.laws))
        if law == len(self.laws):
            self.laws.append(read_distribution(entry, where))
            self.pointers.append(where)
        return law

    @property
    def days(self) -> DrawnDays:
        return DrawnDays(self.laws, np.array(self._variables, np.int64))


def observed(cells: Cells, days: list[ObservedDay], names: Names, seed: int, limits: Settings) -> Cells:
    """The same cells, where the days are the observed ones. What a day leaves out keeps its value, or is drawn."""
    horizon, drawn = cells.horizon, cells.days.variable_count
    series: dict[tuple[str, str], list[tuple[int, Any]]] = {}
    for number, day in enumerate(days):
        for field in FIELDS:
            for name, given in getattr(day, field).items():
                if name not in names[field]:
                    detail = f"{quoted(name)} is nothing that can have a `{field}`."
                    hint = did_you_mean(name, list(names[field])[:20])
                    raise Refusal("invalid", detail + hint, pointer(("scenarios", number, field, name)))
                series.setdefault((field, name), []).append((number, given))
    limits.check("max_kept_values", (drawn + len(series) * horizon) * len(days), "values in the days", "/scenarios")

    draws = cells.days.block(Batch(len(days), seed, Purpose.OBSERVED_GAPS), 0, len(days))
    padded, rows = np.vstack((draws, np.zeros(len(days)))), list(draws)
    quantities = {field: Quantity(*(table.copy() for table in getattr(cells, field))) for field in FIELDS}
    for (field, name), seen in series.items():
        (fixed, variable), span = quantities[field], names[field][name]
        if span.start == span.stop:
            continue
        values = fixed[span.start, :, None] + padded[variable[span.start]]
        for number, given in seen:
            values[:, number] = 0.0
            for entry, steps, _ in runs(given, horizon, field == "demand"):
                values[steps, number] = math.inf if entry is None else entry
        varies = (values != values[:, :1]).any(axis=1)
        distinct, which = np.unique(values[varies], axis=0, return_inverse=True)
        fixed[span], variable[span] = np.where(varies, 0.0, values[:, 0]), -1
        variable[span, varies] = len(rows) + which
        rows += list(distinct)
    table = np.array(rows).reshape(-1, len(days))
    table[np.isinf(table)] = _ample(cells, quantities["demand"], table)
    return replace(cells, days=ObservedDays(table), **quantities)  # type: ignore[arg-type]


def _ample(cells: Cells, demand: Quantity, table: Floats) -> float:
    """A capacity that can never bind, to stand for an unbounded one."""
    vehicles = cells.initial.sum() + demand.on(table.max(axis=1)).sum()
    return float((vehicles + 1) * (2 + 1 / cells.wave_ratio.min()))
