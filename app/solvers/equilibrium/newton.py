"""Balancing flow among the known paths by Newton's method on all of them at once.

A step is dear, but it sees the joint moves of many pairs along which shifting one swap at a time crawls.
"""

from dataclasses import dataclass

import numpy as np

from app.arrays import Bools, Floats, Ints
from app.solvers.budget import Budget
from app.solvers.compiled import kernel
from app.solvers.equilibrium.costs import Costs, Load, set_flows
from app.solvers.equilibrium.pool import Pool, link_flows, live_paths, path_sum, path_sums, spread

_DAMPING = 100.0


@dataclass(frozen=True)
class Newton:
    pool: Pool
    costs: Costs
    load: Load
    crowding: float = 0.0  # what a path pays for each unit of its own flow

    def balance(self, demand: Floats, goal: float, steps: int, budget: Budget) -> None:
        paths, pairs = live_paths(self.pool)
        choosing = (np.bincount(pairs)[pairs] > 1) & (demand[pairs] > 0)
        paths, group = paths[choosing], np.unique(pairs[choosing], return_inverse=True)[1]
        starts = np.flatnonzero(np.diff(group, prepend=-1))
        for _ in range(steps if len(paths) else 0):
            flow = self.pool.flow[paths]
            cost = path_sums(self.pool, paths, self.load.cost) + self.crowding * flow
            excess = cost - np.minimum.reduceat(cost, starts)[group]
            if (flow * excess).sum() <= goal or budget.spent:
                return
            usual = np.bincount(group, flow * excess) / np.bincount(group, flow)
            free = (flow > 0) | (excess < usual[group])
            trials = [self._along(paths, flow, excess, step) for step in self._steps(paths, group, flow, excess, free)]
            self.pool.flow[paths] = max(trials, key=lambda trial: trial[0])[1]
            set_flows(self.costs, self.load, link_flows(self.pool, len(self.load.flow)))

    def _steps(self, paths: Ints, group: Ints, flow: Floats, excess: Floats, free: Bools) -> list[Floats]:
        """Two feasible Newton steps: a safe one up to the first path that empties, and one that empties them all."""
        # Without crowding the model is flat along some moves, so it is damped, ever less near the solution.
        stiffness = self.crowding or _DAMPING * (flow * excess).sum() / np.square(flow).sum()
        steps: list[Floats] = []
        step = np.zeros(len(flow))
        while True:
            _newton(
                self.pool, paths, group, free, self.load.slope, stiffness, excess, step, 1e-6 if self.crowding else 1e-2
            )
            negative = free & (flow + step < 0)
            if not steps and (negative & (flow == 0)).any():
                negative &= flow == 0
            elif not negative.any():
                return [*steps, step]
            elif not steps:
                steps.append(step * (flow[negative] / -step[negative]).min())
            free = free & ~negative
            step = np.where(free, step, -flow)
            step -= free * (np.bincount(group, step) / np.bincount(group, free))[group]

    def _along(self, paths: Ints, flow: Floats, excess: Floats, step: Floats) -> tuple[float, Floats]:
        """What going along a step gains, and the flows there. It is halved while it overshoots."""
        descent = -(excess * step).sum()
        if descent <= 0:
            return 0.0, flow
        change, trial, size = np.zeros(len(self.load.flow)), Load(*np.empty((3, len(self.load.flow)))), 1.0
        _add_up(self.pool, paths, step, change)
        moved = np.flatnonzero(change)
        while True:
            set_flows(self.costs, trial, self.load.flow + size * change)
            rise = ((trial.cost[moved] - self.load.cost[moved]) * change[moved]).sum()
            rise += self.crowding * size * np.square(step).sum()
            if rise <= 1.5 * descent or size < 1e-30:
                reached = flow + size * step
                return size * (descent - rise / 2), np.where(reached > 1e-14 * flow, reached, 0.0)
            size /= 2


@kernel
def _add_up(pool: Pool, paths: Ints, amounts: Floats, by_link: Floats) -> None:
    for link in range(len(by_link)):
        by_link[link] = 0.0
    for i in range(len(paths)):
        if amounts[i]:
            spread(pool, paths[i], amounts[i], by_link)


@kernel
def _project(group: Ints, free: Bools, vector: Floats) -> float:
    """Keep only moves among each pair's free paths. Returns the squared length."""
    first, length = 0, 0.0
    while first < len(group):
        end, total, count = first, 0.0, 0
        while end < len(group) and group[end] == group[first]:
            total, count, end = total + free[end] * vector[end], count + free[end], end + 1
        for i in range(first, end):
            vector[i] = vector[i] - total / count if free[i] else 0.0
            length += vector[i] * vector[i]
        first = end
    return length


@kernel
def _newton(
    pool: Pool,
    paths: Ints,
    group: Ints,
    free: Bools,
    slope: Floats,
    crowding: float,
    gradient: Floats,
    step: Floats,
    precision: float,
) -> None:
    """Conjugate gradients from a feasible `step` to the least of the quadratic model over the free paths."""
    count, by_link = len(paths), np.empty(len(slope))
    direction, residual, product = step.copy(), gradient.copy(), np.zeros(count)
    length = enough = 0.0
    for iteration in range(min(5 * count, 1000) + 20):
        _add_up(pool, paths, direction, by_link)
        for link in range(len(slope)):
            by_link[link] *= slope[link]
        curvature = 0.0
        for i in range(count):
            product[i] = path_sum(pool, paths[i], by_link) + crowding * direction[i] if free[i] else 0.0
            curvature += direction[i] * product[i]
        if iteration and not curvature > 0:
            return
        size = length / curvature if iteration else 1.0
        for i in range(count):
            residual[i] += size * product[i]
            step[i] += size * direction[i] if iteration else 0.0
        before, length = length, _project(group, free, residual)
        enough = enough or precision * precision * length
        if length <= enough:
            return
        for i in range(count):
            direction[i] = -residual[i] + (length / before * direction[i] if iteration else 0.0)
