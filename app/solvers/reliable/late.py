"""The best chance to meet a deadline that even the least mean misses.

Here spread helps, the best path can lie off the hull, and the problem holds the longest-path
problem, so it is solved by branch and bound over paths that repeat no vertex.

A path beats the loss r = (mean - deadline) / std only if mean - r * std < deadline. For any reward
w > 0, r * std ≤ w * variance + r² / 4w, so it must have mean - w * variance < deadline + r² / 4w.
The left side is a sum over links, and a shortest-path tree bounds it once the negative terms are
set aside as a credit. A handful of rewards are used at once, and any one of them can prune.
"""

import math
from typing import NamedTuple

import numpy as np

from app.arrays import Bools, Floats, Ints, expand
from app.networks.graph import Arcs, forward_star, reverse
from app.solvers.budget import Budget
from app.solvers.compiled import int64, kernel, now
from app.solvers.reliable.hull import TOLERANCE, Goal, Outcome, loss
from app.solvers.search.astar import Route, Searcher, Trip
from app.solvers.search.tree import distances

# Beyond this loss the chance is 0 in floating point, and no path can be told from another.
HOPELESS = 38.6


class _Corridor(NamedTuple):
    """The trip as a graph of its own. The last two vertices are the origin and the destination.

    `arcs.link` indexes `link`, `mean` and `variance`, which count only the part of a link that is driven.
    """

    arcs: Arcs
    link: Ints
    mean: Floats
    variance: Floats


class _Bounds(NamedTuple):
    reward: Floats
    ahead: Floats  # by vertex and reward: the least sum of the positive terms to the destination
    credit: Floats  # by vertex and reward: the most negative term out of it, made positive


def late_arrival(searcher: Searcher, trip: Trip, deadline: float, fastest: Route, budget: Budget) -> Outcome:
    goal, best = Goal(0.0, deadline), fastest
    corridor = _corridor(searcher, trip)
    least, slice_seconds = 0.0, 0.002
    while True:
        # Each better path narrows the corridor, so the search restarts with ever longer slices.
        to_beat = min(loss(goal, best.mean, best.variance), HOPELESS)
        corridor, bounds, floor = _narrow(corridor, deadline, to_beat, best, budget)
        least = max(least, floor)
        path, finished = _branch(corridor, bounds, deadline, to_beat, min(now() + slice_seconds, budget.stop_at))
        if len(path):
            best = Route(corridor.link[path], corridor.mean[path].sum(), corridor.variance[path].sum())
        reached = loss(goal, best.mean, best.variance)
        if finished or budget.spent:
            return Outcome(best, fastest, reached if finished else min(least, reached), finished)
        budget.report(budget.elapsed / budget.seconds, "ruling out riskier paths")
        slice_seconds *= 4


def _corridor(searcher: Searcher, trip: Trip) -> _Corridor:
    graph, times = searcher.graph, searcher.times
    origin, destination = trip
    source = len(graph.arcs.first) - 1
    entries, end = expand(graph.first_entry, destination.links)
    start, same = np.nonzero((origin.links[:, None] == destination.links) & (origin.at[:, None] <= destination.at))
    # Neither end of the trip is passed on the way.
    inner = ~np.isin(graph.arcs.link, np.concatenate((origin.links, destination.links)))
    onward = np.flatnonzero(~np.isin(np.arange(len(origin.links)), start))
    last = ~np.isin(end, same)
    entries, end = entries[last], end[last]
    parts = (
        (graph.arcs.tail[inner], graph.arcs.head[inner], graph.arcs.link[inner], 1.0),
        (source, graph.link_vertex[origin.links[onward]], origin.links[onward], 1 - origin.at[onward]),
        (graph.entry[entries], source + 1, destination.links[end], destination.at[end]),
        (source, source + 1, origin.links[start], destination.at[same] - origin.at[start]),
    )
    tail, head, link, share = map(np.concatenate, zip(*(np.broadcast_arrays(*part) for part in parts), strict=True))
    usable = np.flatnonzero(np.isfinite(times.mean[link]))
    link, share = link[usable], share[usable]
    arcs = forward_star(tail[usable], head[usable], np.arange(len(usable)), source + 2)
    return _Corridor(arcs, link, share * times.mean[link], share * times.variance[link])


def _keep(corridor: _Corridor, kept: Bools) -> _Corridor:
    """Only these arcs, on freshly numbered vertices."""
    arcs = corridor.arcs
    used = np.zeros(len(arcs.first) - 1, bool)
    used[arcs.tail[kept]] = used[arcs.head[kept]] = used[-2:] = True
    number, rows = np.cumsum(used) - 1, arcs.link[kept]
    star = forward_star(number[arcs.tail[kept]], number[arcs.head[kept]], np.arange(len(rows)), int(used.sum()))
    return _Corridor(star, corridor.link[rows], corridor.mean[rows], corridor.variance[rows])


def _rewards(corridor: _Corridor, to_beat: float, best: Route) -> Floats:
    """A ladder round the reward that is tight for the best path, and the largest that needs no credit."""
    varying = corridor.variance > 0
    tight = to_beat / (2 * math.sqrt(best.variance or corridor.variance.max(initial=0.0) or 1.0))
    ratios = corridor.mean[varying] / corridor.variance[varying]
    free = ratios.min(where=ratios > 0, initial=1e100)
    return np.unique(np.append(tight * 2.0 ** np.array([-6, -3, -2, -1, -0.5, -0.25, 0, 0.25, 0.5, 1]), free))


def _narrow(
    corridor: _Corridor, deadline: float, to_beat: float, best: Route, budget: Budget
) -> tuple[_Corridor, _Bounds, float]:
    """Drop arcs that no better path can use. Also gives the bounds, and a floor under any better loss."""
    while True:
        arcs, backward = corridor.arcs, reverse(corridor.arcs)
        source = np.array([len(arcs.first) - 3])
        reward = _rewards(corridor, to_beat, best)
        ahead, credit = np.zeros((2, source[0] + 2, len(reward)))
        kept, floor = np.ones(len(arcs.link), bool), 0.0
        for k, w in enumerate(reward):
            if budget.spent:
                credit[:, k] = np.inf
                continue
            term = corridor.mean - w * corridor.variance
            weight = np.maximum(term, 0.0)
            ahead[:, k] = distances(backward, weight, source + 1)
            via = distances(arcs, weight, source)[arcs.tail] + weight[arcs.link] + ahead[arcs.head, k]
            kept &= np.isfinite(via)
            np.maximum.at(credit[:, k], arcs.tail[kept], -term[arcs.link[kept]])
            spare = deadline + credit[:, k].sum()
            kept &= via <= (spare + to_beat**2 / (4 * w)) * (1 + TOLERANCE)
            floor = max(floor, math.sqrt(4 * w * max(ahead[source[0], k] - spare, 0.0)))
        if kept.sum() >= 0.9 * len(kept) or budget.spent:
            return corridor, _Bounds(reward, ahead, credit), floor
        corridor = _keep(corridor, kept)


@kernel
def _branch(corridor: _Corridor, bounds: _Bounds, deadline: float, to_beat: float, stop_at: float) -> tuple[Ints, bool]:
    """Depth first, the most promising arc first. Returns a better path if it met one, and whether it finished."""
    arcs, (reward, ahead, credit) = corridor.arcs, bounds
    vertex_count = len(arcs.first) - 1
    on_path, tried = np.zeros(vertex_count, np.bool_), np.zeros(len(arcs.link), np.bool_)
    taken, best = np.empty(vertex_count, np.int64), np.empty(0, np.int64)
    mean, variance = np.zeros(vertex_count + 1), np.zeros(vertex_count + 1)
    unspent = np.zeros((vertex_count + 1, len(reward)))  # the credit of the vertices not yet left
    for vertex in range(vertex_count):
        for k in range(len(reward)):
            unspent[0, k] += credit[vertex, k]
    vertex, depth, steps = vertex_count - 2, 0, 0
    while True:
        steps += 1
        if steps % 4096 == 0 and now() >= stop_at:
            return best, False
        for k in range(len(reward)):
            unspent[depth + 1, k] = unspent[depth, k] - credit[vertex, k]
        on_path[vertex] = True
        choice, lowest = -1, to_beat * (1 - TOLERANCE)
        for arc in range(arcs.first[vertex], arcs.first[vertex + 1]):
            head, row = arcs.head[arc], arcs.link[arc]
            if tried[arc] or on_path[head]:
                continue
            new_mean, new_variance = mean[depth] + corridor.mean[row], variance[depth] + corridor.variance[row]
            if head == vertex_count - 1:
                least = (new_mean - deadline) / np.sqrt(new_variance)
            else:
                # Arcs that nothing rules out are ordered by how near they lead to the destination.
                least = -1.0 / (1.0 + corridor.mean[row] + ahead[head, 0])
                for k in range(len(reward)):
                    excess = new_mean - reward[k] * new_variance + ahead[head, k] - unspent[depth + 1, k] - deadline
                    if excess > 0:
                        least = max(least, np.sqrt(4 * reward[k] * excess))
            if least < lowest:
                choice, lowest = int64(arc), least
        if choice < 0:
            if depth == 0:
                return best, True
            for arc in range(arcs.first[vertex], arcs.first[vertex + 1]):
                tried[arc] = False
            on_path[vertex] = False
            depth -= 1
            vertex = int64(arcs.tail[taken[depth]])
            continue
        tried[choice], taken[depth] = True, choice
        if arcs.head[choice] == vertex_count - 1:
            to_beat, best = lowest, np.empty(depth + 1, np.int64)
            for position in range(depth + 1):
                best[position] = arcs.link[taken[position]]
        else:
            mean[depth + 1] = mean[depth] + corridor.mean[arcs.link[choice]]
            variance[depth + 1] = variance[depth] + corridor.variance[arcs.link[choice]]
            vertex, depth = int64(arcs.head[choice]), depth + 1
