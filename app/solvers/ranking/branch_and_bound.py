"""The paper's ranking: Yen's branching, bounded by the adaptive policy on each subgraph.

A subproblem is the paths that start with a prefix and do not go on by some arcs. It is queued
under a cheap bound, and its own policy is worked out only when its turn comes (Section 3.3).
"""

import heapq
import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from app.arrays import Bools, Floats, Ints
from app.solvers.budget import Budget
from app.solvers.compiled import int64, kernel
from app.solvers.ranking.arrivals import Arrival, departure, drive, value_by
from app.solvers.ranking.best_first import OutOfMemory
from app.solvers.ranking.policy import new_policy, resolve
from app.solvers.ranking.timetable import Timetable

_BYTES_A_SUBPROBLEM = 1000


@kernel
def _least_by(
    table: Timetable, value: Floats, arrival: Arrival, vertex: int, allowed: Bools, visited: Bools
) -> tuple[float, int]:
    """The least bound over the arcs that a loopless path may take next, and that arc."""
    least, choice = np.inf, -1
    for arc in range(int64(table.arcs.first[vertex]), int64(table.arcs.first[vertex + 1])):
        if allowed[arc] and not visited[table.arcs.head[arc]]:
            bound = value_by(table, value, arrival, arc)
            if bound < least:
                least, choice = bound, arc
    return least, choice


def branch_and_bound(table: Timetable, most_bytes: int, budget: Budget) -> Iterator[Ints | None]:
    """All paths as arcs, best first. None now and then in between, so that the caller may stop."""
    policy, numbers, heads = new_policy(table), count(0, -1), table.arcs.head
    queue: list[tuple[float, int, tuple[int, ...], tuple[int, ...]]] = [(-math.inf, 0, (), ())]

    def enqueue(bound: float, prefix: tuple[int, ...], banned: tuple[int, ...]) -> None:
        if bound < math.inf:
            heapq.heappush(queue, (bound, next(numbers), prefix, banned))

    while queue:
        yield None
        if len(queue) * _BYTES_A_SUBPROBLEM > most_bytes:
            raise OutOfMemory
        _, _, prefix, banned = entry = heapq.heappop(queue)
        arcs = np.array(prefix, np.int64)
        vertex = int(heads[prefix[-1]]) if prefix else table.source
        if vertex == table.sink:
            yield arcs
            continue
        visited, arrival = table.at_origin.copy(), drive(table, departure(), arcs)
        visited[heads[arcs]] = True
        allowed = ~visited[heads]
        allowed[list(banned)] = False
        if not resolve(table, allowed, policy, arrival.first_step, budget.stop_at):
            heapq.heappush(queue, entry)
            continue
        bound, arc = _least_by(table, policy.value, arrival, vertex, allowed, visited)
        noise = 1e-13 * abs(bound)
        if arc < 0 or (queue and bound > queue[0][0] + noise):
            enqueue(bound, prefix, banned)
            continue
        # The branching path runs on for as long as the policy takes one arc at every time, and keeps the bound.
        following = bound
        while True:
            allowed[arc] = False
            enqueue(_least_by(table, policy.value, arrival, vertex, allowed, visited)[0], prefix, (*banned, arc))
            prefix, banned, vertex = (*prefix, arc), (), int(heads[arc])
            if vertex == table.sink or following > bound + noise:
                enqueue(following, prefix, ())
                break
            visited[vertex], arrival = True, drive(table, arrival, np.array([arc]))
            following, arc = _least_by(table, policy.value, arrival, vertex, allowed, visited)
            if arc < 0:
                break
