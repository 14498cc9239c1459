"""Bounds on mean + beta * std that are sums over links.

The variance is at least floor·x + |F'x|². For any unit vector (a, u) with a ≥ 0, the std is therefore at least
a * sqrt(floor·x) + u·F'x. That is an independent problem with shifted means, which a few shortest-path trees
bound, as on the hull. Taking (a, u) along a path's own direction makes the bound touch that path.
"""

from typing import NamedTuple

import numpy as np

from app.arrays import Floats, Ints
from app.networks.graph import Arcs
from app.solvers.compiled import inlined, int64, kernel
from app.solvers.correlated.corridor import BOUND, FLOOR, LINK, SHARE, SINK, SOURCE, Corridor
from app.solvers.correlated.joint import Joint
from app.solvers.search.heap import new_heap, pop, push


class Tangent(NamedTuple):
    """Every better path has an objective of at least weight·x - credit + root * sqrt(floor·x)."""

    weight: Floats  # by arc, and never below 0
    credit: float
    root: float
    most_floor: float  # no better path has a greater floor·x
    multipliers: Floats  # rising


@kernel
def tangent(
    corridor: Corridor, joint: Joint, beta: float, common: Floats, std: float, most_std: float, rough: int
) -> Tangent:
    """For the path with this sum of loadings and this std. A `rough` one needs a single tree.

    With beta below 0, spread helps, and no path has more of it than its links' stds added up.
    """
    table, direction, explained = corridor.table, np.zeros(len(common)), 0.0
    for i in range(len(common) if std > 0 and beta > 0 else 0):
        for j in range(len(common)):
            direction[i] += joint.metric[i, j] * common[j] / std
        explained += direction[i] * common[i] / std
    pull, weight, credits = np.empty(len(table)), np.empty(len(table)), np.empty(len(corridor.place))
    for arc in range(len(table)):
        link, along = int(table[arc, LINK]), 0.0
        for k in range(len(direction)):
            along += joint.loadings[link, k] * direction[k]
        pull[arc] = beta * joint.scale[link] * (table[arc, SHARE] * along if beta > 0 else np.sqrt(table[arc, SHARE]))
    # Weights below 0 are set aside as a credit. Where that would spoil the bound, u is shortened.
    for length in (1.0, 0.5, 0.25, 0.0):
        credit = 0.0
        for vertex in range(len(credits)):
            credits[vertex] = 0.0
        for arc in range(len(table)):
            value = table[arc, SHARE] * joint.mean[int(table[arc, LINK])] + length * pull[arc]
            weight[arc], tail = max(value, 0.0), corridor.arcs.tail[arc]
            if -value > credits[tail]:
                credit, credits[tail] = credit - value - credits[tail], -value
        if beta < 0 or credit <= 0.2 * length * beta * std * explained:
            break
    own = max(1 - length**2 * explained, 0.0)
    root = beta * np.sqrt(own) if beta > 0 else 0.0
    multipliers = np.zeros(1 if rough or root == 0 else 4)
    if rough and root > 0:
        multipliers[0] = root / most_std
    for k in range(1, len(multipliers)):
        multipliers[k] = (0.0, 0.8, 1.25, 2.5)[k] * beta / (2 * max(std, 1e-3 * most_std))
    return Tangent(weight, credit, root, most_std**2, multipliers)


@inlined
def least_objective(bound: Tangent, sums: Floats) -> float:
    """Given the least weight·x + multiplier * floor·x for each multiplier. It is concave, so a corner has it."""
    multipliers, least = bound.multipliers, np.inf
    if sums[0] == np.inf:
        return np.inf
    for corner in range(len(sums) + 1):
        floor = 0.0 if corner else bound.most_floor
        if 0 < corner < len(sums):
            crossing = (sums[corner] - sums[corner - 1]) / (multipliers[corner] - multipliers[corner - 1])
            floor = min(max(crossing, 0.0), bound.most_floor)
        weight = -np.inf
        for k in range(len(sums)):
            weight = max(weight, sums[k] - multipliers[k] * floor)
        least = min(least, weight + bound.root * np.sqrt(floor))
    return float(least - bound.credit)


@kernel
def trees(star: Arcs, table: Floats, bound: Tangent, root: int, beyond: Floats, limit: float) -> tuple[Floats, Ints]:
    """By vertex and multiplier: the distance from the root, and the arc into it.

    Given the distances from the other end as `beyond`, it leaves out what cannot lie on a path within the limit.
    """
    count, multipliers = len(star.first) - 1, bound.multipliers
    distance, parent = np.full((count, len(multipliers)), np.inf), np.empty((count, len(multipliers)), np.int64)
    heap = new_heap(count)
    for k in range(len(multipliers)):
        distance[root, k], size = 0.0, push(heap, int64(0), root, 0.0)
        while size:
            vertex = heap.vertex[0]
            size = pop(heap, size)
            for slot in range(star.first[vertex], star.first[vertex + 1]):
                arc, head = star.link[slot], star.head[slot]
                through = distance[vertex, k] + bound.weight[arc] + multipliers[k] * table[arc, FLOOR]
                if through < distance[head, k] and (not len(beyond) or through + beyond[head, k] <= limit):
                    distance[head, k], parent[head, k] = through, arc
                    size = push(heap, size, head, through)
    return distance, parent


@kernel
def tighten(corridor: Corridor, bound: Tangent, limit: float) -> tuple[Floats, Ints]:
    """Raise each arc's bound. Gives the distances to the sink, and each vertex's arc towards it."""
    arcs, table, nothing = corridor.arcs, corridor.table, np.empty((0, 0))
    ahead, onward = trees(corridor.incoming, table, bound, int64(SINK), nothing, np.inf)
    single = len(bound.multipliers) == 1
    behind = trees(arcs, table, bound, int64(SOURCE), ahead if single else nothing, limit + bound.credit)[0]
    sums = np.empty(len(bound.multipliers))
    for arc in range(len(table)):
        for k in range(len(sums)):
            own = bound.weight[arc] + bound.multipliers[k] * table[arc, FLOOR]
            sums[k] = behind[arcs.tail[arc], k] + own + ahead[arcs.head[arc], k]
        table[arc, BOUND] = max(table[arc, BOUND], least_objective(bound, sums))
    return ahead, onward
