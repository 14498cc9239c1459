"""The shortest tour on one matrix of weights.

Local search finds a good tour and the subtour relaxation a bound. An arc whose reduced cost exceeds
the gap between the two is in no better tour, and CP-SAT or branch and cut settles the few that are left.
"""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from app.arrays import Bools, Floats, Ints
from app.errors import Refusal
from app.solvers.budget import Budget, clock
from app.solvers.tours.branch_and_cut import BranchAndCut, Stalled
from app.solvers.tours.circuit import Circuit, whole_scale
from app.solvers.tours.local_search import improve, nearest_neighbour_tour
from app.solvers.tours.relaxation import Relaxation, relax
from app.solvers.tours.small import MOST_STOPS, shortest_by_subsets

TOLERANCE = 1e-9
# Exact search gets no further than local search with more arcs than this for each second that it has.
_ARCS_A_SECOND = 1500
# With less time than this, CP-SAT's quick start is worth more than a small tree.
_SECONDS_FOR_BRANCHING = 3.0
# Kicks for each pair of stops.
_KICKS = 0.5


class Tour(NamedTuple):
    stops: Ints  # from stop 0
    bound: float
    proved: bool


class NoTour(Exception):
    pass


def length_of(weight: Floats, tour: Ints) -> float:
    return float(weight[tour, np.roll(tour, -1)].sum()) if len(tour) > 1 else 0.0


def from_first(tour: Ints) -> Ints:
    return np.roll(tour, -int(tour.argmin()))


def without_offsets(weight: Floats) -> tuple[Floats, float]:
    """Take out what every tour pays, so that no weight is negative. Symmetric weights stay so."""
    if np.array_equal(weight, weight.T):
        least = float(weight.min())
        return weight - least, least * len(weight)
    leaving = weight.min(axis=1, keepdims=True)
    entering = (weight - leaving).min(axis=0)
    return weight - leaving - entering, float(leaving.sum() + entering.sum())


def report(budget: Budget, best: float, bound: float) -> None:
    budget.report(budget.elapsed / budget.seconds, f"the best cost is {best:.7g}, and the bound {min(bound, best):.7g}")


def shortest_tour(weight: Floats, budget: Budget, seed: int) -> Tour:
    """Infinite weights are missing arcs, and every stop must have an arc out and one in."""
    if len(weight) > MOST_STOPS:
        return _Search(weight, budget, seed).run()
    stops = shortest_by_subsets(weight)
    if not len(stops):
        raise NoTour
    return Tour(stops, length_of(weight, stops), True)


def good_tour(weight: Floats, start: Ints, kicks: int, seed: int, stop_at: float) -> Ints:
    """No worse than `start`, and with no bound."""
    if len(weight) <= MOST_STOPS:
        return shortest_by_subsets(weight)
    reduced, _ = without_offsets(weight)
    return from_first(improve(reduced, reduced, start, kicks, seed, stop_at))


def lower_bound(weight: Floats, tour: Ints, stop_at: float, ceiling: float = -math.inf) -> Relaxation:
    reduced, offset = without_offsets(weight)
    relaxation = relax(reduced, tour, stop_at, ceiling - offset)
    return relaxation._replace(bound=relaxation.bound + offset)


class _Search:
    """Works on the weights without their offsets."""

    def __init__(self, weight: Floats, budget: Budget, seed: int) -> None:
        self.budget, self.seed, self.count = budget, seed, len(weight)
        self.given, (self.weight, self.offset) = weight, without_offsets(weight)
        self.tour = nearest_neighbour_tour(self.weight)
        self.length, self.bound = length_of(self.weight, self.tour), 0.0
        # With whole weights, a better tour is better by at least 1.
        self.grain = float(np.array_equal(weight, np.rint(weight)))

    @property
    def to_beat(self) -> float:
        return self.length - max(self.grain * (1 - 1e-6), TOLERANCE * self.length)

    @property
    def proved(self) -> bool:
        return self.bound >= self.to_beat

    def run(self) -> Tour:
        count, budget = self.count, self.budget
        self._kick(self.weight, _KICKS * count**2, 0.2)
        if math.isinf(self.length):
            self._find_any()
            self._kick(self.weight, _KICKS * count**2, 0.2)
        relaxation = relax(self.weight, self.tour, clock() + 0.4 * budget.remaining)
        self.bound = relaxation.bound
        if not self.proved:
            self._kick(relaxation.reduced, 3 * _KICKS * count**2, 0.95)
        if not self.proved and budget.remaining > _SECONDS_FOR_BRANCHING and (self.weight != self.weight.T).any():
            self._branch(relaxation)
        while not self.proved and not budget.spent:
            if not self._settle(relaxation) and not self.proved:
                self._kick(relaxation.reduced, 1e12, 1.0)
        length = length_of(self.given, self.tour)
        return Tour(
            from_first(self.tour), length if self.proved else min(self.bound + self.offset, length), self.proved
        )

    def _offer(self, tour: Ints | None) -> None:
        if tour is not None and length_of(self.weight, tour) < self.length:
            self.tour, self.length = tour, length_of(self.weight, tour)

    def _kick(self, promise: Floats, kicks: float, share: float) -> None:
        """In spells of a few seconds, so that progress shows."""
        stop_at, spell = clock() + share * self.budget.remaining, min(math.ceil(kicks), 1_000_000)
        for _ in range(math.ceil(kicks / spell)):
            self.seed += 1
            self._offer(improve(self.weight, promise, self.tour, spell, self.seed, stop_at))
            report(self.budget, self.length + self.offset, self.bound + self.offset)
            if clock() >= stop_at or self.proved:
                return

    def _find_any(self) -> None:
        circuit = Circuit(*np.nonzero(np.isfinite(self.weight)))
        choice = circuit.solve(self.budget.stop_at, self.seed, lambda _best, _bound: None)
        if choice.tour is None:
            detail = "The time limit came before any tour was found. With so many legs missing, there may be none."
            raise NoTour if choice.proved else Refusal("time_limit", detail, "/time_limit")
        self._offer(choice.tour)

    def _useful(self, relaxation: Relaxation) -> tuple[Bools, float] | None:
        """The arcs that a better tour could use, or as many as there is time for; and the least cost with any other."""
        most = int(min(_ARCS_A_SECOND * self.budget.remaining, 200_000))
        if most < 3 * self.count:
            return None
        reduced = relaxation.reduced
        useful, beyond = reduced <= self.to_beat - relaxation.bound, math.inf
        if useful.sum() > most:
            cutoff = float(np.partition(reduced[useful], most)[most])
            useful, beyond = reduced < cutoff, relaxation.bound + cutoff
        useful[self.tour, np.roll(self.tour, -1)] = True
        return useful, beyond

    def _branch(self, relaxation: Relaxation) -> None:
        if not (sifted := self._useful(relaxation)):
            return
        useful, beyond = sifted
        tree = BranchAndCut(self.weight, useful, self.to_beat, self.budget.stop_at)
        with suppress(Stalled):
            for tour, bound in tree.search():
                self._offer(tour)
                tree.to_beat, self.bound = self.to_beat, max(self.bound, min(bound, beyond, self.length))
                report(self.budget, self.length + self.offset, self.bound + self.offset)

    def _settle(self, relaxation: Relaxation) -> bool:
        """Run CP-SAT. False if it found nothing better."""
        if not (sifted := self._useful(relaxation)):
            return False
        (useful, beyond), before = sifted, self.length
        circuit, weights = Circuit(*np.nonzero(useful)), self.weight[useful]
        scale, exact = whole_scale(weights, self.length, 4 * self.count / TOLERANCE)
        # Rounding down keeps the bound valid, and costs less than the tolerance.
        circuit.model.minimize(circuit.total(np.rint(weights * scale) if exact else np.floor(weights * scale)))
        circuit.hint(self.tour)

        def bound_from(found: float) -> float:
            return max(self.bound, min(found / scale, beyond))

        def listen(best: float, bound: float) -> None:
            report(self.budget, min(best / scale, self.length) + self.offset, bound_from(bound) + self.offset)

        choice = circuit.solve(self.budget.stop_at, self.seed, listen)
        self._offer(choice.tour)
        self.bound = bound_from(choice.bound)
        return self.length < before
