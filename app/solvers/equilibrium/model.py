"""A road network with its trips, and how each state of the random factors changes them."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from app.arrays import Bools, Floats
from app.solvers.distributions import Distribution, Intervals, quasi_random
from app.solvers.equilibrium.costs import STEEPEST, Costs
from app.solvers.equilibrium.pricing import Pairs, Roads

Quantity = Literal["demand", "capacity", "time"]


class Factor(NamedTuple):
    applies_to: Quantity
    adds: bool  # else it scales
    weight: Floats  # by pair or by link
    distribution: Distribution

    def applied(self, base: Floats, value: float) -> Floats:
        return base + self.weight * value if self.adds else base * (1 + self.weight * (value - 1))


class States(NamedTuple):
    """Neighbouring rows are alike, so that each is a good start for the next."""

    values: Floats  # a column for each factor
    probability: Floats

    def part(self, rows: slice) -> "States":
        return States(self.values[rows], self.probability[rows])


def product_states(factors: list[Intervals]) -> States:
    """Every combination of intervals, in an order that moves one factor by one interval at a time."""
    values, probability = np.empty((1, 0)), np.ones(1)
    for cells in factors:
        count = len(cells.value)
        before, cell = np.divmod(np.arange(len(probability) * count), count)
        cell = np.where(before % 2, count - 1 - cell, cell)
        values = np.column_stack((values[before], cells.value[cell]))
        probability = probability[before] * cells.probability[cell]
    return States(values, probability)


def sampled_states(factors: list[Factor], count: int, seed: int) -> States:
    values = quasi_random([factor.distribution for factor in factors], count, seed)
    return States(values[np.argsort(values[:, 0], kind="stable")], np.full(count, 1 / count))


class Conditions(NamedTuple):
    """One state's data."""

    demand: Floats  # by pair, in the model's order
    free_flow_time: Floats
    per_capacity: Floats


@dataclass(frozen=True, eq=False)
class Model:
    """Its pairs are those between two different zones, in order of their origins."""

    roads: Roads
    pairs: Pairs
    demand: Floats
    counted: Bools  # the pairs that have demand in some state
    free_flow_time: Floats
    capacity: Floats  # 1 where the link cannot congest
    bpr_alpha: Floats
    bpr_beta: Floats
    surcharge: Floats  # weighted toll and length; infinite on a closed link
    factors: list[Factor]
    system: bool
    regularization: float
    target_gap: float
    most_paths: int

    def conditions(self, values: Floats) -> Conditions:
        """Demand and times that would fall below 0 are 0."""
        demand = in_state(self.factors, "demand", self.demand, values)
        time = in_state(self.factors, "time", self.free_flow_time, values)
        capacity = in_state(self.factors, "capacity", self.capacity, values)
        return Conditions(np.maximum(demand, 0.0), np.maximum(time, 0.0), 1 / capacity)

    def costs(self, conditions: Conditions) -> Costs:
        """The costs that travellers equalise: their own, or for the system optimum the marginal ones."""
        delay = conditions.free_flow_time * self.bpr_alpha * (self.bpr_beta + 1 if self.system else 1.0)
        steady = self.bpr_beta == 0
        base = conditions.free_flow_time + self.surcharge + np.where(steady, delay, 0.0)
        return Costs(base, np.where(steady, 0.0, delay), conditions.per_capacity, self.bpr_beta)

    def congestion(self, conditions: Conditions, flow: Floats) -> Floats:
        """(flow / capacity) ^ power."""
        with np.errstate(over="ignore"):
            return np.minimum((flow * conditions.per_capacity) ** self.bpr_beta, STEEPEST)

    def times(self, conditions: Conditions, flow: Floats) -> Floats:
        return conditions.free_flow_time * (1 + self.bpr_alpha * self.congestion(conditions, flow))

    def beckmann(self, conditions: Conditions, flow: Floats) -> float:
        """The sum over links of the integral of their cost, which the user equilibrium minimises."""
        delay = self.bpr_alpha * self.congestion(conditions, flow) / (self.bpr_beta + 1)
        return float((flow * (conditions.free_flow_time * (1 + delay) + np.where(flow > 0, self.surcharge, 0.0))).sum())


def in_state(factors: list[Factor], quantity: Quantity, base: Floats, values: Floats) -> Floats:
    """Factors act in the order in which they are listed."""
    for factor, value in zip(factors, values, strict=True):
        if factor.applies_to == quantity:
            base = factor.applied(base, value)
    return base
