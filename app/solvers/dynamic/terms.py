"""The random part of each row's right-hand side. Rows with the same random part share a term.

A plan holds on a day when every term of that day is at least the level that the plan assumed for it.
"""

from functools import cached_property

import numpy as np

from app.arrays import Floats, Ints
from app.solvers.compiled import kernel
from app.solvers.dynamic.cells import Cells
from app.solvers.dynamic.days import DrawnDays


class Terms:
    """`supply`, `flow` and `room` give the term by cell and step, or -1. `total` is the term of the promised total.

    Each term is one slot less another. The slots are the variables, then each cell's running sums of random
    demand, then the sum of those over all steps. The `lone` terms come last: each is a variable that no other
    term holds, so its law is known and it needs no stream of days.
    """

    def __init__(self, cells: Cells) -> None:
        self.cells, variables = cells, cells.days.variable_count
        demand = cells.demand.variable
        cell, step = np.nonzero(demand >= 0)
        slot = np.full(demand.shape, -1)
        slot[cell, step] = variables + np.arange(len(cell))
        running = np.maximum.accumulate(slot, axis=1)
        total = variables + len(cell) if len(cell) else -1

        none = np.full(demand.size, -1)
        holding = cells.holding_capacity
        plus = np.concatenate((running.ravel(), cells.flow_capacity.variable.ravel(), holding.variable.ravel(), [-1]))
        minus = np.concatenate((none, none, np.where(np.isfinite(holding.fixed), running, -1).ravel(), [total]))
        width = variables + len(cell) + 2
        # The first key is that of the rows with nothing random.
        keys, term = np.unique(np.append(0, (plus + 1) * width + minus + 1), return_inverse=True)
        plus, minus = keys[1:] // width - 1, keys[1:] % width - 1
        lone = (minus < 0) & (plus < variables) & (np.bincount(plus + 1)[plus + 1] == 1)
        lone &= isinstance(cells.days, DrawnDays)
        order = np.argsort(lone, kind="stable")
        term = np.append(-1, np.argsort(order))[term[1:]]
        self.supply, self.flow, self.room = term[:-1].reshape(3, *demand.shape)
        self.total, self.count, self.joint_count = int(term[-1]), len(order), int((~lone).sum())
        self._lone_variables = plus[lone]

        streamed = np.setdiff1d(np.arange(variables), self._lone_variables)
        self.joint_days = cells.days.only(streamed)
        self._streamed = streamed
        # From here on, slots are numbered without the lone variables.
        moved = np.append(np.searchsorted(streamed, np.arange(variables)), len(streamed) + np.arange(len(cell) + 1))
        moved = np.append(moved, -1)
        self._recipe = (
            moved[demand[cell, step]],
            np.diff(cell, prepend=-1) == 0,
            (cells.horizon - step).astype(float),
            moved[plus[~lone]],
            moved[minus[~lone]],
        )

    @cached_property
    def lone_days(self) -> DrawnDays:
        days = self.cells.days
        return days.only(self._lone_variables) if isinstance(days, DrawnDays) else DrawnDays([], self._lone_variables)

    @property
    def width(self) -> int:
        """How many numbers a streamed day takes up."""
        return self.joint_days.variable_count + len(self._recipe[0]) + self.joint_count

    def joint(self, block: Floats) -> Floats:
        """The terms that are not lone, by term and day, on a block of `joint_days`."""
        return _joint(block, *self._recipe)

    def on(self, day: Floats) -> Floats:
        return np.append(self.joint(day[self._streamed, None].copy())[:, 0], day[self._lone_variables])

    def least(self, ranges: Floats) -> Floats:
        """Each term's least value while every variable keeps to its range (the paper's Proposition 3.1)."""
        crowded = ranges[:, 0].copy()
        demands = self.cells.demand.variable[self.cells.demand.variable >= 0]
        crowded[demands] = ranges[demands, 1]
        return np.minimum(self.on(ranges[:, 0]), self.on(crowded))


@kernel
def _joint(block: Floats, added: Ints, continues: Ints, weight: Floats, plus: Ints, minus: Ints) -> Floats:
    variables, size = block.shape
    # The last row stays 0, for slot -1.
    sums = np.empty((len(added) + 2, size))
    total = sums[len(added)]
    for day in range(size):
        total[day] = sums[-1, day] = 0.0
    for i in range(len(added)):
        before, drawn, after, steps = sums[i - 1 if continues[i] else -1], block[added[i]], sums[i], weight[i]
        for day in range(size):
            after[day] = before[day] + drawn[day]
            total[day] += steps * drawn[day]
    terms = np.empty((len(plus), size))
    for term in range(len(plus)):
        first, second, row = plus[term], minus[term], terms[term]
        gain = block[first] if 0 <= first < variables else sums[max(first - variables, -1)]
        loss = sums[max(second - variables, -1)]
        for day in range(size):
            row[day] = gain[day] - loss[day]
    return terms
