"""Choosing the step, the last step and the corridor, and widening them when an answer shows that they bind."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from app.arrays import Floats, Ints, expand
from app.networks.graph import reverse
from app.networks.network import Network
from app.networks.times import snapshot
from app.solvers.ranking.laws import longest, rounding_variance
from app.solvers.ranking.timetable import Clock, Timetable, TripGraph, narrowed, static_path, timetable
from app.solvers.search.tree import distances

# A smaller network is taken whole.
_ARCS_FOR_CORRIDOR = 5000
# A step that the service chooses keeps the table within this many cells, and the trip within this many steps.
_CHOSEN_CELLS, _CHOSEN_STEPS = 15_000_000, 4000
# Ties are broken by time, at a weight this far below the objective's own scale.
_TIE_BREAK = 1e-10


@dataclass(frozen=True)
class Objective:
    kind: Literal["time", "cost", "on_time"]
    deadline: float | None  # counted from the departure, like the penalty's times
    penalty: tuple[Floats, Floats]

    def at_arrival(self, elapsed: Floats) -> Floats:
        """What an arrival adds to the objective. For `on_time`, whether it is."""
        if self.kind == "on_time":
            return self.is_on_time(elapsed).astype(float)
        return np.interp(elapsed, *self.penalty) + (elapsed if self.kind == "time" else 0.0)

    def is_on_time(self, elapsed: Floats) -> np.ndarray:
        return elapsed <= (self.deadline or 0.0) * (1 + 1e-12) + 1e-12

    def least_from(self, elapsed: float) -> float:
        return float(self.at_arrival(np.append(self.penalty[0].clip(min=elapsed), elapsed)).min())


class Unreachable(Exception):
    pass


def round_step(step: float, up: bool) -> float:
    """The next of 1, 2, 2.5 and 5 times a power of ten."""
    power = math.floor(math.log10(step))
    steps = [float(f"{digit}e{power + shift}") for shift in (-1, 0, 1) for digit in (1, 2, 2.5, 5)]
    return min(s for s in steps if s >= step) if up else max(s for s in steps if s <= step)


class Plan:
    def __init__(
        self,
        network: Network,
        graph: TripGraph,
        objective: Objective,
        departure: float | None,
        step: float | None,
        horizon: float | None,
        slack: float,
    ) -> None:
        """`horizon` counts from the departure. The corridor's paths may exceed the best by the share `slack`."""
        self.network, self.objective, self.departure, self.horizon = network, objective, departure, horizon
        self.whole, self.times = graph, snapshot(network, departure).times
        cost = network.links.cost if objective.kind == "cost" else np.zeros(len(network.links))
        if not np.isfinite(distances(graph.arcs, self.times.mean, np.array([graph.source]))[graph.sink]):
            raise Unreachable
        fastest = self._static(self.times.mean)
        self._cost_scale = float(cost[self._static(cost)].sum() or cost.max() or 1.0)
        self._per_time = (
            _TIE_BREAK * self._cost_scale / (self.times.mean[fastest].sum() or 1.0) if objective.kind == "cost" else 1.0
        )
        self._cost, self.rough = cost, cost + self._per_time * self.times.mean
        best = self._static(self.rough)
        mean, variance = self.times.mean[best], self.times.variance[best]
        self.span = (
            float((1.2 + slack) * mean.sum() + 6 * math.sqrt(variance.sum()) + 1.5 * longest(mean, variance).max())
            or 1.0
        )
        self.limit = float((1 + slack) * self.rough[best].sum() + self._per_time * math.sqrt(variance.sum()))
        self._cut()
        self.step = step or (1.0 if network.departures else self._choose_step(mean, variance))
        # How much wider the fastest path's std comes out for being on whole steps.
        added = np.maximum(rounding_variance(mean, self.step) - variance, 0).sum()
        self.added_std = math.sqrt(variance.sum() + added) - math.sqrt(variance.sum())
        self.is_distorted = not network.departures and self.added_std > max(
            0.1 * math.sqrt(variance.sum()), 1e-4 * self.step
        )

    def _static(self, weight: Floats) -> Ints:
        arcs = self.whole.arcs
        return arcs.link[static_path(self.whole, weight[arcs.link])]

    def _cut(self) -> None:
        """Keep the arcs of every path whose least possible value is within the limit."""
        graph, profiles = self.whole, self.network.profiles
        least = self.times.mean.copy()
        if profiles and self.departure is not None:
            rows, link = expand(profiles.start, np.arange(len(least)))
            begins = (profiles.time - self.departure) % self.network.conventions.period_length <= (
                self.horizon or self.span
            )
            np.minimum.at(least, link[begins], profiles.mean[rows[begins]])
        weight = self._cost + self._per_time * least
        via = distances(graph.arcs, weight, np.array([graph.source]))[graph.arcs.tail] + weight[graph.arcs.link]
        via += distances(reverse(graph.arcs), weight, np.array([graph.sink]))[graph.arcs.head]
        useful = np.isfinite(via)
        small = self.network.departures or useful.sum() <= _ARCS_FOR_CORRIDOR
        kept = useful if small else via <= self.limit * (1 + 1e-12)
        self.graph = narrowed(graph, kept)
        # No path that the corridor leaves out has a lower value than this.
        self.outside = float(via.min(where=useful & ~kept, initial=np.inf) + self.objective.penalty[1].min())

    def _choose_step(self, mean: Floats, variance: Floats) -> float:
        arcs, span = len(self.graph.arcs.link), self.horizon or self.span
        finest = round_step(max(span * arcs / _CHOSEN_CELLS, min(span, self.span) / _CHOSEN_STEPS), up=True)
        std = math.sqrt(variance.sum())
        step = round_step(max(std / (40 if arcs <= _ARCS_FOR_CORRIDOR / 5 else 8) or self.span / 20, finest), up=False)
        while (
            step > finest
            and np.maximum(rounding_variance(mean, step) - variance, 0).sum() > 0.05 * std**2 + 1e-9 * step**2
        ):
            step = round_step(0.99 * step, up=False)
        return step

    @property
    def is_whole(self) -> bool:
        """Whether the corridor leaves out no path."""
        return math.isinf(self.outside)

    @cached_property
    def _last_arrival(self) -> float:
        """Nothing can arrive after the last departure's longest outcome."""
        exact = self.network.departures
        assert exact
        return float((exact.until + np.maximum.reduceat(exact.travel_time, exact.first[:-1])).max())

    @property
    def clock(self) -> Clock:
        horizon, exact = self.horizon, self.network.departures
        if exact and np.diff(exact.start)[self.graph.arcs.link].all():
            natural = max(self._last_arrival - (self.departure or 0.0), 0.0)
            if natural <= (4 * self.span if horizon is None else horizon):
                horizon = natural
        last = math.floor(horizon / self.step + 1e-9) if horizon is not None else math.ceil(self.span / self.step) + 1
        return Clock(self.departure or 0.0, self.departure is not None, self.step, last, horizon is not None)

    @property
    def cells(self) -> float:
        """The size of the table. A few arcs count as many, since their laws grow with the steps too."""
        return max(len(self.graph.arcs.link), 200) * (self.clock.last + 2.0)

    def timetable(self) -> Timetable:
        clock, objective = self.clock, self.objective
        elapsed = clock.step * np.arange(clock.last + 1)
        cost = objective.at_arrival(elapsed)
        if objective.kind == "on_time":
            cost = 1 - cost + _TIE_BREAK * elapsed / (elapsed[-1] or 1.0)
        else:
            cost[-1] = cost[-1] if clock.is_horizon else objective.least_from(elapsed[-1])
            cost += self._per_time * elapsed if objective.kind == "cost" else 0.0
        return timetable(self.network, self.graph, clock, cost, objective.kind == "cost", self.times.mean)

    def lengthen(self) -> None:
        self.span *= 1.7
        self._cut()

    def widen(self, value: float) -> None:
        """So that no path left out is below `value`; or, where that is infinite, by a good deal."""
        floor = self.objective.penalty[1].min()
        self.limit = (
            max(value - floor, self.limit) * (1 + 1e-9) if math.isfinite(value) else 1.5 * (self.outside - floor)
        )
        self._cut()


def centred(table: Timetable) -> Timetable:
    """For a deadline that is mostly missed: lateness at 0, so that rounding does not hide the tie-break."""
    steps = np.arange(len(table.arrival_cost))
    late = np.rint(table.arrival_cost)
    return table._replace(arrival_cost=late - 1 + _TIE_BREAK * steps / len(steps))
