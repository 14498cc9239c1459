"""Gathering observed rows into cells: one for each link, bucket of the day, and day."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np

from app.arrays import Floats, Ints
from app.networks.observed import DAY_BITS, DAY_SECONDS, LINK_SHIFT
from app.solvers.compiled import int64, kernel

_KINDS = (np.int64, np.float32, np.float64, np.float32)
# Beyond this many cells, their means are kept to seven digits.
_MANY_CELLS = 1_000_000


class Cells(NamedTuple):
    """The columns of `Observations`."""

    key: Ints
    rows: Floats
    mean: Floats
    scatter: Floats

    def uniform(self) -> "Cells":
        """Numba would compile once more for each other kind of column."""
        return Cells._make(np.require(column, kind, ["C", "W"]) for column, kind in zip(self, _KINDS, strict=True))


@kernel
def keys_of(link: Ints, seconds: Ints, bucket_minutes: int) -> Ints:
    keys = np.empty(len(link), np.int64)
    for i in range(len(link)):
        day, bucket = seconds[i] // DAY_SECONDS, seconds[i] % DAY_SECONDS // (60 * bucket_minutes)
        keys[i] = np.int64(link[i]) << LINK_SHIFT | bucket << DAY_BITS | day
    return keys


@kernel
def fingerprint(link: Ints, seconds: Ints, travel_time: Floats) -> int:
    """Adds up over blocks, so that the same rows give the same sum in any order and any spelling."""
    total = np.uint64(0)
    for i in range(len(link)):
        mixed = np.uint64(0)
        for part in (np.uint64(link[i]), np.uint64(seconds[i]), np.uint64(travel_time[i] * 1e6 + 0.5)):
            mixed = (mixed + part + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
            mixed ^= mixed >> np.uint64(29)
        total += mixed * np.uint64(0xBF58476D1CE4E5B9)
    return total  # type: ignore[return-value]


def gathered(keys: Ints, travel_time: Floats, share: Floats | None) -> Cells:
    """A row for a segment counts by its share of the link. Segments differ from each other without the link
    varying, so a cell that has any shows no scatter, and counts as one row at least."""
    return _merged(Cells(keys, np.empty(0) if share is None else share, travel_time, np.empty(0)))


def combined(old: Cells, new: Cells) -> Cells:
    return _merged(Cells._make(map(np.concatenate, zip(old, new, strict=True))))


def _merged(parts: Cells) -> Cells:
    """A counting sort by link, and then each link's few rows in the cache, on two threads."""
    columns: list[Any]
    start, *columns = _by_link(*parts.uniform())
    middle = int(start.searchsorted(start[-1] // 2))
    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(lambda links: _merge(links, *columns), (start[: middle + 1], start[middle:]))
    size = first + second - start[middle]
    for column in columns:
        column[first:size] = column[start[middle] : second]
    key, rows, mean, scatter = (column[:size] if 2 * size > len(column) else column[:size].copy() for column in columns)
    return Cells(key, rows, mean.astype(np.float32) if size > _MANY_CELLS else mean, scatter)


@kernel
def _by_link(key: Ints, rows: Floats, mean: Floats, scatter: Floats) -> tuple[Ints, Ints, Floats, Floats, Floats]:
    """Empty `rows` are ones, and an empty `scatter` zeros."""
    highest = 0
    for value in key:
        highest = max(highest, value >> LINK_SHIFT)
    start = np.zeros(highest + 2, np.int64)
    for value in key:
        start[value >> LINK_SHIFT] += 1
    for link in range(1, len(start)):
        start[link] += start[link - 1]
    keys, means = np.empty(len(key), np.int64), np.empty(len(key))
    weights, scatters = np.ones(len(key), np.float32), np.zeros(len(key), np.float32)
    for i in range(len(key) - 1, -1, -1):
        at = start[key[i] >> LINK_SHIFT] = start[key[i] >> LINK_SHIFT] - 1
        keys[at], means[at] = key[i], mean[i]
        if len(rows):
            weights[at] = rows[i]
        if len(scatter):
            scatters[at] = scatter[i]
    return start, keys, weights, means, scatters


@kernel
def _order(key: Ints) -> Ints:
    """Of one link's keys: a radix sort, a byte at a time, that passes over the digits which are in order already."""
    order, other, counts = np.arange(len(key)), np.empty(len(key), np.int64), np.empty(257, np.int64)
    for shift in range(0, LINK_SHIFT, 8):
        mask, is_sorted = (1 << max(shift + 8, DAY_BITS)) - 1, True
        for i in range(1, len(key)):
            is_sorted &= key[order[i - 1]] & mask <= key[order[i]] & mask
        if not is_sorted:
            for digit in range(257):
                counts[digit] = 0
            for value in key:
                counts[(value >> shift & 255) + 1] += 1
            for digit in range(256):
                counts[digit + 1] += counts[digit]
            for row in order:
                other[counts[key[row] >> shift & 255]] = row
                counts[key[row] >> shift & 255] += 1
            order, other = other, order
    return order


@kernel
def _merge(start: Ints, keys: Ints, weights: Floats, means: Floats, scatters: Floats) -> int:
    """Joins equal keys in place, by Chan's update of a mean and its scatter. Gives where the cells end."""
    cell, in_part = int64(start[0]) - 1, False
    for link in range(len(start) - 1):
        own = slice(start[link], start[link + 1])
        key, rows, mean, scatter = keys[own].copy(), weights[own].copy(), means[own].copy(), scatters[own].copy()
        last, weight, squares = int64(-1), 0.0, 0.0
        for i in _order(key):
            if key[i] != last:
                cell, last, weight, squares, in_part = cell + 1, int64(key[i]), 0.0, 0.0, False
                keys[cell], means[cell] = last, 0.0
            step, total = mean[i] - means[cell], weight + rows[i]
            in_part |= rows[i] < 1
            squares = 0.0 if in_part else squares + scatter[i] + step * step * weight * rows[i] / total
            weight, means[cell] = total, means[cell] + step * (rows[i] / total)
            weights[cell], scatters[cell] = max(total, 1.0), squares
    return int(cell + 1)
