"""The paper's regularization, which makes path flows unique and draws them to the least norm.

Each path pays crowding * its own flow. With linear costs the crowding is ε (equation 29). Otherwise
it is ε (‖u‖ / ‖all u‖)^(p - 2) for a state with path flows u (equation 32), which ties the states
together, so they are solved in turn until none has to move.
"""

from collections.abc import Iterator

import numpy as np

from app.arrays import Bools, Floats, Ints
from app.solvers.budget import Budget
from app.solvers.compiled import kernel
from app.solvers.equilibrium.alternatives import price_alternatives
from app.solvers.equilibrium.assignment import Assignment
from app.solvers.equilibrium.costs import Load, set_flows
from app.solvers.equilibrium.pool import PATHS, Pool, live_paths, path_sum, path_sums, repacked, spread

_NEWTON_STEPS = 30
_MOST_SWEEPS = 200


class Regularized(Assignment):
    """Balanced by Newton's method on all path flows at once.

    Moving one pair at a time would crawl: only the tiny crowding term resists moves that leave
    the link flows as they are.
    """

    crowding = 0.0
    most_paths = 0

    @classmethod
    def of(cls, solved: Assignment) -> "Regularized":
        """A copy of a plain equilibrium to start from. It keeps no trees, since many such copies are held at once."""
        state = cls(solved.roads, solved.pairs, keep_trees=False)
        state.pool = repacked(solved.pool, *live_paths(solved.pool), 0)
        state.pose(solved.costs, solved.demand)
        return state

    def norm(self) -> float:
        return float(np.sqrt(np.square(self.pool.flow[: self.pool.used[PATHS]]).sum()))

    def measure(self, target: float, budget: Budget) -> float:
        level, spare = np.empty(len(self.least)), 0
        while not price_alternatives(
            self.roads,
            self.pairs,
            self.forest,
            self.pool,
            self.load.cost,
            self.crowding,
            self.least,
            level,
            budget.stop_at,
        ):
            spare = 2 * max(spare, len(self.pool.flow))
            self.make_room(spare)
        self.crowded = len(live_paths(self.pool)[0]) > self.most_paths
        return self.set_gap(self.total_cost() + self.crowding * self.norm() ** 2, level)

    def improve(self, goal: float, budget: Budget) -> None:
        paths, pairs = live_paths(self.pool)
        choosing = (np.bincount(pairs)[pairs] > 1) & (self.demand[pairs] > 0)
        paths, group = paths[choosing], np.unique(pairs[choosing], return_inverse=True)[1]
        starts = np.flatnonzero(np.diff(group, prepend=-1))
        for _ in range(_NEWTON_STEPS if len(paths) else 0):
            flow = self.pool.flow[paths]
            cost = path_sums(self.pool, paths, self.load.cost) + self.crowding * flow
            excess = cost - np.minimum.reduceat(cost, starts)[group]
            if (flow * excess).sum() <= goal or budget.spent:
                return
            usual = np.bincount(group, flow * excess) / np.bincount(group, flow)
            free = (flow > 0) | (excess < usual[group])
            trials = [self._along(paths, flow, excess, step) for step in self._steps(paths, group, flow, excess, free)]
            self.pool.flow[paths] = max(trials, key=lambda trial: trial[0])[1]
            self.recount()

    def _steps(self, paths: Ints, group: Ints, flow: Floats, excess: Floats, free: Bools) -> list[Floats]:
        """Two feasible Newton steps: a safe one up to the first path that empties, and one that empties them all."""
        steps: list[Floats] = []
        step = np.zeros(len(flow))
        while True:
            _newton(self.pool, paths, group, free, self.load.slope, self.crowding, excess, step)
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
    pool: Pool, paths: Ints, group: Ints, free: Bools, slope: Floats, crowding: float, gradient: Floats, step: Floats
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
        enough = enough or 1e-12 * length
        if length <= enough:
            return
        for i in range(count):
            direction[i] = -residual[i] + (length / before * direction[i] if iteration else 0.0)


def settle(
    states: list[Regularized], probability: Floats, epsilon: float, power: float, target: float, budget: Budget
) -> Iterator[float]:
    """Solve states that are already posed, until each meets the gap under the crowding that all of them imply.

    Yields a guess at the share of the work that is done.
    """
    for sweep in range(_MOST_SWEEPS + 1):
        norms = np.array([state.norm() for state in states])
        shares = norms / (norms.max() or 1.0)
        overall = float((probability * shares**power).sum()) ** (1 / power)
        for state, share in zip(states, shares, strict=True):
            state.crowding = max(epsilon * (share / overall) ** (power - 2), 1e-100) if share else epsilon
            state.recount()
            state.measure(target, budget)
        behind = [state for state in states if state.gap > target and not state.crowded]
        if not behind or budget.spent or sweep == _MOST_SWEEPS:
            for state in states:
                state.history.append(state.gap)
            return
        for done, state in enumerate(behind, 1):
            history = state.history
            state.solve(0.1 * target, budget)
            state.history = history + state.history
            yield 1 - 0.5 ** (sweep + done / len(behind))
