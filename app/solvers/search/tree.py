"""Shortest paths from a few seeds to every vertex."""

from typing import NamedTuple

import numpy as np

from app.arrays import Floats, Ints
from app.networks.graph import Arcs
from app.solvers.compiled import int64, kernel
from app.solvers.search.heap import Heap, clear, new_heap, pop, push


class Seeds(NamedTuple):
    vertex: Ints
    distance: Floats  # an infinite one is no seed


class Tree(NamedTuple):
    distance: Floats
    parent: Ints  # the arc into each vertex, or -1 - i at seed i
    order: Ints  # the vertices reached, parents first


class Scratch(NamedTuple):
    heap: Heap
    scans: Ints
    last_scan: Ints


@kernel
def new_tree(vertex_count: int) -> Tree:
    return Tree(np.empty(vertex_count), np.empty(vertex_count, np.int32), np.empty(vertex_count, np.uint32))


@kernel
def new_scratch(vertex_count: int) -> Scratch:
    scans = np.empty(3 * vertex_count, np.uint32)
    return Scratch(new_heap(vertex_count), scans, np.empty(vertex_count, np.uint32))


@kernel
def grow(arcs: Arcs, weight: Floats, seeds: Seeds, tree: Tree, heap: Heap) -> int:
    """Dijkstra's algorithm, with a weight per arc. Returns how many vertices it reached."""
    distance, parent, order = tree
    for vertex in range(len(distance)):
        distance[vertex] = np.inf
    size = reached = int64(0)
    for i in range(len(seeds.vertex)):
        seed = seeds.vertex[i]
        if seeds.distance[i] < distance[seed]:
            distance[seed], parent[seed] = seeds.distance[i], -1 - i
            size = push(heap, size, seed, seeds.distance[i])
    while size:
        vertex = heap.vertex[0]
        size = pop(heap, size)
        order[reached] = vertex
        reached += 1
        for arc in range(arcs.first[vertex], arcs.first[vertex + 1]):
            head, through = arcs.head[arc], distance[vertex] + weight[arc]
            if through < distance[head]:
                distance[head], parent[head] = through, arc
                size = push(heap, size, head, through)
    return reached


@kernel
def regrow(arcs: Arcs, weight: Floats, seeds: Seeds, tree: Tree, reached: int, scratch: Scratch) -> int:
    """Bring a tree up to date with new weights, of which none that was infinite may be finite.

    The old tree gives upper bounds and a nearly right order, so one sweep does most of the work and
    the heap holds only vertices that improve after their turn. Every vertex is scanned after its
    last improvement, which makes the distances exact.
    """
    distance, parent, order = tree
    heap, scans, last_scan = scratch
    for vertex in range(len(distance)):
        distance[vertex] = np.inf
    for vertex in order[:reached]:
        arc = parent[vertex]
        distance[vertex] = seeds.distance[-1 - arc] if arc < 0 else distance[arcs.tail[arc]] + weight[arc]
        last_scan[vertex] = 0
    for i in range(len(seeds.vertex)):
        if seeds.distance[i] < distance[seeds.vertex[i]]:
            distance[seeds.vertex[i]], parent[seeds.vertex[i]] = seeds.distance[i], -1 - i
    size = turn = count = int64(0)
    while size or turn < reached:
        if count == len(scans):  # the weights changed too much for the old order to help
            clear(heap, size)
            return grow(arcs, weight, seeds, tree, heap)
        if size:
            vertex = heap.vertex[0]
            size = pop(heap, size)
        else:
            vertex = order[turn]
            turn += 1
        scans[count] = vertex
        count += 1
        last_scan[vertex] = count
        here = distance[vertex]
        for arc in range(arcs.first[vertex], arcs.first[vertex + 1]):
            head, through = arcs.head[arc], here + weight[arc]
            if through < distance[head]:
                distance[head], parent[head] = through, arc
                if last_scan[head]:
                    size = push(heap, size, head, through)
    turn = 0
    for scan in range(count):
        if last_scan[scans[scan]] == scan + 1:
            order[turn] = scans[scan]
            turn += 1
    return reached


def distances(arcs: Arcs, weight: Floats, vertices: Ints, start: Floats | float = 0.0) -> Floats:
    """Every vertex's distance from the nearest of `vertices`, with a weight per link."""
    count = len(arcs.first) - 1
    tree = new_tree(count)
    seeds = Seeds(vertices.astype(np.uint32), np.zeros(len(vertices)) + start)
    grow(arcs, weight[arcs.link], seeds, tree, new_heap(count))
    return tree.distance
