"""Where days come from: distributions, or observation. A day is a value for each random variable."""

import os
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from app.arrays import Floats, Ints, group
from app.solvers.budget import Budget, OutOfTime
from app.solvers.distributions import Distribution

T = TypeVar("T")

# A block of this many numbers stays in the cache, and outweighs the Python round it.
_BLOCK_NUMBERS = 2**18


class Purpose(IntEnum):
    """Each purpose has draws of its own, so that no plan is checked on the days that made it."""

    PLANNING = 0
    VALIDATION = 1
    OBSERVED_GAPS = 2
    SAFE_LEVELS = 3
    RISK_CURVES = 4
    TUNING = 5
    CERTIFYING = 6  # and on, for each further attempt


class Batch(NamedTuple):
    """A number of days. Which days they are depends on these three alone."""

    size: int
    seed: int
    purpose: int

    def generator(self, *key: int) -> np.random.Generator:
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(self.seed, spawn_key=(self.purpose, *key))))


class Days(ABC):
    variable_count: int

    @property
    @abstractmethod
    def mean(self) -> Floats: ...

    @abstractmethod
    def only(self, variables: Ints) -> "Days":
        """The same days for some of the variables, given in rising order."""

    @abstractmethod
    def block(self, batch: Batch, first: int, size: int) -> Floats:
        """By variable and day."""


class ObservedDays(Days):
    def __init__(self, values: Floats) -> None:
        self.values = values
        self.variable_count, self.count = values.shape

    @property
    def mean(self) -> Floats:
        return self.values.mean(axis=1)

    def only(self, variables: Ints) -> "ObservedDays":
        return ObservedDays(self.values[variables])

    def block(self, batch: Batch, first: int, size: int) -> Floats:
        return self.values[:, first : first + size].copy()


class DrawnDays(Days):
    """Independent variables, each cut off at 0. Variable v follows `laws[law[v]]`."""

    def __init__(self, laws: list[Distribution], law: Ints) -> None:
        self.laws, self.law, self.variable_count = laws, law, len(law)
        start, order = group(law, len(laws))
        self.members = [(laws[i], order[start[i] : start[i + 1]]) for i in np.unique(law)]

    @cached_property
    def mean(self) -> Floats:
        halves = [law.cut(np.zeros(1)) for law in self.laws]
        return np.array([np.maximum(half.value, 0.0) @ half.probability for half in halves])[self.law]

    @property
    def ranges(self) -> Floats:
        """By variable, its least and its greatest value."""
        return np.maximum(np.array([(law.low, law.high) for law in self.laws]).reshape(-1, 2), 0.0)[self.law]

    def only(self, variables: Ints) -> "DrawnDays":
        return DrawnDays(self.laws, self.law[variables])

    def block(self, batch: Batch, first: int, size: int) -> Floats:
        rng, values = batch.generator(first), np.empty((self.variable_count, size))
        for law, members in self.members:
            drawn = law.draw(rng, (len(members), size))
            if law.low < 0:
                np.maximum(drawn, 0.0, out=drawn)
            if len(members) == self.variable_count:
                return drawn
            values[members] = drawn
        return values

    def quantiles(self, shares: Floats) -> Floats:
        """`shares` has a row for each variable."""
        values = np.empty(shares.shape)
        for law, members in self.members:
            values[members] = law.quantile(shares[members])
        return np.maximum(values, 0.0)

    def chance_below(self, values: Floats) -> Floats:
        """`values` has an entry, or a row, for each variable."""
        chances = np.empty(values.shape)
        for law, members in self.members:
            chances[members] = law.chance_below(values[members])
        return np.where(values > 0, chances, 0.0)


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def over_blocks(
    days: Days,
    batch: Batch,
    width: int,
    consume: Callable[[Iterator[tuple[int, Floats]]], T],
    budget: Budget,
    threads: int | None = None,
) -> list[T]:
    """Each thread's `consume` gets some of the blocks, as (first day, values), in rising order.

    A block's draws depend on its first day, and not on the thread. `width` is how many numbers a day takes up.
    """
    size = max(16, _BLOCK_NUMBERS // max(width, 1))
    firsts, failed = range(0, batch.size, size), threading.Event()
    threads = max(1, min(threads or core_count(), len(firsts)))

    def blocks(thread: int) -> Iterator[tuple[int, Floats]]:
        for first in firsts[thread::threads]:
            if failed.is_set():
                return
            if first and budget.spent:
                raise OutOfTime
            if thread == 0:
                budget.report(first / batch.size, f"{first:,} of {batch.size:,} days")
            yield first, days.block(batch, first, min(size, batch.size - first))

    def work(thread: int) -> T:
        try:
            return consume(blocks(thread))
        except BaseException:
            failed.set()
            raise

    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, range(threads)))
