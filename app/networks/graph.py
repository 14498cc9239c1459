"""The search graph: which link may follow which.

A vertex is a node, or a node as entered by one link that starts a turn ban, so bans need no rule
in any search. A link always leads to the same vertex, so a path that repeats no vertex repeats no
link. No arc leaves a centroid: trips begin on links, not on vertices.

The graph holds no times. Closures, profiles and live changes are other `Times` on the same graph.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.arrays import Floats, Ints, expand, group
from app.networks.network import Network


class Arcs(NamedTuple):
    """A forward star: the arcs out of vertex v are `first[v]:first[v + 1]`."""

    first: Ints
    tail: Ints
    head: Ints
    link: Ints


class Graph(NamedTuple):
    arcs: Arcs
    link_vertex: Ints  # where each link leads
    first_entry: Ints  # link l can be entered from the vertices `entry[first_entry[l]:first_entry[l + 1]]`
    entry: Ints


class Place(NamedTuple):
    """Where a trip starts or ends: links, each with the share of it that lies before the place."""

    links: Ints
    at: Floats


def _index(values: Ints) -> Ints:
    # Unsigned, so that kernels need not check for negative indexes.
    return values.astype(np.uint32)


def forward_star(tail: Ints, head: Ints, link: Ints, vertex_count: int) -> Arcs:
    first, order = group(tail, vertex_count)
    return Arcs(_index(first), _index(tail[order]), _index(head[order]), _index(link[order]))


def reverse(arcs: Arcs) -> Arcs:
    return forward_star(arcs.head, arcs.tail, arcs.link, len(arcs.first) - 1)


@dataclass(frozen=True, eq=False)
class Topology:
    """A network's search graph, and the places that its nodes stand for."""

    graph: Graph
    first_out: Ints
    links_out: Ints
    first_in: Ints
    links_in: Ints

    def leaving(self, node: int) -> Place:
        links = self.links_out[self.first_out[node] : self.first_out[node + 1]]
        return Place(links, np.zeros(len(links)))

    def reaching(self, node: int) -> Place:
        links = self.links_in[self.first_in[node] : self.first_in[node + 1]]
        return Place(links, np.zeros(len(links)) + 1.0)


def topology(network: Network, obey_bans: bool = True) -> Topology:
    """Vertices 0…n-1 are the nodes themselves; without bans there are no others."""
    obey_bans = obey_bans and network.turn_bans is not None
    return network.lasting(("topology", obey_bans), lambda: _build(network, obey_bans))


def _build(network: Network, obey_bans: bool) -> Topology:
    links, node_count = network.links, len(network.nodes)
    bans = network.turn_bans if obey_bans else None
    restricted = np.unique(bans.from_link) if bans else np.empty(0, np.int64)
    vertex_node = np.concatenate((np.arange(node_count), links.head[restricted]))
    link_vertex = links.head.astype(np.int64)
    link_vertex[restricted] = node_count + np.arange(len(restricted))

    first_out, links_out = group(links.tail, node_count)
    slots, tail = expand(first_out, vertex_node)
    link = links_out[slots]
    allowed = network.nodes.through[vertex_node[tail]]
    if bans:
        banned = link_vertex[bans.from_link] * len(links) + bans.to_link
        allowed &= ~np.isin(tail * len(links) + link, banned)
    tail, link = tail[allowed], link[allowed]

    arcs = forward_star(tail, link_vertex[link], link, len(vertex_node))
    first_entry, order = group(link, len(links))
    graph = Graph(arcs, _index(link_vertex), _index(first_entry), _index(tail[order]))
    first_in, links_in = group(links.head, node_count)
    return Topology(graph, first_out, _index(links_out), first_in, _index(links_in))
