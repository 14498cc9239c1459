"""Solving one state after another, each from its neighbour's flows, and the same without some links."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from app.arrays import Bools, Floats
from app.errors import Refusal
from app.solvers.budget import Budget
from app.solvers.equilibrium.assignment import Assignment
from app.solvers.equilibrium.costs import STEEPEST
from app.solvers.equilibrium.model import Conditions, Model, States
from app.solvers.equilibrium.regularized import Regularized, settle


class Overloaded(Exception):
    """A link's cost left the range of floating point. The argument is the link."""


class Solved(NamedTuple):
    """Valid only until the sweep moves on, since the next state reuses the assignment."""

    assignment: Assignment
    conditions: Conditions
    probability: float

    def pair_costs(self, model: Model) -> Floats:
        """Infinite where there is no path."""
        if not model.system:
            return self.assignment.least
        mean = self.assignment.mean_cost(model.times(self.conditions, self.assignment.load.flow) + model.surcharge)
        return np.where(np.isinf(mean), self.assignment.least, mean)


def efficiency(demand: Floats, cost: Floats, counted: Bools) -> float:
    """The mean of demand / cost (Nagurney and Qiang 2008). A pair that is cut off adds 0."""
    return float((demand[counted] / cost[counted]).mean()) if counted.any() else 0.0


def sweep(model: Model, states: States, budget: Budget, report: bool = False) -> Iterator[Solved]:
    """Past the time limit, a state keeps its neighbour's path shares, with the gap that those have."""
    assignment = Assignment(model.roads, model.pairs)
    coupled: list[Solved] = []
    for values, probability in zip(states.values, states.probability.tolist(), strict=True):
        if budget.overtime > 5 + 0.25 * budget.seconds:
            detail = "The time limit came before every state had flows. Raise it, or ask for fewer states."
            raise Refusal("time_limit", detail, "/time_limit")
        conditions = model.conditions(values)
        assignment.pose(model.costs(conditions), conditions.demand)
        assignment.solve(model.target_gap, budget, report and len(states.probability) == 1 and not model.regularization)
        congestion = model.congestion(conditions, assignment.load.flow) * (assignment.costs.scale > 0)
        if congestion.max() >= STEEPEST and not budget.spent:
            raise Overloaded(int(congestion.argmax()))
        if model.regularization:
            coupled.append(Solved(Regularized.of(assignment), conditions, probability))
        else:
            yield Solved(assignment, conditions, probability)
    if coupled:
        _regularize(model, coupled, budget, report)
        yield from coupled


def groups(model: Model, states: States, budget: Budget) -> Iterator[list[Solved]]:
    """The solved states, in groups that must be solved again together."""
    if model.regularization:
        yield list(sweep(model, states, budget))
    else:
        yield from ([solved] for solved in sweep(model, states, budget))


def without(model: Model, group: list[Solved], closed: Bools, budget: Budget) -> list[Solved]:
    reduced = [solved._replace(assignment=solved.assignment.without(closed)) for solved in group]
    for solved in reduced:
        solved.assignment.solve(model.target_gap, budget)
    if model.regularization:
        _regularize(model, reduced, budget, report=False)
    return reduced


def _regularize(model: Model, group: list[Solved], budget: Budget, report: bool) -> None:
    states = [solved.assignment for solved in group if isinstance(solved.assignment, Regularized)]
    for state in states:
        state.most_paths = model.most_paths // len(states)
    congestible = (states[0].costs.scale > 0) & np.isfinite(model.surcharge)
    power = 1 + (float(model.bpr_beta[congestible].max()) if congestible.any() else 1.0)
    probability = np.array([solved.probability for solved in group])
    for share in settle(states, probability, model.regularization, power, model.target_gap, budget):
        budget.report(share if report else 0.0, "regularizing the path flows")
