"""Ranking by a best-first search over loopless prefixes.

A prefix's key is its cost so far plus the adaptive policy's value over its arrival law. No fixed
path through it can do better, and a complete path's key is its own value, so complete paths leave
the queue in the order of their rank.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from app.arrays import Floats, Ints
from app.solvers.compiled import inlined, int64, kernel
from app.solvers.ranking.arrivals import Arrival, convolve, value_by
from app.solvers.ranking.policy import Policy
from app.solvers.ranking.timetable import Timetable
from app.solvers.search.heap import Heap, pop, push

_SIZE, _PREFIXES, _FLOATS, _VISIT = range(4)
_EXHAUSTED, _FULL, _PAUSED = -1, -2, -3
_BYTES_A_PREFIX = 32


class OutOfMemory(Exception):
    pass


class _Search(NamedTuple):
    """Prefix 0 is the origin. Only an expanded prefix has a law in `floats`: cost, step, length, probabilities."""

    heap: Heap
    parent: Ints
    arc: Ints
    stored_at: Ints
    floats: Floats
    counters: Ints
    visited: Ints  # stamps
    seen: Ints
    frontier: Ints
    scratch: Floats


@kernel
def _stored(floats: Floats, at: int) -> Arrival:
    return Arrival(int64(floats[at + 1]), floats[at + 3 : at + 3 + int64(floats[at + 2])], floats[at])


@inlined
def _can_finish(table: Timetable, search: _Search, start: int, stamp: int) -> bool:
    """Whether the prefix has left a way to the sink. The policy's value cannot tell, since it may loop."""
    size, search.frontier[0] = 1, start
    while size:
        size -= 1
        vertex, first = search.frontier[size], size
        for arc in range(table.arcs.first[vertex], table.arcs.first[vertex + 1]):
            head = table.arcs.head[arc]
            if head == table.sink:
                return True
            if search.visited[head] != stamp and search.seen[head] != stamp and not table.at_origin[head]:
                search.seen[head], search.frontier[size], size = stamp, head, size + 1
        # The usual way on goes first, so that most checks are one straight walk.
        for i in range(first, size):
            if search.frontier[i] == table.onward[vertex]:
                search.frontier[i], search.frontier[size - 1] = search.frontier[size - 1], search.frontier[i]
    return False


@kernel
def _advance(table: Timetable, value: Floats, search: _Search, expansions: int) -> int:
    """The next complete path's prefix, or why there is none."""
    arcs, heap, counters = table.arcs, search.heap, search.counters
    for _ in range(expansions):
        if counters[_SIZE] == 0:
            return _EXHAUSTED
        prefix, key, at = int64(heap.vertex[0]), heap.key[0], counters[_FLOATS]
        vertex = int64(arcs.head[search.arc[prefix]]) if prefix else table.source
        room = len(search.parent) - counters[_PREFIXES] - (arcs.first[vertex + 1] - arcs.first[vertex])
        if room < 0 or at + 3 + len(table.arrival_cost) > len(search.floats):
            return _FULL
        counters[_SIZE] = pop(heap, counters[_SIZE])
        if vertex == table.sink:
            return prefix
        counters[_VISIT] += 1
        stamp, earlier = counters[_VISIT], prefix
        while earlier:
            search.visited[arcs.head[search.arc[earlier]]], earlier = stamp, int64(search.parent[earlier])
        if prefix:
            before, out = _stored(search.floats, search.stored_at[search.parent[prefix]]), search.floats[at + 3 :]
            first, count, cost = convolve(table, before, int64(search.arc[prefix]), search.scratch, out)
            search.floats[at], search.floats[at + 1], search.floats[at + 2] = cost, first, count
            search.stored_at[prefix], counters[_FLOATS] = at, at + 3 + count
        arrival = _stored(search.floats, search.stored_at[prefix])
        if not _can_finish(table, search, vertex, stamp):
            continue
        for arc in range(int64(arcs.first[vertex]), int64(arcs.first[vertex + 1])):
            if search.visited[arcs.head[arc]] != stamp and not table.at_origin[arcs.head[arc]]:
                bound = value_by(table, value, arrival, arc)
                if bound < np.inf:
                    # A tie goes to the longer prefix, or equal paths would all be searched side by side.
                    bound = key - 2e-16 * abs(key) - 1e-300 if abs(bound - key) <= 3e-14 * abs(key) else bound
                    child = counters[_PREFIXES]
                    search.parent[child], search.arc[child], counters[_PREFIXES] = prefix, arc, child + 1
                    counters[_SIZE] = push(heap, counters[_SIZE], child, bound)
    return _PAUSED


@kernel
def _arcs_of(search: _Search, prefix: int) -> Ints:
    count, earlier = 0, prefix
    while earlier:
        count, earlier = count + 1, int64(search.parent[earlier])
    arcs = np.empty(count, np.int64)
    for position in range(count - 1, -1, -1):
        arcs[position], prefix = search.arc[prefix], int64(search.parent[prefix])
    return arcs


def best_first(table: Timetable, policy: Policy, most_bytes: int) -> Iterator[Ints | None]:
    """All paths as arcs, best first. None now and then in between, so that the caller may stop."""
    # The arrays take memory only as they fill.
    prefixes, vertices = max(most_bytes // 5 // _BYTES_A_PREFIX, 1), len(table.at_origin)
    search = _Search(
        Heap(np.empty(prefixes), np.empty(prefixes, np.uint32), np.zeros(prefixes, np.uint32)),
        np.empty(prefixes, np.int32),
        np.empty(prefixes, np.int32),
        np.empty(prefixes, np.int64),
        np.empty(max(most_bytes // 10, 4)),
        np.array([1, 1, 4, 0]),
        np.zeros(vertices, np.int64),
        np.zeros(vertices, np.int64),
        np.empty(vertices + 1, np.int64),
        np.zeros(len(table.arrival_cost)),
    )
    search.heap.key[0], search.heap.vertex[0], search.stored_at[0] = policy.value[table.source, 0], 0, 0
    search.floats[:4] = 0, 0, 1, 1
    while (prefix := _advance(table, policy.value, search, 2000)) != _EXHAUSTED:
        if prefix == _FULL:
            raise OutOfMemory
        yield None if prefix == _PAUSED else _arcs_of(search, prefix)
