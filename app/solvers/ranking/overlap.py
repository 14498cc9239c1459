"""Keeping only paths that differ enough from every better one."""

from collections.abc import Iterator

import numpy as np

from app.arrays import Floats, Ints
from app.solvers.budget import Budget
from app.solvers.ranking.arrivals import value_of
from app.solvers.ranking.timetable import Timetable, static_path

_TRIES_A_PATH = 40


class Distinct:
    """The paths accepted so far. `size` is each link's length, or its mean time."""

    def __init__(self, table: Timetable, size: Floats, most_overlap: float | None) -> None:
        self._link, self._size, self._most = table.arcs.link, size, most_overlap
        self.paths: list[Ints] = []

    def offer(self, arcs: Ints) -> None:
        if self._most is not None and self.paths:
            own = np.zeros(len(self._size))
            own[self._link[arcs]] = self._size[self._link[arcs]]
            allowed = self._most * own[self._link[arcs]].sum() * (1 + 1e-12)
            if any(own[self._link[path]].sum() > allowed or np.array_equal(path, arcs) for path in self.paths):
                return
        self.paths.append(arcs)


def detours(table: Timetable, weight: Floats, found: list[Ints], wanted: int, budget: Budget) -> Iterator[Ints]:
    """Varied paths by rising value, from making used arcs dearer. `weight` is a rough cost for each arc."""
    uses, seen = np.zeros(len(weight)), {}
    for path in found:
        uses[path] += 1
    for attempt in range(_TRIES_A_PATH * wanted):
        if attempt and budget.spent:
            break
        # Penalties fade, so that good stretches come back in new combinations, and grow firmer in turns.
        path = static_path(
            table, np.where(table.at_origin[table.arcs.head], np.inf, weight * (1 + 0.02 * 2 ** (attempt % 8) * uses))
        )
        uses *= 0.97
        uses[path] += 1
        if path.tobytes() not in seen:
            seen[path.tobytes()] = (value_of(table, path), path)
    return (path for value, path in sorted(seen.values(), key=lambda entry: entry[0]) if value < np.inf)
