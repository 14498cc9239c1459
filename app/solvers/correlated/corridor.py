"""The part of the network on which a better path could lie, as a small graph of its own."""

from typing import NamedTuple

import numpy as np

from app.arrays import Bools, Floats, Ints
from app.networks.graph import Arcs
from app.solvers.compiled import inlined, int64, kernel
from app.solvers.correlated.joint import Joint
from app.solvers.search.astar import Searcher, Trip, aim, link_weight, reach, start_search
from app.solvers.search.heap import clear, pop

SOURCE, SINK = 0, 1
# The columns of a corridor's table of arcs: which link it is, the share driven, what it adds at least
# to the variance without the factors, and a bound on the objective of every path over it.
LINK, SHARE, FLOOR, BOUND = 0, 1, 2, 3


class Corridor(NamedTuple):
    arcs: Arcs  # by tail, and `link` counts 0, 1, …
    incoming: Arcs  # reversed, with `link` as the arc
    table: Floats
    place: Ints  # each vertex's number in the search graph, where a path may be only once


@kernel
def _star(tail: Ints, head: Ints, count: int) -> Arcs:
    first = np.zeros(count + 1, np.uint32)
    for vertex in tail:
        first[vertex] += 1
    for vertex in range(count):
        first[vertex + 1] += first[vertex]
    star = Arcs(first, np.empty(len(tail), np.uint32), np.empty(len(tail), np.uint32), np.empty(len(tail), np.uint32))
    for arc in range(len(tail) - 1, -1, -1):
        first[tail[arc]] -= 1
        at = first[tail[arc]]
        star.tail[at], star.head[at], star.link[at] = tail[arc], head[arc], arc
    return star


@kernel
def assemble(tail: Ints, head: Ints, table: Floats, place: Ints, kept: Bools) -> Corridor:
    """The kept arcs, on freshly numbered vertices."""
    number, places, count, size = np.full(len(place), -1), np.empty(len(place), np.int64), int64(2), 0
    number[SOURCE], number[SINK], places[SOURCE], places[SINK] = SOURCE, SINK, place[SOURCE], place[SINK]
    tails, heads, rows = np.empty(len(kept), np.uint32), np.empty(len(kept), np.uint32), np.empty(len(kept), np.int64)
    for arc in range(len(kept)):
        if kept[arc]:
            for vertex in (tail[arc], head[arc]):
                if number[vertex] < 0:
                    number[vertex], places[count] = count, place[vertex]
                    count += 1
            tails[size], heads[size], rows[size] = number[tail[arc]], number[head[arc]], arc
            size += 1
    arcs, sorted_table = _star(tails[:size], heads[:size], count), np.empty((size, 4))
    for arc in range(size):
        for column in range(4):
            sorted_table[arc, column] = table[rows[arcs.link[arc]], column]
        arcs.link[arc] = arc
    return Corridor(arcs, _star(arcs.head, arcs.tail, count), sorted_table, places[:count])


@inlined
def _position(links: Ints, link: int) -> int:
    for i in range(len(links)):
        if links[i] == link:
            return i
    return -1


@kernel
def _within(searcher: Searcher, trip: Trip, multiplier: float, limit: float) -> Ints:
    """The vertices that A* scans before its key passes the limit, after the two ends."""
    graph, times, _, work = searcher
    aim(searcher, trip)
    start_search(work)
    size, count, found = int64(0), 2, np.empty(len(work.stamp) + 2, np.int64)
    seen, found[SOURCE], found[SINK] = np.zeros(len(work.stamp), np.bool_), len(work.stamp), len(work.stamp) + 1
    for start, link in enumerate(trip.origin.links):
        distance = link_weight(times, link, 1 - trip.origin.at[start], multiplier)
        size = reach(searcher, size, graph.link_vertex[link], distance, int64(-1), multiplier)
    while size and work.heap.key[0] <= limit:
        vertex = work.heap.vertex[0]
        size = pop(work.heap, size)
        if not seen[vertex]:
            seen[vertex], found[count] = True, vertex
            count += 1
        for arc in range(graph.arcs.first[vertex], graph.arcs.first[vertex + 1]):
            link = graph.arcs.link[arc]
            distance = work.distance[vertex] + times.mean[link] + multiplier * times.variance[link]
            size = reach(searcher, size, graph.arcs.head[arc], distance, int64(arc), multiplier)
    clear(work.heap, size)
    return found[:count]


@kernel
def collect(searcher: Searcher, trip: Trip, multiplier: float, limit: float) -> Corridor:
    """Every path that is within the limit in mean + multiplier * floor, which the searcher has as its variance.

    Neither end of the trip is passed on the way.
    """
    (origin, destination), graph, times = trip, searcher.graph, searcher.times
    place = _within(searcher, trip, multiplier, limit)
    number, most = np.zeros(len(graph.arcs.first) + 1, np.uint32), len(origin.links)
    for i in range(2, len(place)):
        number[place[i]] = i
        most += graph.arcs.first[place[i] + 1] - graph.arcs.first[place[i]]
    tail, head, table, size = np.empty(most, np.uint32), np.empty(most, np.uint32), np.empty((most, 4)), 0
    for i in range(len(place)):
        links = origin.links[: 0 if i else len(origin.links)]
        if i > SINK:
            links = graph.arcs.link[graph.arcs.first[place[i]] : graph.arcs.first[place[i] + 1]]
        for link in links:
            start, end = _position(origin.links, link), _position(destination.links, link)
            begins, ends = origin.at[start] if start >= 0 else np.inf, destination.at[end] if end >= 0 else -np.inf
            if i == SOURCE and ends >= begins:
                target, share = SINK, ends - begins
            elif i == SOURCE or (end < 0 and start < 0):
                target, share = int64(number[graph.link_vertex[link]]), 1 - begins if i == SOURCE else 1.0
            else:
                target, share = SINK if 0 <= ends < begins else SOURCE, ends
            if target != SOURCE and times.mean[link] < np.inf:
                tail[size], head[size], table[size, BOUND] = i, target, -np.inf
                table[size, LINK], table[size, SHARE], table[size, FLOOR] = link, share, share * times.variance[link]
                size += 1
    return assemble(tail, head, table, place, np.ones(size, np.bool_))


@kernel
def with_turns(corridor: Corridor, joint: Joint) -> Corridor:
    """The same paths with a vertex for each arc, so that an arc's floor holds its covariance with the one before."""
    arcs, table = corridor.arcs, corridor.table
    most = int64(arcs.first[SOURCE + 1])
    for vertex in arcs.head:
        most += arcs.first[vertex + 1] - arcs.first[vertex]
    tail, head, rows, size = np.empty(most, np.uint32), np.empty(most, np.uint32), np.empty((most, 4)), 0
    place = np.empty(len(arcs.head) + 2, np.int64)
    place[SOURCE], place[SINK] = corridor.place[SOURCE], corridor.place[SINK]
    for before in range(-1, len(arcs.head)):
        vertex = int64(arcs.head[before]) if before >= 0 else SOURCE
        if before >= 0:
            place[before + 2] = corridor.place[vertex]
        for arc in range(arcs.first[vertex], arcs.first[vertex + 1]):
            tail[size], head[size] = (
                before + 2 if before >= 0 else SOURCE,
                SINK if arcs.head[arc] == SINK else int64(arc) + 2,
            )
            for column in range(4):
                rows[size, column] = table[arc, column]
            link, last = int(table[arc, LINK]), int(table[before, LINK])
            for entry in range(joint.first[link], joint.first[link + 1]):
                if before >= 0 and joint.other[entry] == last and joint.counts_turns[link]:
                    scales = table[arc, SHARE] * table[before, SHARE] * joint.scale[link] * joint.scale[last]
                    rows[size, FLOOR] += 2 * scales * max(joint.value[entry], 0.0)
            size += 1
    return assemble(tail, head, rows, place, np.ones(size, np.bool_))
