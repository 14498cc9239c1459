"""Routes from one origin to many destinations, read off a shortest-path tree."""

from typing import NamedTuple

import numpy as np

from app.arrays import Floats, Ints, offsets
from app.networks.graph import Place
from app.solvers.compiled import kernel
from app.solvers.search.astar import Route, Searcher, Trip, direct_route, link_weight, trace
from app.solvers.search.tree import Seeds, Tree


class Places(NamedTuple):
    first: Ints
    links: Ints
    at: Floats


def joined(places: list[Place]) -> Places:
    links, at = zip(*places, strict=True)
    return Places(offsets(list(map(len, links))), np.concatenate(links), np.concatenate(at))


@kernel
def trip_to(origin: Place, destinations: Places, j: int) -> Trip:
    first, end = destinations.first[j], destinations.first[j + 1]
    return Trip(origin, Place(destinations.links[first:end], destinations.at[first:end]))


@kernel
def route_in_tree(searcher: Searcher, trip: Trip, tree: Tree, multiplier: float) -> Route:
    graph, times, destination = searcher.graph, searcher.times, trip.destination
    direct = direct_route(times, trip, multiplier)
    best, last_vertex, last_end = direct.mean + multiplier * direct.variance, -1, -1
    for end in range(len(destination.links)):
        link = destination.links[end]
        rest = link_weight(times, link, destination.at[end], multiplier)
        for entry in range(graph.first_entry[link], graph.first_entry[link + 1]):
            if tree.distance[graph.entry[entry]] + rest < best:
                best, last_vertex, last_end = tree.distance[graph.entry[entry]] + rest, graph.entry[entry], end
    return direct if last_end < 0 else trace(graph, times, trip, tree.parent, last_vertex, last_end)


@kernel
def weigh(searcher: Searcher, origin: Place, multiplier: float, weight: Floats) -> Seeds:
    """Fills in the weight of each arc, and gives the seeds of the origin's tree."""
    graph, times = searcher.graph, searcher.times
    for arc in range(len(weight)):
        weight[arc] = times.mean[graph.arcs.link[arc]] + multiplier * times.variance[graph.arcs.link[arc]]
    seeds = Seeds(np.empty(len(origin.links), np.uint32), np.empty(len(origin.links)))
    for start in range(len(origin.links)):
        seeds.vertex[start] = graph.link_vertex[origin.links[start]]
        seeds.distance[start] = link_weight(times, origin.links[start], 1 - origin.at[start], multiplier)
    return seeds
