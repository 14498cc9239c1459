"""Cutting a road network into cells."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from app.arrays import Bools, Floats, Ints, offsets
from app.networks.network import Network


class Roads(NamedTuple):
    """The links that lie on some way from a source to a sink."""

    links: Ints  # those that take time
    cell_counts: Floats
    contracted: Ints  # those that take none
    stranded: Bools  # by source: it reaches no sink


def useful_roads(network: Network, sources: Ints, sinks: Ints, time_step: float) -> Roads:
    links, count = network.links, len(network.nodes)
    is_sink = np.isin(np.arange(count), sinks)
    through = network.nodes.through & ~is_sink
    # A node that cannot be passed is left from a vertex of its own.
    leaves = np.where(through, 0, count) + np.arange(count)
    usable = np.flatnonzero(~links.closed & ~is_sink[links.tail] & (links.tail != links.head))
    tail, head = leaves[links.tail[usable]], links.head[usable]
    graph = sparse.csr_array((np.ones(len(usable)), (tail, head)), (2 * count, 2 * count))
    reached = np.isfinite(dijkstra(graph, indices=leaves[sources], min_only=True))
    reaches = np.isfinite(dijkstra(graph.T, indices=sinks, min_only=True))
    useful = usable[reached[tail] & reaches[head]]
    timed = links.free_flow_time[useful] > 0
    with np.errstate(over="ignore"):
        cell_counts = np.maximum(1, np.round(links.free_flow_time[useful[timed]] / time_step))
    return Roads(useful[timed], cell_counts, useful[~timed], ~reaches[leaves[sources]] & ~is_sink[sources])


def connections(network: Network, roads: Roads, sources: Ints, sinks: Ints) -> tuple[Ints, Ints]:
    """Tails and heads, where the cells are the sources, then each link's in driving order, then the sinks."""
    links, through = network.links, network.nodes.through
    start = (len(sources) + offsets(roads.cell_counts.astype(np.int64))).tolist()
    sink_cell = {node: start[-1] + i for i, node in enumerate(sinks.tolist())}
    first_cells, at_once = defaultdict(list), defaultdict(list)
    for node, cell in zip(links.tail[roads.links].tolist(), start, strict=False):
        first_cells[node].append(cell)
    for link in roads.contracted:
        at_once[int(links.tail[link])].append(int(links.head[link]))

    def after(first: int, starts_here: bool) -> list[int]:
        """The cells that follow a node, also across links that take no time."""
        cells, seen, waiting = [], {first}, [first]
        for node in waiting:
            if node in sink_cell:
                cells.append(sink_cell[node])
            elif through[node] or (starts_here and node == first):
                cells += first_cells[node]
                waiting += [other for other in dict.fromkeys(at_once[node]) if other not in seen]
                seen.update(at_once[node])
        return sorted(cells)

    pairs = [(cell, other) for cell, node in enumerate(sources.tolist()) for other in after(node, True)]
    for i, node in enumerate(links.head[roads.links].tolist()):
        last = start[i + 1] - 1
        pairs += [(cell, cell + 1) for cell in range(start[i], last)]
        pairs += [(last, other) for other in after(node, False) if other != last]
    tail, head = np.array(pairs, np.int64).reshape(-1, 2).T.copy()
    return tail, head
