"""What an equilibrium is on average, over all states or a part of them."""

from typing import NamedTuple

import numpy as np

from app.arrays import Bools, Floats, Ints, expand, offsets
from app.solvers.budget import Budget
from app.solvers.equilibrium.model import Model, States
from app.solvers.equilibrium.moments import Moments, merged, one_state
from app.solvers.equilibrium.pool import live_paths, path_links
from app.solvers.equilibrium.sweep import Solved, efficiency, sweep

# States are folded together this often, which bounds the memory.
_BATCH = 16


class PathFlows(NamedTuple):
    """Path i's links, from its destination back, are `links[start[i]:start[i + 1]]`."""

    pair: Ints
    key: Ints
    flow: Floats
    start: Ints
    links: Ints


class Expectation(NamedTuple):
    """Sums over states, each weighted by its probability."""

    flow: Moments
    time: Moments
    totals: Floats  # efficiency, total time, Beckmann objective
    cost: Floats
    costless: Bools  # the pairs that cost nothing in some state
    history: Floats  # the gap by round, in the state that ended with the worst
    crowded: Bools  # a single flag: some state met the cap on paths
    paths: PathFlows


def expectation(model: Model, states: States, budget: Budget, with_paths: bool, with_factors: bool) -> Expectation:
    parts: list[Expectation] = []
    count = len(states.probability)
    for done, solved in enumerate(sweep(model, states, budget, report=True), 1):
        parts.append(_of_state(model, solved, with_paths))
        if len(parts) == _BATCH:
            parts = [combined(parts, with_factors)]
        budget.report(done / count, f"solving states: a gap of {solved.assignment.gap:.1e} in the last")
    return combined(parts, with_factors)


def _of_state(model: Model, solved: Solved, with_paths: bool) -> Expectation:
    assignment, conditions, probability = solved
    flow, cost, pool = assignment.load.flow.copy(), solved.pair_costs(model), assignment.pool
    time = model.times(conditions, flow)
    totals = (
        efficiency(conditions.demand, cost, model.counted & (cost > 0)),
        (flow * time).sum(),
        model.beckmann(conditions, flow),
    )
    paths, pairs = live_paths(pool) if with_paths else np.empty((2, 0), np.int64)
    paths, pairs = paths[pool.flow[paths] > 0], pairs[pool.flow[paths] > 0]
    return Expectation(
        one_state(flow, probability),
        one_state(time, probability),
        probability * np.array(totals),
        probability * cost,
        model.counted & (cost == 0),
        np.array(assignment.history),
        np.array(assignment.crowded),
        PathFlows(pairs, pool.key[paths], probability * pool.flow[paths], *path_links(pool, paths)),
    )


def combined(parts: list[Expectation], with_factors: bool) -> Expectation:
    flow, time, totals, cost, costless, history, crowded, paths = zip(*parts, strict=True)
    return Expectation(
        merged(list(flow), False),
        merged(list(time), with_factors),
        np.sum(totals, axis=0),
        np.sum(cost, axis=0),
        np.any(costless, axis=0),
        max(history, key=lambda gaps: gaps[-1]),
        np.array(np.any(crowded)),
        _combined_paths(paths),
    )


def _combined_paths(parts: tuple[PathFlows, ...]) -> PathFlows:
    pair, key, flow, _, links = map(np.concatenate, zip(*parts, strict=True))
    start = offsets(np.concatenate([np.diff(part.start) for part in parts]))
    _, first, same = np.unique(key, return_index=True, return_inverse=True)
    summed = np.bincount(same, flow, len(first)).astype(float)
    return PathFlows(pair[first], key[first], summed, offsets(np.diff(start)[first]), links[expand(start, first)[0]])
