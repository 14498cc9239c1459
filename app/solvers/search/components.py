"""Which links can be driven between: the strongly connected parts of the open roads."""

from collections.abc import Callable, Iterable

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from app.arrays import Bools
from app.networks.graph import topology
from app.networks.network import Network

# A part with this many vertices is a road network in its own right, however large the others are.
_LARGE = 1000


class Components:
    def __init__(self, network: Network) -> None:
        graph = topology(network).graph
        arcs, self._link_vertex, self.open = graph.arcs, graph.link_vertex, ~network.links.closed
        usable, count = self.open[arcs.link], len(arcs.first) - 1
        self._tail, self._link = arcs.tail[usable], arcs.link[usable]
        self._matrix = csr_array((np.ones(len(self._tail), bool), (self._tail, arcs.head[usable])), (count, count))
        self._backwards = self._matrix.T.tocsr()
        self._labels = connected_components(self._matrix, connection="strong")[1]
        sizes = np.bincount(self._labels)
        # By link: its part, or -1 if it lies on no cycle.
        inner = self._labels[self._tail] == self._labels[arcs.head[usable]]
        self.part = np.full(len(self.open), -1, np.int32)
        self.part[self._link[inner]] = self._labels[self._tail[inner]]
        large = np.flatnonzero(sizes >= min(_LARGE, sizes.max()))
        # Without any cycle, no road is better placed than another.
        self.main = np.isin(self.part, large) if inner.any() else self.open
        self.has_one_main = bool(inner.any()) and len(large) == 1
        self.to_main = self.from_main = self.open
        if inner.any():
            firsts = np.unique(self._labels, return_index=True)[1][large]
            self.to_main, self.from_main = self._leading_to(firsts), self._led_to(firsts)
        self._kept: dict[object, Bools] = {}

    def before(self, link: int) -> Bools:
        """The links that lead to this one."""
        return self._remembered(self._leading_to, tuple(self._tail[self._link == link].tolist()))

    def after(self, link: int) -> Bools:
        """The links that this one leads to."""
        return self._remembered(self._led_to, (int(self._link_vertex[link]),))

    def _remembered(self, reach: Callable[[Iterable[int]], Bools], vertices: tuple[int, ...]) -> Bools:
        kept = self._kept = self._kept if len(self._kept) < 16 else {}
        if (key := (reach.__name__, vertices)) not in kept:
            kept[key] = reach(vertices)
        return kept[key]

    def _leading_to(self, vertices: Iterable[int]) -> Bools:
        return self.open & _reached(self._backwards, vertices)[self._link_vertex]

    def _led_to(self, vertices: Iterable[int]) -> Bools:
        entered = np.zeros(len(self.open), bool)
        entered[self._link[_reached(self._matrix, vertices)[self._tail]]] = True
        return entered


def _reached(matrix: csr_array, vertices: Iterable[int]) -> Bools:
    seen = np.zeros(matrix.shape[0], bool)
    for vertex in vertices:
        if not seen[vertex]:
            seen[breadth_first_order(matrix, vertex, return_predecessors=False)] = True
    return seen


def components(network: Network) -> Components:
    closes_alike = network.base and network.links.closed is network.base.links.closed
    return (network.lasting if closes_alike else network.derived)("components", lambda: Components(network))
