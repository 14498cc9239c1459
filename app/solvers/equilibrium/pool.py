"""The paths that each pair of zones uses, and their flows."""

from typing import NamedTuple

import numpy as np

from app.arrays import Floats, Ints, expand, offsets
from app.solvers.compiled import inlined, kernel

PATHS, LINKS = 0, 1


class Pool(NamedTuple):
    """Paths are appended, and chained by pair. A dropped one leaves a hole until the pool is repacked."""

    first: Ints  # each pair's newest path, or -1
    next: Ints
    start: Ints  # path p's links, from the destination back, are `links[start[p]:start[p + 1]]`
    flow: Floats
    key: Ints  # the sum of its links' random keys, which tells paths apart without reading them
    links: Ints
    used: Ints  # how many PATHS and LINKS are filled


def empty_pool(pair_count: int, paths: int = 0, links: int = 0) -> Pool:
    return Pool(
        np.full(pair_count, -1, np.int32),
        np.empty(paths, np.int32),
        np.zeros(paths + 1, np.int64),
        np.empty(paths),
        np.empty(paths, np.uint64),
        np.empty(links, np.uint32),
        np.zeros(2, np.int64),
    )


def link_keys(link_count: int) -> Ints:
    return np.random.default_rng(0).integers(0, 2**64, link_count, np.uint64)


@inlined
def has_room(pool: Pool, links: int) -> bool:
    return bool(pool.used[PATHS] < len(pool.flow) and pool.used[LINKS] + links <= len(pool.links))


@inlined
def seal(pool: Pool, pair: int, end: int, key: int, flow: float) -> int:
    """Make the links written up to `end` a path of this pair."""
    path = pool.used[PATHS]
    pool.start[path + 1], pool.flow[path], pool.key[path] = end, flow, key
    pool.next[path], pool.first[pair] = pool.first[pair], path
    pool.used[PATHS], pool.used[LINKS] = path + 1, end
    return int(path)


@inlined
def row_sum(start: Ints, links: Ints, row: int, values: Floats) -> float:
    total = 0.0
    for position in range(start[row], start[row + 1]):
        total += values[links[np.uint64(position)]]
    return total


@inlined
def path_sum(pool: Pool, path: int, values: Floats) -> float:
    return row_sum(pool.start, pool.links, path, values)


@inlined
def spread(pool: Pool, path: int, amount: float, values: Floats) -> None:
    for position in range(pool.start[path], pool.start[path + 1]):
        values[pool.links[np.uint64(position)]] += amount


@kernel
def live_paths(pool: Pool) -> tuple[Ints, Ints]:
    """The paths in order of their pairs, and the pair of each."""
    paths, pairs, count = np.empty(pool.used[PATHS], np.int64), np.empty(pool.used[PATHS], np.int64), 0
    for pair in range(len(pool.first)):
        path = pool.first[pair]
        while path >= 0:
            paths[count], pairs[count] = path, pair
            count, path = count + 1, pool.next[path]
    return paths[:count], pairs[:count]


@kernel
def path_sums(pool: Pool, paths: Ints, values: Floats) -> Floats:
    sums = np.empty(len(paths))
    for i in range(len(paths)):
        sums[i] = path_sum(pool, paths[i], values)
    return sums


@kernel
def link_flows(pool: Pool, link_count: int) -> Floats:
    flow = np.zeros(link_count)
    for path in range(pool.used[PATHS]):
        if pool.flow[path] > 0:
            spread(pool, path, pool.flow[path], flow)
    return flow


@kernel
def _copy_paths(old: Pool, paths: Ints, pairs: Ints, new: Pool) -> None:
    for i in range(len(paths) - 1, -1, -1):
        end = new.used[LINKS]
        for position in range(old.start[paths[i]], old.start[paths[i] + 1]):
            new.links[np.uint64(end)] = old.links[np.uint64(position)]
            end += 1
        seal(new, pairs[i], end, old.key[paths[i]], old.flow[paths[i]])


def repacked(pool: Pool, paths: Ints, pairs: Ints, spare_links: int, spare_paths: int = 0) -> Pool:
    """A new pool of only these paths, with room to grow."""
    links = int((pool.start[paths + 1] - pool.start[paths]).sum())
    count = max(len(paths), len(pool.first)) + spare_paths
    new = empty_pool(len(pool.first), 2 * count + 64, 2 * max(links, 12 * count) + spare_links)
    _copy_paths(pool, paths, pairs, new)
    return new


def path_links(pool: Pool, paths: Ints) -> tuple[Ints, Ints]:
    """Offsets into the links of these paths, and those links, each path from its destination back."""
    return offsets(pool.start[paths + 1] - pool.start[paths]), pool.links[expand(pool.start, paths)[0]]
