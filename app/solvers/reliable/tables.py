"""A planner's answers between many spots."""

import math
from typing import NamedTuple

import numpy as np

from app.arrays import Bools, Floats
from app.solvers.budget import Budget
from app.solvers.reliable.matrix import reliable_matrix
from app.solvers.reliable.planner import Planner
from app.solvers.search.spots import Spot, driven_shares, snapper, trip_between


class Table(NamedTuple):
    mean: Floats  # infinite where there is no route, NaN where the time ran out first
    variance: Floats
    proved: Bools
    length: Floats
    objective: Floats


class Tabulator:
    def __init__(
        self,
        planner: Planner,
        beta: float,
        budget: Budget,
        quantile: float | None = None,
        lengths: Floats | None = None,
    ) -> None:
        """`quantile` is the one that `beta` stands for, if any. `lengths` is by link."""
        self.planner, self.beta, self.budget, self.quantile, self.lengths = planner, beta, budget, quantile, lengths

    def between(self, origins: list[Spot], destinations: list[Spot]) -> Table:
        """The spots are taken as they are."""
        shape, budget = (len(origins), len(destinations)), self.budget
        if self.planner.joint:
            table = Table(
                np.full(shape, np.nan), np.zeros(shape), np.zeros(shape, bool), np.zeros(shape), np.zeros(shape)
            )
            for i, j in np.ndindex(shape):
                if budget.spent:
                    break
                self._fill(table, i, j, origins[i], destinations[j])
                budget.report(i / len(origins), f"{i} of {len(origins)} origins")
            return table
        leaving, reaching = [spot.leaving for spot in origins], [spot.reaching for spot in destinations]
        with self.planner.searcher() as searcher:
            mean, variance, proved, length = reliable_matrix(
                searcher, leaving, reaching, self.beta, budget, self.lengths
            )
        nodes = np.array([spot.node for spot in origins])[:, None]
        staying = (nodes == [spot.node for spot in destinations]) & (nodes >= 0)
        mean[staying], variance[staying], length[staying], proved[staying] = 0.0, 0.0, 0.0, True
        return Table(mean, variance, proved, length, mean + self.beta * np.sqrt(variance))

    def _fill(self, table: Table, i: int, j: int, origin: Spot, destination: Spot) -> None:
        planner, trip = self.planner, trip_between(origin, destination)
        if self.quantile is None:
            best, _, _, table.proved[i, j] = planner.most_reliable(origin, destination, self.beta, self.budget)
        else:
            best, _, _, table.proved[i, j] = planner.least_quantile(origin, destination, self.quantile, self.budget)
        links, table.mean[i, j], table.variance[i, j] = best
        table.objective[i, j] = best.mean + self.beta * math.sqrt(best.variance)
        if self.quantile is not None and math.isfinite(best.mean):
            table.objective[i, j] = planner.quantile(trip, best, self.quantile)
        if self.lengths is not None and math.isfinite(best.mean):
            table.length[i, j] = self.lengths[links] @ driven_shares(trip, links)

    def snapped(self, origins: list[Spot], destinations: list[Spot]) -> tuple[Table, list[Spot], list[Spot]]:
        """From the nearest spots. Each cell leaves islands as a single trip would. Also gives the usual spots."""
        if not any(spot.given for spot in (*origins, *destinations)):
            return self.between(origins, destinations), origins, destinations
        snap = snapper(self.planner.network)
        starts, ends = list(map(snap.as_origin, origins)), list(map(snap.as_destination, destinations))
        table = self.between(starts, ends)
        aside = np.outer(
            [not snap.is_main(spot) for spot in origins], [not snap.is_main(spot) for spot in destinations]
        )
        for i, j in np.argwhere(aside | np.isinf(table.mean)).tolist():
            if self.budget.spent:
                table.proved[i, j] = False
                continue
            origin, destination = snap.pair(origins[i], destinations[j])
            if (origin.key, destination.key) != (starts[i].key, ends[j].key):
                self._fill(table, i, j, origin, destination)
        return table, starts, ends
