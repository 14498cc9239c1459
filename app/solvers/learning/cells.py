"""Gathering observed rows into cells: one for each link, bucket of the day, and day."""

from typing import NamedTuple

import numpy as np

from app.arrays import Floats, Ints
from app.networks.observed import DAY_BITS, DAY_SECONDS, LINK_SHIFT
from app.solvers.compiled import kernel


class Cells(NamedTuple):
    """The columns of `Observations`."""

    key: Ints
    rows: Floats
    mean: Floats
    scatter: Floats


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


def _order(keys: Ints) -> Ints:
    """NumPy sorts plain numbers several times faster than it finds their order, so positions ride along if they fit."""
    bits, day = len(keys).bit_length(), keys & (1 << DAY_BITS) - 1
    first, span = int(day.min()), int(np.ptp(day)) + 1
    if ((int(keys.max()) >> DAY_BITS) + 1) * span << bits >= 2**63:
        return np.argsort(keys, kind="stable")
    day += (keys >> DAY_BITS) * span - first
    day <<= bits
    day |= np.arange(len(keys))
    day.sort()
    day &= (1 << bits) - 1
    return day


def gathered(keys: Ints, travel_time: Floats, share: Floats | None) -> Cells:
    """A row for a segment counts by its share of the link. Segments differ from each other without the link
    varying, so a cell that has any shows no scatter, and counts as one row at least."""
    return _merged(Cells(keys, np.empty(0) if share is None else share, travel_time, np.empty(0)))


def combined(old: Cells, new: Cells) -> Cells:
    return _merged(Cells._make(map(np.concatenate, zip(old, new, strict=True))))


def _merged(parts: Cells) -> Cells:
    key, *columns = _merge(_order(parts.key), *parts)
    # A column of one value then takes no room, here or in the store.
    rows, mean, scatter = (
        np.broadcast_to(c[0], len(c)) if c.min() == c.max() and c is not columns[1] else c for c in columns
    )
    return Cells(key, rows, mean, scatter)


@kernel
def _merge(order: Ints, key: Ints, rows: Floats, mean: Floats, scatter: Floats) -> tuple[Ints, Floats, Floats, Floats]:
    """Chan's update of a mean and its scatter. Empty `rows` are ones, and an empty `scatter` zeros."""
    size, count, in_part = len(order), 0, False
    keys, weights, means, scatters = np.empty(size, np.int64), np.zeros(size), np.zeros(size), np.zeros(size)
    for i in order:
        if count == 0 or key[i] != keys[count - 1]:
            keys[count], count, in_part = key[i], count + 1, False
        weight, cell = rows[i] if len(rows) else 1.0, count - 1
        step, total = mean[i] - means[cell], weights[cell] + weight
        added = step * step * weights[cell] * weight / total + (scatter[i] if len(scatter) else 0.0)
        in_part |= weight < 1
        scatters[cell] = 0.0 if in_part else scatters[cell] + added
        weights[cell], means[cell] = total, means[cell] + step * (weight / total)
    for cell in range(count):
        weights[cell] = max(weights[cell], 1.0)
    return keys[:count], weights[:count], means[:count], scatters[:count]
