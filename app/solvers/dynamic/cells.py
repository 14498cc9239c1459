"""The cell graph, and its quantities by cell and step."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from app.arrays import Bools, Floats, Ints
from app.solvers.dynamic.days import Days

# Fewer vehicles than this are rounding.
TINY = 1e-6


class Quantity(NamedTuple):
    """By cell and step: `fixed`, plus the day's variable numbered `variable` where that is not -1."""

    fixed: Floats
    variable: Ints

    def on(self, day: Floats) -> Floats:
        """`day` holds a value for each variable."""
        return self.fixed + np.append(day, 0.0)[self.variable]


@dataclass(frozen=True, eq=False)
class Cells:
    """Column k of each table is step k + 1. Demand stands at the step where it first counts, one after it is made."""

    tail: Ints  # by connection, rising
    head: Ints
    initial: Floats
    wave_ratio: Floats
    demand: Quantity
    flow_capacity: Quantity
    holding_capacity: Quantity
    days: Days

    @property
    def count(self) -> int:
        return len(self.initial)

    @property
    def horizon(self) -> int:
        return self.wave_ratio.shape[1]

    @cached_property
    def sinks(self) -> Bools:
        return np.bincount(self.tail, minlength=self.count) == 0

    @cached_property
    def has_demand(self) -> Bools:
        return np.asarray(((self.demand.fixed > 0) | (self.demand.variable >= 0)).any(axis=1))

    @cached_property
    def sources(self) -> Bools:
        return ~self.sinks & (self.has_demand | (np.bincount(self.head, minlength=self.count) == 0))

    @cached_property
    def leaving(self) -> sparse.csr_array:
        """Times the flows by connection, it gives each cell's outflow."""
        return self._incidence(self.tail)

    @cached_property
    def entering(self) -> sparse.csr_array:
        return self._incidence(self.head)

    def _incidence(self, ends: Ints) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(ends)), (ends, np.arange(len(ends)))), (self.count, len(ends)))

    def steps_to_sink(self, avoided: Bools | None = None) -> Floats:
        """Infinite where there is no way. A way through an avoided cell is longer than any other."""
        weight = np.ones(len(self.head)) if avoided is None else 1.0 + self.count * avoided[self.head]
        backwards = sparse.csr_array((weight, (self.head, self.tail)), (self.count, self.count))
        sinks = np.flatnonzero(self.sinks)
        return dijkstra(backwards, indices=sinks, min_only=True) if len(sinks) else np.full(self.count, np.inf)

    def occupancy(self, flows: Floats, demand: Floats) -> Floats:
        """Vehicles by cell and step, before that step's flows."""
        gained = (self.entering - self.leaving) @ flows
        return self.initial[:, None] + np.cumsum(gained + demand, axis=1) - gained
