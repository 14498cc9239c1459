"""Which links a pair of nodes in a traffic file means."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.arrays import Floats, Ints, expand
from app.networks.geometry import link_shapes, measures
from app.networks.network import METRES, Network


class Matches(NamedTuple):
    """A pair can match several links, or none."""

    row: Ints
    link: Ints
    slot: Ints  # the segment's first point, or -1 for the whole link


class PairIndex:
    """Two ends of a link. On OpenStreetMap also two nodes that follow each other, which goes first."""

    def __init__(self, network: Network) -> None:
        links, streets, start = network.links, network.streets, link_shapes(network).start if network.streets else None
        self._positions, self._ids = network.nodes.positions, None
        tail, head, link, slot = links.tail, links.head, np.arange(len(links)), np.full(len(links), -1)
        if streets and start is not None:
            self._ids, point = np.unique(streets.point_id, return_inverse=True)
            inner = np.delete(np.arange(len(point)), start[1:] - 1)
            owner, sizes = np.searchsorted(start, inner, "right") - 1, np.diff(start)
            self._count = len(self._ids)
            ends = point[start[:-1]], point[start[1:] - 1]
            spanning = np.flatnonzero(~np.isin(self._key(*ends), self._key(point[inner], point[inner + 1])))
            tail, head = np.append(point[inner], ends[0][spanning]), np.append(point[inner + 1], ends[1][spanning])
            link, slot = np.append(owner, spanning), np.append(np.where(sizes[owner] > 2, inner, -1), slot[spanning])
        else:
            self._count = len(network.nodes)
        keys = self._key(tail, head)
        order = np.argsort(keys, kind="stable")
        self._keys, self._link, self._slot = keys[order], link[order].astype(np.int32), slot[order]

    def _key(self, tail: Ints, head: Ints) -> Ints:
        return np.where((tail < 0) | (head < 0), -1, tail.astype(np.int64) * self._count + head)

    def nodes(self, names: Sequence[str]) -> Ints:
        """-1 for an unknown one."""
        if self._ids is None:
            return positions_of(names, self._positions)
        plain = (_plain(name) for name in names)
        ids = np.array([int(n) if n.removeprefix("-").isdecimal() and len(n) < 19 else 0 for n in plain], np.int64)
        found = np.minimum(np.searchsorted(self._ids, ids), len(self._ids) - 1)
        return np.where(self._ids[found] == ids, found, -1)

    def match(self, tail: Ints, head: Ints) -> Matches:
        keys = self._key(tail, head)
        ranges = np.column_stack((self._keys.searchsorted(keys), self._keys.searchsorted(keys, "right"))).ravel()
        found, row = expand(ranges, 2 * np.arange(len(keys)))
        return Matches(row, self._link[found], self._slot[found])


def pair_index(network: Network) -> PairIndex:
    return network.lasting("pair index", lambda: PairIndex(network))


def _plain(name: str) -> str:
    """Without the blanks of a loose file, and the `.0` that data frames put on whole numbers."""
    return name.strip().removesuffix(".0")


def positions_of(names: Sequence[str], positions: dict[str, int]) -> Ints:
    """-1 for an unknown one."""
    found = np.fromiter((positions.get(name, -1) for name in names), np.int32, len(names))
    for i in np.flatnonzero(found < 0).tolist():
        found[i] = positions.get(names[i].strip(), positions.get(_plain(names[i]), -1))
    return found


def link_metres(network: Network) -> Floats:
    """Each link's stated length, or else that of its line on the Earth. NaN if neither is known."""

    def make() -> Floats:
        stated = network.links.length * METRES.get(network.conventions.length_unit or "", np.nan)
        if network.conventions.coordinates != "lonlat" or not np.isnan(stated).any():
            return stated
        return np.where(np.isnan(stated), measures(network).length, stated)

    return network.lasting("metres", make)
