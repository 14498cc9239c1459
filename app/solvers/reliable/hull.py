"""The exact search along the lower convex hull of all paths' (mean, variance).

mean + beta * std is concave in (mean, variance), so it is least at a corner of that hull, and each
corner is a shortest path under mean + multiplier * variance (Khani and Boyles 2015). A search also
proves a supporting line: no path lies beneath it. Whatever is still unseen between two neighbouring
searches lies in the triangle of their two paths and the crossing of their lines, so the objective
at that crossing bounds it.

The chance to meet a deadline that the least mean fits is greatest at a corner too: a path beats
the score z = (deadline - mean) / std just when its mean + z * std is below the deadline.
"""

from typing import NamedTuple

import numpy as np

from app.arrays import Floats
from app.solvers.compiled import inlined, int64, kernel, now
from app.solvers.search.astar import Route, Searcher, Trip, aim, shortest

# Relative differences below this are rounding, not a better path.
TOLERANCE = 1e-10
# The columns of a row of probes. Rows are in order of rising multiplier.
MULTIPLIER, MEAN, VARIANCE = 0, 1, 2


class Goal(NamedTuple):
    """The least mean + beta * std or, where `deadline` is not NaN, the best chance to meet that."""

    beta: float
    deadline: float


class Outcome(NamedTuple):
    best: Route
    fastest: Route
    bound: float  # no path has a lower `loss`
    proved: bool


@kernel
def loss(goal: Goal, mean: float, variance: float) -> float:
    """What a goal minimises. For a deadline: by how many stds the mean misses it."""
    if np.isnan(goal.deadline):
        return float(mean + goal.beta * np.sqrt(variance))
    if variance > 0:
        return float((mean - goal.deadline) / np.sqrt(variance))
    return -np.inf if mean <= goal.deadline * (1 + 1e-12) else np.inf


@inlined
def crossing(probes: Floats, i: int) -> tuple[float, float, float]:
    """Where the lines of probes i and i + 1 cross, and the multiplier at which their paths tie.

    The multiplier is -1 where nothing can lie between them.
    """
    low, high = probes[i, MULTIPLIER], probes[i + 1, MULTIPLIER]
    slower = probes[i + 1, MEAN] - probes[i, MEAN]
    steadier = probes[i, VARIANCE] - probes[i + 1, VARIANCE]
    if steadier <= 0 or not low * (1 + 1e-12) < slower / steadier < high * (1 - 1e-12):
        return probes[i, MEAN], probes[i, VARIANCE], -1.0
    variance = probes[i + 1, VARIANCE] + (slower - low * steadier) / (high - low)
    return probes[i, MEAN] + low * (probes[i, VARIANCE] - variance), variance, slower / steadier


@kernel
def best_probe(probes: Floats, count: int, goal: Goal) -> int:
    best = int64(0)
    for i in range(1, count):
        if loss(goal, probes[i, MEAN], probes[i, VARIANCE]) < loss(goal, probes[best, MEAN], probes[best, VARIANCE]):
            best = i
    return best


@kernel
def next_multiplier(probes: Floats, count: int, goal: Goal, least_variance: float) -> tuple[float, float]:
    """The multiplier most worth a search, or -1 when the best probe is optimal; and a bound on the loss."""
    best = best_probe(probes, count, goal)
    bound = loss(goal, probes[best, MEAN], probes[best, VARIANCE])
    beta, level = (goal.beta, bound) if np.isnan(goal.deadline) else (max(-bound, 0.0), goal.deadline)
    choice, lowest = -1.0, level * (1 - TOLERANCE)
    for i in range(count if bound > -np.inf else 0):
        if i + 1 < count:
            mean, variance, multiplier = crossing(probes, i)
        elif least_variance < probes[i, VARIANCE]:
            # Past the last probe, its line runs on to the least variance there can be.
            variance = least_variance
            mean = probes[i, MEAN] + probes[i, MULTIPLIER] * (probes[i, VARIANCE] - variance)
            multiplier = beta / (np.sqrt(probes[i, VARIANCE]) + np.sqrt(variance))
        else:
            break
        value = mean + beta * np.sqrt(variance)
        if multiplier > probes[i, MULTIPLIER] and value < level * (1 - TOLERANCE):
            bound = min(bound, loss(goal, mean, variance))
            if value < lowest:
                choice, lowest = multiplier, value
    return choice, bound


@kernel
def add_probe(probes: Floats, count: int, multiplier: float, route: Route) -> Floats:
    """The probes with one more row: in place while there is room."""
    rows = probes if count < len(probes) else np.empty((2 * count, 3))
    for i in range(count - 1, -1, -1):
        later = probes[i, MULTIPLIER] > multiplier
        for column in range(3):
            rows[i + later, column] = probes[i, column]
        count -= later
    rows[count, MULTIPLIER], rows[count, MEAN], rows[count, VARIANCE] = multiplier, route.mean, route.variance
    return rows


@kernel
def refine(
    searcher: Searcher, trip: Trip, goal: Goal, probes: Floats, count: int, best: Route, stop_at: float
) -> Outcome:
    """Search on from `count` probes, of which `best` is the best, until it is proved or time is up."""
    least_variance = aim(searcher, trip)
    fastest, multiplier, bound = best, searcher.times.tie_break, -np.inf
    while True:
        if count:
            multiplier, bound = next_multiplier(probes, count, goal, least_variance)
            if multiplier < 0 or now() >= stop_at:
                return Outcome(best, fastest, bound, multiplier < 0)
        route = shortest(searcher, trip, multiplier)
        if route.mean == np.inf:
            return Outcome(route, route, np.inf, True)
        if count == 0:
            best = fastest = route
        elif loss(goal, route.mean, route.variance) < loss(goal, best.mean, best.variance):
            best = route
        probes = add_probe(probes, count, multiplier, route)
        count += 1


@kernel
def search_hull(searcher: Searcher, trip: Trip, goal: Goal, stop_at: float) -> Outcome:
    """The best path for a goal. For a deadline before the least mean, only the fastest one."""
    nothing = Route(np.empty(0, np.uint32), np.inf, 0.0)
    return refine(searcher, trip, goal, np.empty((16, 3)), int64(0), nothing, stop_at)


def most_reliable(searcher: Searcher, trip: Trip, beta: float, stop_at: float) -> Outcome:
    """The path that is least in mean + beta * std."""
    return search_hull(searcher, trip, Goal(float(beta), np.nan), stop_at)
