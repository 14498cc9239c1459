"""A four-way heap of vertices whose keys can fall."""

from typing import NamedTuple

import numpy as np

from app.arrays import Floats, Ints
from app.solvers.compiled import inlined, kernel


class Heap(NamedTuple):
    """The caller keeps the size, and hands the heap back empty."""

    key: Floats
    vertex: Ints
    slot: Ints  # a vertex's position plus one, or 0 when it is not in the heap


@kernel
def new_heap(vertex_count: int) -> Heap:
    return Heap(np.empty(vertex_count), np.empty(vertex_count, np.uint32), np.zeros(vertex_count, np.uint32))


@inlined
def _put(heap: Heap, position: int, vertex: int, key: float) -> None:
    at = np.uint32(position)
    heap.key[at] = key
    heap.vertex[at] = vertex
    heap.slot[np.uint32(vertex)] = position + 1


@inlined
def push(heap: Heap, size: int, vertex: int, key: float) -> int:
    """Add a vertex or lower its key. Returns the new size."""
    position = heap.slot[np.uint32(vertex)] - 1
    if position < 0:
        position = size
        size += 1
    while position > 0:
        parent = np.uint32((position - 1) >> 2)
        if heap.key[parent] <= key:
            break
        _put(heap, position, heap.vertex[parent], heap.key[parent])
        position = parent
    _put(heap, position, vertex, key)
    return size


@inlined
def pop(heap: Heap, size: int) -> int:
    """Remove `heap.vertex[0]`. Returns the new size."""
    heap.slot[heap.vertex[0]] = 0
    size -= 1
    if size == 0:
        return 0
    key, vertex = heap.key[np.uint32(size)], heap.vertex[np.uint32(size)]
    position, child = 0, 1
    while child < size:
        # The moved key still stands at `size`, so reading up to there needs no branch.
        a, b = np.uint32(child), np.uint32(min(child + 1, size))
        c, d = np.uint32(min(child + 2, size)), np.uint32(min(child + 3, size))
        a = b if heap.key[b] < heap.key[a] else a
        c = d if heap.key[d] < heap.key[c] else c
        least = c if heap.key[c] < heap.key[a] else a
        if heap.key[least] >= key:
            break
        _put(heap, position, heap.vertex[least], heap.key[least])
        position = int(least)
        child = 4 * position + 1
    _put(heap, position, vertex, key)
    return size


@inlined
def clear(heap: Heap, size: int) -> None:
    for position in range(size):
        heap.slot[heap.vertex[position]] = 0
