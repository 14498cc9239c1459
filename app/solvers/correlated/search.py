"""The path that is least in mean + beta * its true std: tangents cut the corridor, and branching ends it."""

from typing import NamedTuple

import numpy as np

from app.arrays import Floats, Ints
from app.solvers.compiled import inlined, int64, kernel, now
from app.solvers.correlated.corridor import (
    BOUND,
    FLOOR,
    LINK,
    SHARE,
    SINK,
    SOURCE,
    Corridor,
    assemble,
    collect,
    with_turns,
)
from app.solvers.correlated.joint import Joint, moments
from app.solvers.correlated.tangents import Tangent, least_objective, tangent, tighten
from app.solvers.reliable.hull import TOLERANCE
from app.solvers.search.astar import Route, Searcher, Trip

_ROUNDS = 12
# Branching prunes by the tangents of this many paths.
_KEPT = 4


class Candidate(NamedTuple):
    route: Route
    common: Floats  # its sum of loadings


@inlined
def _objective(route: Route, beta: float) -> float:
    return float(route.mean + beta * np.sqrt(route.variance))


@inlined
def _to_beat(route: Route, beta: float) -> float:
    return float(_objective(route, beta) - TOLERANCE * (route.mean + abs(beta) * np.sqrt(route.variance)))


@kernel
def _valued(joint: Joint, table: Floats, path: Ints) -> Candidate:
    links, shares = np.empty(len(path), np.uint32), np.empty(len(path))
    for i, arc in enumerate(path):
        links[i], shares[i] = table[arc, LINK], table[arc, SHARE]
    mean, variance, common = moments(joint, links, shares)
    return Candidate(Route(links, mean, variance), common)


@kernel
def _tree_path(corridor: Corridor, onward: Ints, k: int, place_count: int) -> Ints:
    """Empty if it is somewhere twice, which a corridor with turns allows."""
    path, seen, vertex, count = (
        np.empty(len(corridor.place), np.int64),
        np.zeros(place_count, np.bool_),
        int64(SOURCE),
        0,
    )
    while vertex != SINK and not seen[corridor.place[vertex]]:
        seen[corridor.place[vertex]], path[count] = True, onward[vertex, k]
        vertex, count = int64(corridor.arcs.head[path[count]]), count + 1
    return path[: count if vertex == SINK else 0]


@kernel
def _others_bound(corridor: Corridor, best: Route) -> float:
    """Any other path leaves the best one somewhere."""
    arcs, vertex, least = corridor.arcs, int64(SOURCE), np.inf
    for link in best.links:
        onward = -1
        for arc in range(arcs.first[vertex], arcs.first[vertex + 1]):
            if corridor.table[arc, LINK] == link:
                onward = int64(arcs.head[arc])
            else:
                least = min(least, corridor.table[arc, BOUND])
        if onward < 0:
            break
        vertex = onward
    return least


@kernel
def _branch(
    corridor: Corridor,
    joint: Joint,
    beta: float,
    best: Candidate,
    bounds: list[Tangent],
    places: int,
    steps: int,
    stop_at: float,
) -> tuple[Candidate, bool]:
    """Depth first, the most promising arc first. Also says whether it finished."""
    arcs, table, size = corridor.arcs, corridor.table, len(corridor.place)
    aheads = [tighten(corridor, bound, np.inf)[0] for bound in bounds]
    on_path, least, taken = np.zeros(places, np.bool_), np.empty(len(table)), np.empty(size, np.int64)
    weight, floor, sums = np.zeros((size + 1, len(bounds))), np.zeros(size + 1), np.empty(4)
    vertex, depth, is_new, to_beat = int64(SOURCE), 0, True, _to_beat(best.route, beta)
    for step in range(steps):
        if step % 1024 == 1023 and now() >= stop_at:
            break
        on_path[corridor.place[vertex]], choice = True, -1
        for arc in range(arcs.first[vertex], arcs.first[vertex + 1]):
            if is_new:
                least[arc] = np.inf if on_path[corridor.place[arcs.head[arc]]] else table[arc, BOUND]
            for i in range(len(bounds) if is_new else 0):
                if least[arc] < to_beat:
                    bound, ahead = bounds[i], aheads[i]
                    for k, multiplier in enumerate(bound.multipliers):
                        so_far = weight[depth, i] + bound.weight[arc] + multiplier * (floor[depth] + table[arc, FLOOR])
                        sums[k] = so_far + ahead[arcs.head[arc], k]
                    least[arc] = max(least[arc], least_objective(bound, sums[: len(bound.multipliers)]))
            if least[arc] < to_beat and (choice < 0 or least[arc] < least[choice]):
                choice = int64(arc)
        is_new = False
        if choice < 0:
            if depth == 0:
                return best, True
            on_path[corridor.place[vertex]], depth = False, depth - 1
            vertex = int64(arcs.tail[taken[depth]])
            continue
        least[choice], taken[depth] = np.inf, choice
        if arcs.head[choice] == SINK:
            found = _valued(joint, table, taken[: depth + 1])
            if _objective(found.route, beta) < to_beat:
                best, to_beat = found, _to_beat(found.route, beta)
            continue
        for i in range(len(bounds)):
            weight[depth + 1, i] = weight[depth, i] + bounds[i].weight[choice]
        floor[depth + 1] = floor[depth] + table[choice, FLOOR]
        vertex, depth, is_new = int64(arcs.head[choice]), depth + 1, True
    return best, False


@kernel
def improve(
    searcher: Searcher,
    trip: Trip,
    joint: Joint,
    beta: float,
    best: Candidate,
    least_mean: float,
    steps: int,
    stop_at: float,
) -> tuple[Route, float, bool]:
    """The best route found from `best` on, a bound on the objective, and whether it is proved.

    The searcher has the joint's means, and its floors as variances.
    """
    places, upper = len(searcher.work.stamp) + 2, _objective(best.route, beta)
    if beta >= 0 and _to_beat(best.route, beta) <= least_mean:
        return best.route, upper, True
    # A better path has a std below this, so beta * std is at least its chord.
    most_std = (upper - least_mean) / beta if beta > 0 else 1.0
    corridor = collect(searcher, trip, max(beta, 0.0) / most_std, upper if beta > 0 else np.inf)
    if len(joint.value) and beta > 0:
        corridor = with_turns(corridor, joint)
    touched, lower = [best], least_mean if beta > 0 else -np.inf
    for turn in range(_ROUNDS if beta > 0 else 1):
        at, size = touched[-1], len(corridor.table)
        bound = tangent(corridor, joint, beta, at.common, np.sqrt(at.route.variance), most_std, int64(turn == 0))
        ahead, onward = tighten(corridor, bound, _objective(best.route, beta))
        following = best
        for k in range(len(bound.multipliers) if ahead[SOURCE, 0] < np.inf else 0):
            found = _valued(joint, corridor.table, _tree_path(corridor, onward, k, places))
            is_new = len(found.route.links) > 0
            if is_new and _objective(found.route, beta) < _to_beat(best.route, beta):
                best = found
            for other in touched:
                is_new &= other.route.mean != found.route.mean or other.route.variance != found.route.variance
            if is_new and (k <= 2 or found.route.mean == best.route.mean):
                following = found
        kept = np.empty(size, np.bool_)
        for arc in range(size):
            kept[arc] = corridor.table[arc, BOUND] < _to_beat(best.route, beta)
        corridor = assemble(corridor.arcs.tail, corridor.arcs.head, corridor.table, corridor.place, kept)
        lower = max(lower, min(_others_bound(corridor, best.route), _objective(best.route, beta)))
        if lower >= _to_beat(best.route, beta) or now() >= stop_at:
            return best.route, lower, lower >= _to_beat(best.route, beta)
        if turn and following.route.mean == at.route.mean and len(corridor.table) == size:
            break
        touched.append(following)
    bounds = [tangent(corridor, joint, beta, best.common, np.sqrt(best.route.variance), most_std, int64(0))]
    for other in touched[::-1]:
        is_other = len(other.common) and other.route.mean != best.route.mean
        if is_other and beta > 0 and len(bounds) < _KEPT:
            bounds.append(
                tangent(corridor, joint, beta, other.common, np.sqrt(other.route.variance), most_std, int64(0))
            )
    best, finished = _branch(corridor, joint, beta, best, bounds, places, steps, stop_at)
    return best.route, _objective(best.route, beta) if finished else min(lower, _objective(best.route, beta)), finished
