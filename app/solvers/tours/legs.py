"""The legs between stops, what each method takes a leg to cost, and what a tour really costs."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from app.arrays import Floats, Ints, expand


class Evaluation(NamedTuple):
    legs: Ints
    leg_costs: Floats  # expected
    path_shares: list[Floats]  # how often each of a leg's paths is its cheapest
    scenario_costs: Floats
    fixed_path_cost: float


@dataclass(frozen=True, eq=False)
class Legs:
    """Leg i has the paths `first[i]:first[i + 1]`. Without scenarios, the paths' costs are the only one."""

    stop_count: int
    tail: Ints
    head: Ints
    first: Ints
    cost: Floats
    scenarios: Floats  # a row for each path
    probability: Floats
    end: int | None = None  # where an open tour ends

    @cached_property
    def cheapest(self) -> Floats:
        """By leg and scenario."""
        return self._least(self.scenarios)

    def _least(self, by_path: Floats) -> Floats:
        return by_path if len(by_path) == len(self.tail) else np.minimum.reduceat(by_path, self.first[:-1])

    def weights(self, by_leg: Floats) -> Floats:
        """A matrix, infinite where there is no leg. An open tour is closed by a free arc from its end."""
        weights = np.full((self.stop_count, self.stop_count), np.inf)
        weights[self.tail, self.head] = by_leg
        if self.end is not None:
            weights[self.end, :] = weights[:, 0] = np.inf
            weights[self.end, 0] = 0.0
        return weights

    def expected_weights(self, probability: Floats | None = None) -> Floats:
        """The paper's scenario model separates by leg, so it is a plain tour on these."""
        return self.weights(
            np.einsum("ls,s->l", self.cheapest, self.probability if probability is None else probability)
        )

    def mean_value_weights(self) -> Floats:
        return self.weights(self._least(np.einsum("ps,s->p", self.scenarios, self.probability)))

    def base_weights(self) -> Floats:
        return self.weights(self._least(self.cost))

    def accessibility_weights(self, dispersion: float) -> Floats:
        """-ln(Σ exp(-dispersion * cost)) / dispersion, which may be negative."""
        least = self._least(self.cost)
        terms = np.exp(-dispersion * (self.cost - np.repeat(least, np.diff(self.first))))
        return self.weights(least - np.log(np.add.reduceat(terms, self.first[:-1])) / dispersion)

    @cached_property
    def number(self) -> Ints:
        """The leg from one stop to another, or -1."""
        number = np.full((self.stop_count, self.stop_count), -1, np.int32)
        number[self.tail, self.head] = np.arange(len(self.tail))
        return number

    def along(self, tour: Ints) -> Ints:
        """The legs of a tour that starts at stop 0."""
        legs = self.number[tour, np.roll(tour, -1)]
        return legs if self.end is None and len(tour) > 1 else legs[:-1]

    def evaluate(self, tour: Ints) -> Evaluation:
        legs = self.along(tour)
        paths, owner = expand(self.first, legs)
        options = np.split(self.scenarios[paths], np.flatnonzero(np.diff(owner)) + 1) if len(legs) else []
        cheapest = self.cheapest[legs]
        return Evaluation(
            legs,
            cheapest @ self.probability,
            [np.bincount(rows.argmin(axis=0), self.probability, len(rows)).astype(float) for rows in options],
            cheapest.sum(axis=0),
            float(sum((rows @ self.probability).min() for rows in options)),
        )


def tail_probability(costs: Floats, probability: Floats, level: float) -> Floats:
    """The scenarios' weights among the worst 1 - `level` of them. CVaR is the mean under these."""
    order = np.argsort(-costs, kind="stable")
    weights = np.empty(len(costs))
    weights[order] = np.diff(np.minimum(np.cumsum(probability[order]), 1 - level), prepend=0.0)
    return weights / weights.sum()


def conditional_value_at_risk(costs: Floats, probability: Floats, level: float) -> float:
    return float(costs @ tail_probability(costs, probability, level))
