"""The shortest path of one trip under mean + multiplier * variance."""

from typing import NamedTuple

import numpy as np

from app.arrays import Floats, Ints
from app.networks.graph import Graph, Place
from app.networks.times import Times
from app.solvers.compiled import inlined, int64, kernel
from app.solvers.search.heap import Heap, clear, new_heap, pop, push
from app.solvers.search.landmarks import FAR, MEAN, VARIANCE, WIDTH, Landmarks, largest_difference

_SEARCH, _TRIP, SCANNED = 0, 1, 2


class Workspace(NamedTuple):
    """What one thread needs to search. Stamps spare it from clearing arrays between searches."""

    distance: Floats
    parent: Ints  # as in `Tree`
    stamp: Ints  # the last search that reached each vertex
    ahead: Ints  # each vertex's two landmark bounds, kept for the whole trip
    exit_stamp: Ints  # marks the vertices from which the trip can end
    target: Ints
    counters: Ints
    heap: Heap


class Searcher(NamedTuple):
    graph: Graph
    times: Times
    landmarks: Landmarks
    work: Workspace


class Trip(NamedTuple):
    origin: Place
    destination: Place


class Route(NamedTuple):
    """The first and the last link count only for the part that is driven."""

    links: Ints
    mean: float  # infinite where there is no route
    variance: float


def new_workspace(vertex_count: int) -> Workspace:
    return Workspace(
        np.empty(vertex_count),
        np.empty(vertex_count, np.int32),
        np.zeros(vertex_count, np.int64),
        np.zeros((vertex_count, 2), np.int32),
        np.zeros(vertex_count, np.int64),
        np.zeros((2, WIDTH), np.int32),
        np.zeros(3, np.int64),
        new_heap(vertex_count),
    )


@inlined
def link_weight(times: Times, link: int, share: float, multiplier: float) -> float:
    if times.mean[link] == np.inf:
        return np.inf
    return float(share * (times.mean[link] + multiplier * times.variance[link]))


@inlined
def _look_ahead(landmarks: Landmarks, work: Workspace, vertex: int) -> None:
    if len(landmarks.table):
        for metric in range(2):
            most = largest_difference(landmarks.table[vertex, metric], work.target[metric])
            work.ahead[vertex, metric] = max(most - 2, 0)  # 2 for the rounding of both rows


@kernel
def aim(searcher: Searcher, trip: Trip) -> float:
    """Prepare for the searches of one trip. Returns a lower bound on its variance."""
    graph, times, landmarks, work = searcher
    origin, destination = trip
    work.counters[_SEARCH] += 1
    work.counters[_TRIP] = work.counters[_SEARCH]
    for metric in range(2):
        for k in range(WIDTH):
            work.target[metric, k] = -2 * FAR
    least_variance = np.inf
    for end in range(len(destination.links)):
        link, share = destination.links[end], destination.at[end]
        if times.mean[link] == np.inf:
            continue
        rest = (share * times.mean[link], share * times.variance[link])
        for entry in range(graph.first_entry[link], graph.first_entry[link + 1]):
            vertex = graph.entry[entry]
            work.exit_stamp[vertex] = work.counters[_TRIP]
            for metric in range(2 if len(landmarks.table) else 0):
                last = int(min(rest[metric] / max(landmarks.unit[metric], 1e-300), FAR))
                for k in range(WIDTH):
                    work.target[metric, k] = max(work.target[metric, k], landmarks.table[vertex, metric, k] - last)
        for start in range(len(origin.links)):
            if origin.links[start] == link:
                least_variance = 0.0
    for start in range(len(origin.links)):
        link = origin.links[start]
        _look_ahead(landmarks, work, graph.link_vertex[link])
        ahead = work.ahead[graph.link_vertex[link], VARIANCE] * landmarks.unit[VARIANCE]
        least_variance = min(least_variance, (1 - origin.at[start]) * times.variance[link] + ahead)
    return least_variance


@inlined
def start_search(work: Workspace) -> None:
    work.counters[_SEARCH] += 1


@inlined
def reach(searcher: Searcher, size: int, vertex: int, distance: float, parent: int, multiplier: float) -> int:
    work, unit = searcher.work, searcher.landmarks.unit
    if work.stamp[vertex] == work.counters[_SEARCH]:
        if distance >= work.distance[vertex]:
            return size
    elif distance == np.inf:
        return size
    elif work.stamp[vertex] < work.counters[_TRIP]:
        _look_ahead(searcher.landmarks, work, vertex)
    work.stamp[vertex] = work.counters[_SEARCH]
    work.distance[vertex], work.parent[vertex] = distance, parent
    ahead = work.ahead[vertex, MEAN] * unit[MEAN] + multiplier * work.ahead[vertex, VARIANCE] * unit[VARIANCE]
    return push(work.heap, size, vertex, distance + ahead)


@kernel
def direct_route(times: Times, trip: Trip, multiplier: float) -> Route:
    """The best way that stays on one link."""
    origin, destination = trip
    links, mean, variance = np.zeros(1, np.uint32), np.inf, 0.0
    for start in range(len(origin.links)):
        for end in range(len(destination.links)):
            link, share = origin.links[start], destination.at[end] - origin.at[start]
            usable = link == destination.links[end] and share >= 0
            if usable and link_weight(times, link, share, multiplier) < mean + multiplier * variance:
                links[0], mean, variance = link, share * times.mean[link], share * times.variance[link]
    return Route(links, mean, variance)


@kernel
def trace(graph: Graph, times: Times, trip: Trip, parent: Ints, last_vertex: int, end: int) -> Route:
    """The route that leaves a tree at `last_vertex` by the destination's link number `end`."""
    origin, destination = trip
    count, arc = 2, parent[last_vertex]
    while arc >= 0:
        count, arc = count + 1, parent[graph.arcs.tail[arc]]
    links = np.empty(count, np.uint32)
    link, share, arc = destination.links[end], destination.at[end], parent[last_vertex]
    mean = variance = 0.0
    for position in range(count - 1, -1, -1):
        links[position] = link
        mean += share * times.mean[link]
        variance += share * times.variance[link]
        if arc >= 0:
            link, share, arc = graph.arcs.link[arc], 1.0, parent[graph.arcs.tail[arc]]
        else:
            link, share = origin.links[-1 - arc], 1 - origin.at[-1 - arc]
    return Route(links, mean, variance)


@kernel
def shortest(searcher: Searcher, trip: Trip, multiplier: float) -> Route:
    """A* for the trip last aimed at.

    The bounds never overestimate and a vertex is scanned again whenever it improves, so the route
    is a shortest one even where rounding makes the bounds slightly inconsistent.
    """
    graph, times, _, work = searcher
    arcs, heap = graph.arcs, work.heap
    origin, destination = trip
    start_search(work)
    direct = direct_route(times, trip, multiplier)
    best, last_vertex, last_end = direct.mean + multiplier * direct.variance, -1, -1
    size = int64(0)
    for start in range(len(origin.links)):
        link = origin.links[start]
        distance = link_weight(times, link, 1 - origin.at[start], multiplier)
        size = reach(searcher, size, graph.link_vertex[link], distance, -1 - start, multiplier)
    while size and heap.key[0] < best:
        vertex = heap.vertex[0]
        size = pop(heap, size)
        work.counters[SCANNED] += 1
        here = work.distance[vertex]
        can_end = work.exit_stamp[vertex] == work.counters[_TRIP]
        for arc in range(arcs.first[vertex], arcs.first[vertex + 1]):
            link = arcs.link[arc]
            weight = times.mean[link] + multiplier * times.variance[link]
            size = reach(searcher, size, arcs.head[arc], here + weight, int64(arc), multiplier)
            for end in range(len(destination.links) if can_end else 0):
                if destination.links[end] == link:
                    total = here + link_weight(times, link, destination.at[end], multiplier)
                    if total < best:
                        best, last_vertex, last_end = total, vertex, end
    clear(heap, size)
    return direct if last_end < 0 else trace(graph, times, trip, work.parent, last_vertex, last_end)
