"""The paper's regularization, which makes path flows unique and draws them to the least norm.

Each path pays crowding * its own flow. With linear costs the crowding is ε (equation 29). Otherwise
it is ε (‖u‖ / ‖all u‖)^(p - 2) for a state with path flows u (equation 32), which ties the states
together, so they are solved in turn until none has to move.
"""

from collections.abc import Iterator

import numpy as np

from app.arrays import Floats
from app.solvers.budget import Budget
from app.solvers.equilibrium.alternatives import price_alternatives
from app.solvers.equilibrium.assignment import Assignment
from app.solvers.equilibrium.newton import Newton
from app.solvers.equilibrium.pool import PATHS, live_paths, repacked

_NEWTON_STEPS = 30
_MOST_SWEEPS = 200


class Regularized(Assignment):
    """Always balanced by Newton's method: only the tiny crowding term resists moves that keep the link flows."""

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
        Newton(self.pool, self.costs, self.load, self.crowding).balance(self.demand, goal, _NEWTON_STEPS, budget)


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
