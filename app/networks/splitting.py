"""A copy of a network in which a trip's ends inside links are nodes, for solvers that know only whole links."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from app.arrays import Ints, expand, offsets
from app.networks.graph import Place
from app.networks.network import Network, Nodes, Profiles, TurnBans


class Split(NamedTuple):
    network: Network
    origin: int
    destination: int
    original: Ints  # by link: the link that it is, or is a part of


class _Picked(Sequence[str]):
    def __init__(self, ids: Sequence[str], positions: Ints) -> None:
        self._ids, self._positions = ids, positions

    def __len__(self) -> int:
        return len(self._positions)

    def __getitem__(self, index: Any) -> Any:
        picked = self._positions[index]
        return [self._ids[i] for i in picked.tolist()] if isinstance(index, slice) else self._ids[int(picked)]


def split_at(network: Network, origin: int | Place, destination: int | Place) -> Split:
    """An end is a node, or a place inside links. Those links give way to their parts, so no path passes an end."""
    links, count = network.links, len(network.nodes)
    starts, ends = ({} if isinstance(end, int) else dict(zip(*end, strict=True)) for end in (origin, destination))
    source, sink = (
        origin if isinstance(origin, int) else count,
        destination if isinstance(destination, int) else count + 1,
    )
    parts = []
    for link in sorted({*starts, *ends}):
        if link in starts and ends.get(link, -1.0) >= starts[link]:
            parts.append((link, source, sink, ends[link] - starts[link]))
            continue
        parts += [(link, source, links.head[link], 1 - starts[link])] if link in starts else []
        parts += [(link, links.tail[link], sink, ends[link])] if link in ends else []
    cut, tail, head, part = map(np.array, zip(*parts, strict=True))
    original, share = np.append(np.arange(len(links)), cut), np.append(np.ones(len(links)), part)

    columns = {f.name: getattr(links, f.name)[original] for f in fields(links) if f.name not in ("ids", "names")}
    for name in ("mean", "free_flow_time", "length", "toll", "cost"):
        columns[name] *= share
    columns["std"] *= np.sqrt(share)
    columns["tail"][len(links) :], columns["head"][len(links) :], columns["closed"][cut] = tail, head, True
    nodes = Nodes(
        [*network.nodes.ids, "origin", "destination"],
        np.append(network.nodes.x, [np.nan] * 2),
        np.append(network.nodes.y, [np.nan] * 2),
        np.append(network.nodes.through, [False] * 2),
    )
    profiles = network.profiles
    if profiles:
        rows, owner = expand(profiles.start, original)
        mean, std = profiles.mean[rows] * share[owner], profiles.std[rows] * np.sqrt(share[owner])
        profiles = Profiles(
            offsets(np.diff(profiles.start)[original]), profiles.time[rows], mean, std, profiles.assumed[rows]
        )
    bans = network.turn_bans
    if bans:
        pairs = np.column_stack((bans.from_link, bans.to_link))
        for side, ends_at in ((0, head), (1, tail)):
            for i in np.flatnonzero(ends_at < count):
                copies = pairs[pairs[:, side] == cut[i]]
                copies[:, side] = len(links) + i
                pairs = np.vstack((pairs, copies))
        bans = TurnBans(*pairs.T.copy())
    parted = replace(links, ids=_Picked(links.ids, original), **columns)
    return Split(Network(network.conventions, nodes, parted, profiles=profiles, turn_bans=bans), source, sink, original)
