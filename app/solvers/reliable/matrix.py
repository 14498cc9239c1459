"""The most reliable path from one origin to many destinations.

One shortest-path tree is a probe of every destination's hull at once. Trees are grown while they
settle enough destinations to pay; single searches finish the rest.
"""

from typing import NamedTuple

import numpy as np

from app.arrays import Bools, Floats, Ints
from app.networks.graph import Place
from app.solvers.budget import Budget
from app.solvers.compiled import int64, kernel, now
from app.solvers.reliable.hull import MEAN, MULTIPLIER, VARIANCE, Goal, add_probe, best_probe, next_multiplier, refine
from app.solvers.search.astar import SCANNED, Route, Searcher, Trip, aim
from app.solvers.search.one_to_many import Places, joined, route_in_tree, trip_to, weigh
from app.solvers.search.tree import grow, new_scratch, new_tree, regrow

MOST_TREES = 24
# How many destinations get single searches first, to learn what those cost.
TRIALS = 2


class Matrix(NamedTuple):
    mean: Floats  # infinite where there is no route, NaN where the time ran out first
    variance: Floats
    proved: Bools
    length: Floats  # 0 unless the links' lengths were given


@kernel
def _length(lengths: Floats, trip: Trip, links: Ints) -> float:
    if not len(lengths):
        return 0.0
    total = 0.0
    for link in links:
        total += lengths[link]
    for i in range(len(trip.origin.links)):
        total -= trip.origin.at[i] * lengths[links[0]] if trip.origin.links[i] == links[0] else 0.0
    for i in range(len(trip.destination.links)):
        total -= (1 - trip.destination.at[i]) * lengths[links[-1]] if trip.destination.links[i] == links[-1] else 0.0
    return max(total, 0.0)


@kernel
def _probe_by_trees(
    searcher: Searcher,
    origin: Place,
    ends: Places,
    goal: Goal,
    probes: Floats,
    counts: Ints,
    worth: float,
    lengths: Floats,
    length: Floats,
) -> None:
    """Grow trees while one serves more than `worth` destinations. An unreachable one gets the count -1."""
    arcs = searcher.graph.arcs
    tree, scratch, weight = new_tree(len(arcs.first) - 1), new_scratch(len(arcs.first) - 1), np.empty(len(arcs.link))
    wanted, least_variance = np.zeros(len(counts)), np.empty(len(counts))
    multiplier, reached = searcher.times.tie_break, int64(0)
    for tree_count in range(MOST_TREES):
        seeds = weigh(searcher, origin, multiplier, weight)
        if tree_count:
            regrow(arcs, weight, seeds, tree, reached, scratch)
        else:
            reached = grow(arcs, weight, seeds, tree, scratch.heap)
        for j in range(TRIALS, len(counts)):
            if wanted[j] < 0:
                continue
            trip = trip_to(origin, ends, j)
            route = route_in_tree(searcher, trip, tree, multiplier)
            if route.mean == np.inf:
                wanted[j] = counts[j] = -1
                continue
            if tree_count == 0:
                least_variance[j] = aim(searcher, trip)
            add_probe(probes[j], counts[j], multiplier, route)
            counts[j] += 1
            best = best_probe(probes[j], counts[j], goal)
            if probes[j, best, MULTIPLIER] == multiplier:
                length[j] = _length(lengths, trip, route.links)
            wanted[j], _ = next_multiplier(probes[j], counts[j], goal, least_variance[j])
        multiplier, served = _most_wanted(wanted[TRIALS:])
        if served <= worth:
            return


@kernel
def _most_wanted(wanted: Floats) -> tuple[float, int]:
    """The highest of the largest cluster of similar multipliers, and the cluster's size."""
    votes, highest = np.zeros(256, np.int64), np.zeros(256)
    for multiplier in wanted:
        if multiplier > 0:
            step = int(np.floor(8 * np.log2(multiplier)))
            for cluster in range(step, step + 4):
                votes[cluster % 256] += 1
                highest[cluster % 256] = max(highest[cluster % 256], multiplier)
    winner = 0
    for cluster in range(256):
        if votes[cluster] > votes[winner]:
            winner = cluster
    return highest[winner], votes[winner]


@kernel
def _row(
    searcher: Searcher, origin: Place, ends: Places, goal: Goal, row: Matrix, lengths: Floats, stop_at: float
) -> None:
    count, vertex_count = len(row.mean), len(searcher.graph.arcs.first) - 1
    probes, counts = np.empty((count, MOST_TREES, 3)), np.zeros(count, np.int64)
    links, scanned = np.empty(0, np.uint32), searcher.work.counters[SCANNED]
    for j in range(count):
        if j == TRIALS and now() < stop_at:
            each = (searcher.work.counters[SCANNED] - scanned + 1) / TRIALS
            if each * (count - TRIALS) > 2 * vertex_count:
                _probe_by_trees(
                    searcher, origin, ends, goal, probes, counts, 0.3 * vertex_count / each, lengths, row.length
                )
        if counts[j] < 0:
            row.mean[j], row.proved[j] = np.inf, True
        elif counts[j] or now() < stop_at:
            best = Route(links, np.inf, 0.0)
            if counts[j]:
                i = best_probe(probes[j], counts[j], goal)
                best = Route(links, probes[j, i, MEAN], probes[j, i, VARIANCE])
            trip = trip_to(origin, ends, j)
            outcome = refine(searcher, trip, goal, probes[j], counts[j], best, stop_at)
            if len(outcome.best.links):
                row.length[j] = _length(lengths, trip, outcome.best.links)
            row.mean[j], row.variance[j], row.proved[j] = outcome.best.mean, outcome.best.variance, outcome.proved


def reliable_matrix(
    searcher: Searcher,
    origins: list[Place],
    destinations: list[Place],
    beta: float,
    budget: Budget,
    lengths: Floats | None = None,
) -> Matrix:
    shape = (len(origins), len(destinations))
    matrix = Matrix(np.full(shape, np.nan), np.zeros(shape), np.zeros(shape, bool), np.zeros(shape))
    ends, lengths = joined(destinations), np.empty(0) if lengths is None else lengths
    for i, origin in enumerate(origins):
        row = Matrix(*(table[i] for table in matrix))
        _row(searcher, origin, ends, Goal(float(beta), np.nan), row, lengths, budget.stop_at)
        budget.report((i + 1) / len(origins), f"{i + 1} of {len(origins)} origins")
    return matrix
