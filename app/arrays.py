"""Array types, and helpers for rows of varying length."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]


def offsets(counts: Ints | list[int]) -> Ints:
    """Where each row starts, and where the last one ends."""
    return np.concatenate(([0], np.cumsum(counts, dtype=np.int64)))


def group(keys: Ints, count: int) -> tuple[Ints, Ints]:
    """Offsets and an order such that `order[start[k]:start[k + 1]]` are the items with key k."""
    return offsets(np.bincount(keys, minlength=count)), np.argsort(keys, kind="stable")


def expand(start: Ints, rows: Ints) -> tuple[Ints, Ints]:
    """The items of the given rows, and for each item the position of its row in `rows`."""
    first = start[rows].astype(np.int64)
    counts = start[rows + 1] - first
    owner = np.arange(len(rows)).repeat(counts)
    return np.arange(len(owner)) + (first + counts - counts.cumsum()).repeat(counts), owner
