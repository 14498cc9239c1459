"""Each observed link's mean, spread and profile, and how far each cell lies from them."""

from typing import NamedTuple

import numpy as np

from app.arrays import Floats, Ints
from app.networks.observed import DAY_BITS, LINK_SHIFT
from app.solvers.compiled import inlined, kernel
from app.solvers.learning.cells import Cells

# A link needs this many rows for a spread of its own.
LEAST_ROWS = 3
# A bucket with fewer rows than this borrows the rest from the link's other hours.
THIN = 5


class Statistics(NamedTuple):
    mean: Floats  # by observed link
    std: Floats  # NaN where there are too few rows
    profile: Floats  # rows of: the observed link's number, the first bucket, mean and std
    overall: Floats  # by cell: its distance from the link's mean, in stds
    profiled: Floats  # the same from its bucket's


@inlined
def _bucket(key: int, buckets: int, days: int) -> int:
    return (key & (1 << DAY_BITS) - 1) % days * buckets + (key >> DAY_BITS & (1 << LINK_SHIFT - DAY_BITS) - 1)


def statistics(cells: Cells, start: Ints, buckets: int, days: int) -> Statistics:
    """Link i has the cells `start[i]:start[i + 1]`. The period has `days` of `buckets` each."""
    cells = cells.uniform()
    return Statistics(*_statistics(*cells, start, buckets, days))


@kernel
def _statistics(
    key: Ints, rows: Floats, value: Floats, scatter: Floats, start: Ints, buckets: int, days: int
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    count, period = len(start) - 1, buckets * days
    means, stds, size = np.empty(count), np.empty(count), 0
    profile = np.empty((min(2 * len(key) + count, count * period), 4))
    overall, profiled = np.zeros(len(key), np.float32), np.zeros(len(key), np.float32)
    weight, centre, spread = np.empty(period), np.empty(period), np.empty(period)
    for link in range(count):
        cells = range(start[link], start[link + 1])
        total = mean = squares = 0.0
        for bucket in range(period):
            weight[bucket] = centre[bucket] = spread[bucket] = 0.0
        for cell in cells:
            bucket = _bucket(key[cell], buckets, days)
            weight[bucket] += rows[cell]
            centre[bucket] += rows[cell] * value[cell]
            total, mean = total + rows[cell], mean + rows[cell] * value[cell]
        mean /= total
        for cell in cells:
            bucket = _bucket(key[cell], buckets, days)
            spread[bucket] += scatter[cell] + rows[cell] * (value[cell] - centre[bucket] / weight[bucket]) ** 2
            squares += scatter[cell] + rows[cell] * (value[cell] - mean) ** 2
        std = np.sqrt(squares / (total - 1)) if total >= LEAST_ROWS else np.nan
        means[link], stds[link], first = mean, std, size
        for bucket in range(period):
            own, n = min(weight[bucket] / THIN, 1.0), weight[bucket]
            if n == total:  # the only bucket, with nothing to borrow
                own = 0.0
            centre[bucket] = (1 - own) * mean + (own * centre[bucket] / n if own else 0.0)
            borrowed, own = std * centre[bucket] / mean if mean > 0 else 0.0, own if n >= 2 else 0.0
            spread[bucket] = np.sqrt((1 - own) * borrowed**2 + own * spread[bucket] / (n - 1)) if own else borrowed
            if bucket == 0 or centre[bucket] != centre[bucket - 1] or abs(spread[bucket] - spread[bucket - 1]) > 0:
                profile[size, 0], profile[size, 1], profile[size, 2] = link, bucket, centre[bucket]
                profile[size, 3], size = spread[bucket], size + 1
        size -= size == first + 1
        for cell in range(start[link], start[link + 1] if std > 1e-9 * mean else 0):
            bucket = _bucket(key[cell], buckets, days)
            overall[cell] = (value[cell] - mean) / std
            profiled[cell] = (value[cell] - centre[bucket]) / spread[bucket] if spread[bucket] > 1e-9 * mean else 0.0
    return means, stds, profile[:size], overall, profiled
