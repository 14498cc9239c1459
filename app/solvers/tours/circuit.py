"""Choosing a tour among given arcs with OR-Tools' CP-SAT, which takes whole numbers."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from app.arrays import Floats, Ints
from app.solvers.budget import clock

# Hears the best objective so far and the bound, a few times a second.
Listener = Callable[[float, float], None]


class Choice(NamedTuple):
    tour: Ints | None
    bound: float  # on the model's objective; infinite where there is no tour
    proved: bool


def whole_scale(values: Floats, total: float, most: float) -> tuple[float, bool]:
    """A factor that keeps `total` below `most`, and whether it makes the values whole without rounding."""
    for digits in range(-6, 16):
        scaled = values * 10.0**digits
        if total * 10.0**digits > most:
            break
        if (np.abs(scaled - np.rint(scaled)) <= 4e-16 * np.abs(scaled)).all():
            return 10.0**digits, True
    return most / total, False


def tour_of_arcs(tail: Ints, head: Ints) -> Ints:
    following, tour = head[np.argsort(tail)].tolist(), [0]
    while len(tour) < len(following):
        tour.append(following[tour[-1]])
    return np.array(tour)


class Circuit:
    def __init__(self, tail: Ints, head: Ints) -> None:
        self.tail, self.head = tail, head
        self.model = cp_model.CpModel()
        self.taken = [self.model.new_bool_var("") for _ in tail]
        self.model.add_circuit(list(zip(tail.tolist(), head.tolist(), self.taken, strict=True)))

    def total(self, whole_costs: Floats) -> cp_model.LinearExpr:
        return cp_model.LinearExpr.weighted_sum(self.taken, whole_costs.astype(np.int64).tolist())

    def hint(self, tour: Ints) -> None:
        following = np.roll(tour, -1)[np.argsort(tour)]
        for variable, taken in zip(self.taken, (following[self.tail] == self.head).tolist(), strict=True):
            self.model.add_hint(variable, taken)

    def solve(self, stop_at: float, seed: int, listener: Listener) -> Choice:
        solver, watcher = cp_model.CpSolver(), _Watcher()
        solver.parameters.max_time_in_seconds = max(stop_at - clock(), 1e-3)
        solver.parameters.random_seed = seed % 2**31
        # One worker repeats its answers, and leaves the other cores to other requests.
        solver.parameters.num_workers = 1
        solver.parameters.linearization_level = 2
        solver.parameters.catch_sigint_signal = False
        # The arcs have been sifted already, and presolving them takes longer than it saves.
        solver.parameters.cp_model_presolve = False
        solver.parameters.cp_model_probing_level = 0
        solver.best_bound_callback = watcher.on_bound
        with ThreadPoolExecutor(1) as thread:
            solving = thread.submit(solver.solve, self.model, watcher)
            try:
                while not wait([solving], 0.25).done:
                    listener(watcher.best, watcher.bound)
            finally:
                solver.stop_search()
        status = solving.result()
        if status == cp_model.INFEASIBLE:
            return Choice(None, math.inf, True)
        if status not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
            return Choice(None, watcher.bound, False)
        chosen = np.array([solver.boolean_value(variable) for variable in self.taken])
        return Choice(
            tour_of_arcs(self.tail[chosen], self.head[chosen]), solver.best_objective_bound, status == cp_model.OPTIMAL
        )


class _Watcher(cp_model.CpSolverSolutionCallback):
    best, bound = math.inf, -math.inf

    def on_solution_callback(self) -> None:
        self.best = self.objective_value

    def on_bound(self, bound: float) -> None:
        self.bound = bound
