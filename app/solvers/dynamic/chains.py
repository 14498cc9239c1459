"""The choice of days to remove, as columns and rows of a linear program."""

import highspy
import numpy as np

from app.arrays import Floats, Ints
from app.solvers.dynamic.sampling import Lowest
from app.solvers.linear import add_at_most, add_rows, add_shares, set_bounds


class Chains:
    """Lets a term's level climb its lowest values: one rung for each removed day, and no rung before the one below.

    It allows the same choices as the paper's (54) and (56), and its relaxation is tighter. Terms get their
    chains only when asked, since few ever bind.
    """

    def __init__(self, highs: highspy.Highs, level_columns: Ints, lowest: Lowest, integer: bool = False) -> None:
        self.highs, self._level_columns, self._lowest, self._integer = highs, level_columns, lowest, integer
        self.waiting = lowest.value[:, 0] < lowest.value[:, -1]
        self.chained = np.zeros_like(self.waiting)
        self.days, self.columns = np.empty(0, np.int64), np.empty(0, np.int64)
        self._count_row = highs.getNumRow()
        add_rows(highs, np.zeros((1, 1)), -np.inf, lowest.value.shape[1] - 1)

    def add(self, terms: Ints) -> bool:
        """Whether any of them was new."""
        terms, highs = terms[self.waiting[terms]], self.highs
        if not len(terms):
            return False
        self.waiting[terms], self.chained[terms] = False, True
        value = self._lowest.value[terms]
        owner, rank = np.nonzero(value < value[:, -1:])
        removals = self._columns_of(self._lowest.day[terms[owner], rank])
        rungs, each, upper = add_shares(highs, len(rank)), np.arange(len(rank)), np.flatnonzero(rank)
        levels, rise = self._level_columns[terms], value[owner, rank + 1] - value[owner, rank]
        # With both bounds, the last basis stays dual feasible, and the next solve takes few steps.
        set_bounds(highs, levels, value[:, 0], value[:, -1])
        add_at_most(highs, value[:, 0], (np.arange(len(terms)), levels, 1.0), (owner, rungs, -rise))
        add_at_most(highs, np.zeros(len(rank)), (each, rungs, 1.0), (each, removals, -1.0))
        each = each[: len(upper)]
        add_at_most(highs, np.zeros(len(upper)), (each, rungs[upper], 1.0), (each, rungs[upper - 1], -1.0))
        if self._integer:
            columns = np.union1d(removals, rungs).astype(np.int32)
            highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), np.uint8))
        return True

    def _columns_of(self, days: Ints) -> Ints:
        new, first = np.setdiff1d(days, self.days), self.highs.getNumCol()
        count, ones = len(new), np.ones(len(new))
        rows = np.full(count, self._count_row, np.int32)
        self.highs.addCols(count, 0 * ones, 0 * ones, ones, count, np.arange(count, dtype=np.int32), rows, ones)
        self.days, self.columns = np.append(self.days, new), np.append(self.columns, first + np.arange(count))
        order = np.argsort(self.days)
        return self.columns[order[np.searchsorted(self.days, days, sorter=order)]]

    def shares(self) -> Floats:
        """How far the last solution removes each of `days`."""
        return np.array(self.highs.getSolution().col_value)[self.columns]
