"""How much efficiency is lost without a link or a node: (E - E') / E, state by state."""

from typing import NamedTuple

import numpy as np

from app.arrays import Bools, Floats, Ints
from app.solvers.budget import Budget
from app.solvers.equilibrium.model import Model, States
from app.solvers.equilibrium.sweep import Solved, efficiency, groups, without


class Losses(NamedTuple):
    """Sums over states, each weighted by its probability."""

    efficiency: Floats  # a single number
    importance: Floats  # by removal; NaN where the time ran out first
    disconnected: Ints  # by removal: pairs that had a path and lose it
    gap: Floats  # a single number: the worst of all solves
    least_cost: Floats  # by pair, in the full network, over these states
    crowded: Bools  # a single flag: some solve met the cap on paths


def losses(model: Model, states: States, removals: list[Ints], budget: Budget) -> Losses:
    """Each removal is the links that it closes."""
    importance, disconnected = np.zeros(len(removals)), np.zeros(len(removals), np.int64)
    least_cost, total, gap, crowded, done = np.full(len(model.demand), np.inf), 0.0, 0.0, False, 0
    for group in groups(model, states, budget):
        costs = [solved.pair_costs(model) for solved in group]
        counted = [model.counted & (cost > 0) for cost in costs]
        full = _efficiencies(group, costs, counted)
        probability = np.array([solved.probability for solved in group])
        total, least_cost = total + (probability * full).sum(), np.min([least_cost, *costs], axis=0)
        used = np.any([solved.assignment.load.flow > 0 for solved in group], axis=0)
        verdicts = [(solved.assignment.gap, solved.assignment.crowded) for solved in group]
        for i, links in enumerate(removals):
            if budget.spent:
                importance[i:] = np.nan
                break
            # Where no trip uses them, the equilibrium is still one without them.
            if used[links].any():
                closed = np.zeros(len(used), bool)
                closed[links] = True
                reduced = without(model, group, closed, budget)
                left = [solved.pair_costs(model) for solved in reduced]
                lost = full - _efficiencies(reduced, left, counted)
                importance[i] += (probability * lost / np.where(full > 0, full, np.inf)).sum()
                cut_off = model.counted & np.isinf(left[0]) & np.isfinite(costs[0])
                disconnected[i] = max(disconnected[i], cut_off.sum())
                verdicts += [(solved.assignment.gap, solved.assignment.crowded) for solved in reduced]
            share = (done + len(group) * (i + 1) / len(removals)) / len(states.probability)
            budget.report(share, "solving without each link or node")
        gap, crowded = max(gap, *(own for own, _ in verdicts)), crowded or any(own for _, own in verdicts)
        done += len(group)
    return Losses(np.array(total), importance, disconnected, np.array(gap), least_cost, np.array(crowded))


def _efficiencies(group: list[Solved], costs: list[Floats], counted: list[Bools]) -> Floats:
    each = zip(group, costs, counted, strict=True)
    return np.array([efficiency(solved.conditions.demand, cost, kept) for solved, cost, kept in each])
