"""The few lowest values of each term over many days, in memory that does not grow with the days."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from app.arrays import Floats, Ints
from app.solvers.budget import Budget
from app.solvers.compiled import inlined, kernel
from app.solvers.dynamic.days import Batch, over_blocks
from app.solvers.dynamic.terms import Terms


class Lowest(NamedTuple):
    """By term and rank: the values in rising order, and the days that had them."""

    value: Floats
    day: Ints

    @property
    def candidates(self) -> Ints:
        """The days whose removal could raise some term."""
        return np.unique(self.day[self.value < self.value[:, -1:]])

    def levels(self, removed: Ints) -> Floats:
        """Each term's least value over the days that are kept."""
        rank = np.argmin(np.isin(self.day, removed), axis=1)
        return self.value[np.arange(len(rank)), rank]


def lowest(terms: Terms, batch: Batch, depth: int, budget: Budget, threads: int | None = None) -> Lowest:
    joint, lone = streamed(terms, batch, depth, budget, threads), _order_statistics(terms, batch, depth)
    return Lowest(np.vstack((joint.value, lone.value)), np.vstack((joint.day, lone.day)))


def streamed(terms: Terms, batch: Batch, depth: int, budget: Budget, threads: int | None = None) -> Lowest:
    """The paper's Algorithm 1, for the joint terms. Of equal values the earlier day counts as lower."""

    def consume(blocks: Iterator[tuple[int, Floats]]) -> Lowest:
        kept = Lowest(np.full((terms.joint_count, depth), np.inf), np.full((terms.joint_count, depth), batch.size))
        for first, block in blocks:
            _keep_lowest(terms.joint(block), first, kept.value, kept.day)
        return kept

    if not terms.joint_count:
        return consume(iter(()))
    parts = over_blocks(terms.joint_days, batch, terms.width, consume, budget, threads)
    value, day = np.hstack([part.value for part in parts]), np.hstack([part.day for part in parts])
    order = np.lexsort((day, value))[:, :depth]
    return Lowest(np.take_along_axis(value, order, 1), np.take_along_axis(day, order, 1))


def _order_statistics(terms: Terms, batch: Batch, depth: int) -> Lowest:
    """The lone terms, without a stream.

    The k-th lowest of n uniform draws is the sum of k exponential draws over the sum of n + 1, and which days
    have the lowest draws is independent of their values.
    """
    rng, count = batch.generator(), terms.count - terms.joint_count
    sums = np.cumsum(rng.standard_exponential((count, depth)), axis=1)
    shares = sums / (sums[:, -1:] + rng.gamma(batch.size + 1 - depth, size=(count, 1)))
    days = np.array([rng.choice(batch.size, depth, replace=False) for _ in range(count)], np.int64)
    return Lowest(terms.lone_days.quantiles(shares), days.reshape(count, depth))


@kernel
def _keep_lowest(terms: Floats, first: int, value: Floats, day: Ints) -> None:
    """Each row of `value` and `day` is a heap with the highest on top."""
    for term in range(len(terms)):
        row, cut = terms[term], value[term, 0]
        lower = 0
        for i in range(len(row)):
            lower += row[i] < cut
        for i in range(len(row) if lower else 0):
            if row[i] < cut:
                _replace_top(value[term], day[term], row[i], first + i)
                cut = value[term, 0]


@inlined
def _replace_top(value: Floats, day: Ints, new_value: float, new_day: int) -> None:
    at = 0
    while 2 * at + 1 < len(value):
        child = 2 * at + 1
        if child + 1 < len(value) and (value[child + 1], day[child + 1]) > (value[child], day[child]):
            child += 1
        if value[child] <= new_value:
            break
        value[at], day[at], at = value[child], day[child], child
    value[at], day[at] = new_value, new_day
