"""The subtour relaxation (Dantzig, Fulkerson and Johnson 1954): a lower bound, and what each arc adds to it."""

from typing import NamedTuple

import highspy
import numpy as np
from scipy.sparse import csc_array, csr_array
from scipy.sparse.csgraph import connected_components

from app.arrays import Bools, Floats, Ints
from app.solvers.budget import clock
from app.solvers.compiled import kernel
from app.solvers.linear import Status, add_rows, new_solver, set_bounds

_FIRST_ARCS = 6
_IDLE_SOLVES = 10
_VIOLATED = 2 - 1e-4


class Relaxation(NamedTuple):
    """Every tour costs at least `bound` plus the positive `reduced` costs of its arcs."""

    bound: float
    reduced: Floats


def relax(weight: Floats, tour: Ints, stop_at: float, ceiling: float = 0.0) -> Relaxation:
    """Arcs and cuts join the linear program as they are found wanting. `tour` must be possible.

    The bound is worked out from the dual prices over all arcs, so it holds whenever the loop stops
    and whatever the LP solver's tolerances. Arcs that alone cost more than `tour` and `ceiling` are ruled out.
    """
    count = len(weight)
    length = float(weight[tour, np.roll(tour, -1)].sum())
    unit = max(length, ceiling) / count or 1.0
    cost = np.where(weight <= max(length, ceiling), weight / unit, np.inf)
    program = Program(cost)
    fresh = _cheapest_by_row(cost, _FIRST_ARCS) | _cheapest_by_row(cost.T, _FIRST_ARCS).T
    fresh[tour, np.roll(tour, -1)] = True
    program.add_arcs(fresh & np.isfinite(cost))
    best = Relaxation(0.0, cost)
    while program.solve(stop_at - clock()):
        cuts = violated_cuts(count, program.tail, program.head, program.flow)
        priced = program.priced()
        best = max(best, priced, key=lambda relaxation: relaxation.bound)
        fresh = (priced.reduced < -1e-7) & ~program.present
        if best.bound * unit >= length * (1 - 1e-12) or not (len(cuts) or fresh.any()):
            break
        if fresh.any():
            program.add_arcs(fresh & _cheapest_by_row(np.where(fresh, priced.reduced, np.inf), 3))
        program.add_cuts(cuts)
    return Relaxation(min(best.bound * unit, length), best.reduced * unit)


def _cheapest_by_row(cost: Floats, count: int) -> Bools:
    chosen, count = np.zeros(cost.shape, bool), min(count, len(cost) - 1)
    np.put_along_axis(chosen, np.argpartition(cost, count, axis=1)[:, :count], True, axis=1)
    return chosen


class Program:
    """Rows: one arc out of each stop, one arc in, and for each cut S at most |S| - 1 arcs inside it."""

    def __init__(self, cost: Floats) -> None:
        self.cost, self.count = cost, len(cost)
        self.highs = new_solver(presolve="off", simplex_dual_edge_weight_strategy=1, dual_feasibility_tolerance=1e-9)
        ones, nothing = np.ones(2 * self.count), np.empty(0, np.int32)
        self.highs.addRows(len(ones), ones, ones, 0, nothing, nothing, np.empty(0))
        self.tail = self.head = self._idle = np.empty(0, np.int64)
        self.cuts, self.present = np.empty((0, self.count), bool), np.zeros(cost.shape, bool)

    def add_arcs(self, chosen: Bools) -> None:
        tail, head = np.nonzero(chosen)
        cut, arc = np.nonzero(self.cuts[:, tail] & self.cuts[:, head])
        rows = np.concatenate((tail, self.count + head, 2 * self.count + cut))
        columns = csc_array((np.ones(len(rows)), (rows, np.append(np.tile(np.arange(len(tail)), 2), arc))))
        bounds = np.zeros(len(tail)), np.full(len(tail), highspy.kHighsInf)
        self.highs.addCols(
            len(tail),
            self.cost[tail, head].astype(float),
            *bounds,
            columns.nnz,
            columns.indptr[:-1],
            columns.indices,
            columns.data,
        )
        self.tail, self.head, self.present = (
            np.append(self.tail, tail),
            np.append(self.head, head),
            self.present | chosen,
        )

    def add_cuts(self, cuts: Bools) -> None:
        rows = csr_array(cuts[:, self.tail] & cuts[:, self.head], dtype=float)
        add_rows(self.highs, rows, -np.inf, cuts.sum(axis=1) - 1.0)
        self.cuts = np.vstack((self.cuts, cuts))
        self._idle = np.append(self._idle, np.zeros(len(cuts), np.int64))

    def drop_idle_cuts(self) -> None:
        """Cuts are dense and slow each pivot. One that matters again is simply found again."""
        slack = self.cuts.sum(axis=1) - 1 - np.array(self._solution.row_value)[2 * self.count :]
        self._idle = np.where(slack > 1e-6, self._idle + 1, 0)
        stale = self._idle > _IDLE_SOLVES
        if stale.sum() >= _IDLE_SOLVES:
            self.highs.deleteRows(int(stale.sum()), 2 * self.count + np.flatnonzero(stale))
            self.cuts, self._idle = self.cuts[~stale], self._idle[~stale]

    def restrict(self, arcs: Ints, least: Ints | Bools, most: Ints | Bools) -> None:
        set_bounds(self.highs, arcs, least.astype(float), most.astype(float))

    def solve(self, seconds: float, enough: float = highspy.kHighsInf) -> bool:
        """Whether it has a solution. If not, `cut_off` says whether none can be below `enough`."""
        self.cut_off = False
        if seconds <= 0:
            return False
        self.highs.setOptionValue("time_limit", self.highs.getRunTime() + seconds)
        self.highs.setOptionValue("objective_bound", enough)
        self.highs.run()
        status, self._solution = self.highs.getModelStatus(), self.highs.getSolution()
        self.value, self.flow = self.highs.getObjectiveValue(), np.array(self._solution.col_value)
        self.cut_off = status in (Status.kObjectiveBound, Status.kInfeasible)
        return bool(status == Status.kOptimal)

    def reduced_costs(self) -> Floats:
        return np.array(self._solution.col_dual)

    def priced(self) -> Relaxation:
        leaving, entering, inside = np.split(np.array(self._solution.row_dual), [self.count, 2 * self.count])
        reduced, bound = self.cost - leaving[:, None] - entering, leaving.sum() + entering.sum()
        for cut, price in zip(self.cuts[inside < 0], inside[inside < 0], strict=True):
            reduced[np.ix_(cut, cut)] -= price
            bound += price * (cut.sum() - 1)
        # A tour has one arc out of each stop, so each row's least may move into the bound.
        least = reduced.min(axis=1).clip(max=0.0)
        return Relaxation(float(bound + least.sum()), reduced)


def violated_cuts(count: int, tail: Ints, head: Ints, flow: Floats) -> Bools:
    """Sets of stops that less than one vehicle leaves, each as its smaller side."""
    used = flow > 1e-9
    both = csr_array((flow[used], (tail[used], head[used])), (count, count))
    both = (both + both.T).tocoo()
    pieces, label = connected_components(both, directed=False)
    if pieces > 1:
        cuts = label == np.arange(pieces)[:, None]
    else:
        # Stops joined by a whole vehicle can be kept together without hiding every violated cut.
        whole = both.data > 1 - 1e-7
        pieces, label = connected_components(
            csr_array((both.data[whole], (both.row[whole], both.col[whole])), both.shape)
        )
        joined = np.zeros((pieces, pieces))
        np.add.at(joined, (label[both.row], label[both.col]), both.data)
        cuts = light_cuts(joined)[:, label]
    return np.unique(cuts ^ (2 * cuts.sum(axis=1, keepdims=True) > count), axis=0)


@kernel
def light_cuts(weight: Floats) -> Bools:
    """The violated ones among the cuts that Stoer and Wagner's minimum-cut algorithm meets."""
    count = len(weight)
    cuts, found, group = np.zeros((count, count), np.bool_), 0, np.arange(count)
    attached, added = np.empty(count), np.empty(count, np.bool_)
    for left in range(count, 1, -1):
        for vertex in range(count):
            attached[vertex], added[vertex] = 0.0, group[vertex] != vertex
        previous = last = -1
        for _ in range(left):
            previous, last = last, -1
            for vertex in range(count):
                if not added[vertex]:
                    attached[vertex] += weight[previous, vertex] if previous >= 0 else 0.0
                    if last < 0 or attached[vertex] > attached[last]:
                        last = vertex
            added[last] = True
        for vertex in range(count):
            cuts[found, vertex] = group[vertex] == last
            group[vertex] = previous if group[vertex] == last else group[vertex]
            weight[previous, vertex] += weight[last, vertex]
            weight[vertex, previous] = weight[previous, vertex]
        found += attached[last] < _VIOLATED
    return cuts[:found]
