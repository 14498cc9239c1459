"""The cell-transmission LP on HiGHS.

Its columns are a flow for each connection and step, the vehicles that each cell keeps over each step (less the
random demand so far), and a level for each random term. Unlike the paper's substituted form, this stays sparse.
"""

from collections.abc import Callable
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from app.arrays import Floats, Ints
from app.solvers.budget import Budget, clock
from app.solvers.dynamic.cells import TINY
from app.solvers.dynamic.terms import Terms
from app.solvers.linear import Infeasible, add_rows, new_solver, run, set_bounds

# A smaller dual is rounding.
_PRICE = 1e-7
# With more columns than this, the interior-point method beats a cold simplex.
_SIMPLEX_COLUMNS = 6000


class Solution(NamedTuple):
    objective: float
    flows: Floats  # by connection and step
    levels: Floats  # by term
    prices: Floats  # by term: what the objective would lose for each unit more of its level
    raw: highspy.HighsSolution


class Program:
    def __init__(self, terms: Terms) -> None:
        self.terms, self.cells = terms, terms.cells
        cells, steps = self.cells, self.cells.horizon
        self._flow_count = len(cells.tail) * steps
        self.level_columns = self._flow_count + cells.count * steps + np.arange(terms.count)
        self.column_count = self._flow_count + cells.count * steps + terms.count
        self.highs = new_solver()
        self.cold_seconds, self._has_basis = 0.0, False
        self._basis: highspy.HighsBasis | None = None
        self._build()
        self._row_count = self.highs.getNumRow()

    def _build(self) -> None:
        cells, terms, steps = self.cells, self.terms, self.cells.horizon
        size = cells.count * steps
        nothing = sparse.csr_array((size, size))
        outflow = sparse.hstack((sparse.kron(cells.leaving, sparse.eye_array(steps)), nothing), "csr")
        inflow = sparse.hstack((sparse.kron(cells.entering, sparse.eye_array(steps)), nothing), "csr")
        kept = sparse.eye_array(size, self._flow_count + size, k=self._flow_count, format="csr")
        earlier = sparse.kron(sparse.eye_array(cells.count), sparse.eye_array(steps, k=-1), "csr")
        made = cells.demand.fixed.copy()
        made[:, 0] += cells.initial
        limits = sparse.vstack(
            (-kept, outflow, inflow, sparse.diags_array(1 / cells.wave_ratio.ravel()) @ inflow + outflow + kept), "csr"
        )
        limits.eliminate_zeros()
        flow, holding = cells.flow_capacity.fixed.ravel(), cells.holding_capacity.fixed.ravel()
        most = np.concatenate((np.zeros(size), flow, flow, holding))
        term = np.concatenate([table.ravel() for table in (terms.supply, terms.flow, terms.flow, terms.room)])

        lower, upper = np.full(self.column_count, -np.inf), np.full(self.column_count, np.inf)
        lower[: self._flow_count] = 0.0
        entries = np.diff(limits.indptr)
        is_bound = (entries == 1) & (term < 0)
        column, sign = limits.indices[limits.indptr[:-1][is_bound]], limits.data[limits.indptr[:-1][is_bound]]
        np.minimum.at(upper, column[sign > 0], most[is_bound][sign > 0])
        lower[column[sign < 0]] = 0.0
        rows = np.flatnonzero((entries > 0) & ~is_bound & np.isfinite(most))
        random = np.flatnonzero(term[rows] >= 0)
        levels = sparse.csr_array((-np.ones(len(random)), (random, term[rows[random]])), (len(rows), terms.count))

        # Every vehicle counts until the horizon, less the steps that it spends in a sink.
        self._cost = np.zeros(self.column_count)
        self._cost[: self._flow_count] = np.outer(cells.sinks[cells.head], np.arange(1 - steps, 1)).ravel()
        if terms.total >= 0:
            self._cost[self.level_columns[terms.total]] = -1.0
        self._offset = float(np.cumsum(made[~cells.sinks], axis=1).sum())
        self.highs.addVars(self.column_count, lower, upper)
        self._set_costs(self._cost)
        self.highs.changeObjectiveOffset(self._offset)
        add_rows(self.highs, kept + outflow - earlier @ (kept + inflow), made.ravel(), made.ravel())
        add_rows(self.highs, sparse.hstack((limits[rows], levels)), np.full(len(rows), -np.inf), most[rows])

    def _set_costs(self, cost: Floats) -> None:
        self.highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost.astype(float))

    def fix_levels(self, levels: Floats) -> None:
        set_bounds(self.highs, self.level_columns, levels, levels)

    def drop_additions(self) -> None:
        """Delete the rows and columns that were added to the LP."""
        rows = np.arange(self._row_count, self.highs.getNumRow(), dtype=np.int32)
        columns = np.arange(self.column_count, self.highs.getNumCol(), dtype=np.int32)
        self.highs.deleteRows(len(rows), rows)
        self.highs.deleteCols(len(columns), columns)
        if self._basis:
            self.highs.setBasis(self._basis)
        self._has_basis = self._basis is not None

    def at(self, levels: Floats, budget: Budget) -> Solution:
        """The best plan for these levels."""
        self.fix_levels(levels)
        return self.solve(budget)

    def solve_freeing(self, free: Callable[[Ints], bool], budget: Budget) -> Solution:
        """Column generation. `free` lets the levels of some terms rise at a cost, and says whether any was new.

        A term without a price would gain nothing from rising, so the end is optimal as if all were free.
        """
        while True:
            try:
                found = self.solve(budget)
            except Infeasible:
                if not free(np.arange(self.terms.count)):
                    raise
            else:
                if not free(np.flatnonzero(found.prices)):
                    return found

    def solve(self, budget: Budget) -> Solution:
        highs = self.highs
        cold = not self._has_basis and self.column_count > _SIMPLEX_COLUMNS
        highs.setOptionValue("solver", "ipm" if cold else "simplex")
        started = clock()
        run(highs, budget)
        if not self._has_basis:
            self.cold_seconds = clock() - started
        self._has_basis = True
        if highs.getNumRow() == self._row_count:
            self._basis = highs.getBasis()
        found = highs.getSolution()
        values, prices = np.array(found.col_value), -np.array(found.col_dual)[self.level_columns]
        return Solution(
            highs.getInfo().objective_function_value,
            self._flows(values),
            values[self.level_columns],
            np.where(prices > _PRICE, prices, 0.0),
            found,
        )

    def _flows(self, values: Floats) -> Floats:
        flows = values[: self._flow_count].reshape(-1, self.cells.horizon)
        return np.where(flows > TINY / 1000, flows, 0.0)

    def earliest(self, best: Solution, budget: Budget) -> Floats:
        """Among the plans as good as this one from `at`, the flows that move soonest. It uses the LP up.

        A move costs its step, less a reward of more than the horizon for each cell that it brings a vehicle nearer
        to a sink. So waiting never pays, and neither does driving in circles.
        """
        cells, highs, found = self.cells, self.highs, best.raw
        self.fix_levels(best.levels)
        # By complementary slackness, the optimal plans are those that keep to every bound that has a price.
        columns, rows = _priced(found.col_dual), _priced(found.row_dual)
        values, activities = np.array(found.col_value)[columns], np.array(found.row_value)[rows]
        set_bounds(highs, columns, values, values)
        highs.changeRowsBounds(len(rows), rows, activities, activities)  # type: ignore[attr-defined]
        distance = cells.steps_to_sink()
        distance[np.isinf(distance)] = distance[np.isfinite(distance)].max() + 1
        nearer = distance[cells.tail] - distance[cells.head]
        cost = np.zeros(self.column_count)
        cost[: self._flow_count] = (np.arange(1, cells.horizon + 1) / (cells.horizon + 1) - nearer[:, None]).ravel()
        self._set_costs(cost)
        highs.clearSolver()
        self._has_basis = False
        return self.solve(budget).flows


def _priced(duals: list[float]) -> Ints:
    return np.flatnonzero(np.abs(duals) > _PRICE).astype(np.int32)
