"""Choosing the days that the plan need not cover: by fixing the LP's largest shares, and exactly."""

import math
from contextlib import suppress

import highspy
import numpy as np

from app.arrays import Ints
from app.solvers.budget import Budget, OutOfTime
from app.solvers.dynamic.chains import Chains
from app.solvers.dynamic.program import Program, Solution
from app.solvers.dynamic.sampling import Lowest
from app.solvers.linear import Infeasible, add_at_most, new_solver, run, set_bounds

# Objectives this near, as a share, are equal.
_EQUAL = 1e-9
# The cuts give way to the other methods once they have had this many cold solves' time.
_PATIENCE = 20


class Removal:
    """The best choice so far, and a bound on every choice."""

    def __init__(self, program: Program, lowest: Lowest, day_count: int, gap: float = 0.0) -> None:
        self.program, self.lowest, self.gap = program, lowest, gap
        self.count, self._day_count = lowest.value.shape[1] - 1, day_count
        self.best: Solution | None = None
        self.removed: Ints = np.empty(0, np.int64)
        self.bound = -math.inf
        self._tried: list[Solution] = []

    def within(self, gap: float) -> bool:
        best = self.best
        return best is not None and best.objective - self.bound <= max(gap, _EQUAL) * (abs(best.objective) + 1)

    def search(self, exact: bool, fix_batch: int, budget: Budget) -> Solution:
        budget.report(0.0, "the first plan")
        with suppress(Infeasible):
            self._try(np.empty(0, np.int64), budget)
        if not len(self.lowest.candidates):
            self.bound = self.best.objective if self.best else math.inf
        else:
            # What is kept back goes to making the plan move early.
            budget = budget.less(2.5 * self.program.cold_seconds)
            try:
                if exact and self.best:
                    self._cut(budget)
                if not (exact and self.within(self.gap)):
                    self._fix_largest(fix_batch, budget)
                if exact or not self.best:
                    self._branch(budget)
            except OutOfTime:
                if not self.best:
                    raise
        if not self.best:
            raise Infeasible
        return self.best

    def _try(self, removed: Ints, budget: Budget) -> Solution:
        """Removals to spare go to the days with the highest totals, or else to the first days."""
        total = self.program.terms.total
        spare = self.lowest.day[total] if total >= 0 else np.arange(min(self.count, self._day_count))
        removed = np.union1d(removed, spare[~np.isin(spare, removed)][: self.count - len(removed)])
        found = self.program.at(self.lowest.levels(removed), budget)
        if not self.best or found.objective < self.best.objective - _EQUAL * abs(found.objective):
            self.best, self.removed = found, removed
        # The LP's value is convex in the levels, and no choice lifts them all past their highest.
        self.bound = max(self.bound, found.objective - float(found.prices @ (self.lowest.value[:, -1] - found.levels)))
        self._tried.append(found._replace(flows=np.empty(0), raw=highspy.HighsSolution()))
        return found

    def _report(self, budget: Budget, fraction: float) -> None:
        if self.best and math.isfinite(self.bound):
            budget.report(
                fraction, f"the best plan promises {self.best.objective:,.1f}, and none under {self.bound:,.1f}"
            )

    def _fix_largest(self, fix_batch: int, budget: Budget) -> None:
        """The paper's Algorithm 2. Its first relaxation is a bound."""
        program, fixed = self.program, np.empty(0, np.int64)
        program.fix_levels(self.lowest.value[:, 0])
        chains = Chains(program.highs, program.level_columns, self.lowest)
        chains.add(np.flatnonzero(self.best.prices) if self.best else np.arange(program.terms.count))
        try:
            self.bound = max(self.bound, program.solve_freeing(chains.add, budget).objective)
            while True:
                self._report(budget, 0.5 + 0.2 * len(fixed) / self.count)
                shares = chains.shares()
                whole, wanted = np.count_nonzero(shares > 1 - 1e-7), np.count_nonzero(shares > 1e-7)
                fixed = np.argsort(-shares, kind="stable")[: min(whole + fix_batch, wanted, self.count)]
                if wanted == whole or len(fixed) == self.count:
                    break
                set_bounds(program.highs, chains.columns[fixed], 1.0, 1.0)
                program.solve_freeing(chains.add, budget)
        except Infeasible:
            return
        finally:
            program.drop_additions()
        with suppress(Infeasible):
            self._try(chains.days[fixed], budget)

    def _cut(self, budget: Budget) -> None:
        """Benders' method: each tried plan's prices bound the LP's value from below, at any levels.

        The MILP over those bounds holds no flows, and stays small however large the network is.
        """
        count, seconds = self.program.terms.count, _PATIENCE * self.program.cold_seconds
        budget = budget.share(min(0.4, seconds / (budget.remaining or 1.0)))
        highs, cut = new_solver(), 0
        highs.addVars(
            count + 1, np.append(self.lowest.value[:, 0], -np.inf), np.append(self.lowest.value[:, 0], np.inf)
        )
        highs.changeColCost(count, 1.0)
        chains = Chains(highs, np.arange(count), self.lowest, integer=True)
        with suppress(OutOfTime, Infeasible):
            while not self.within(self.gap):
                for plan in self._tried[cut:]:
                    terms = np.flatnonzero(plan.prices)
                    chains.add(terms)
                    entries = (
                        np.zeros(len(terms) + 1, np.int64),
                        np.append(terms, count),
                        -np.append(plan.prices[terms], 1),
                    )
                    add_at_most(highs, np.array([-plan.objective - plan.prices @ plan.levels]), entries)
                cut = len(self._tried)
                found = self._choose(chains, budget, 0.4)
                if found.objective <= self.bound + 1e-7 * abs(found.objective):
                    self.bound = max(self.bound, min(plan.objective for plan in self._tried))

    def _branch(self, budget: Budget) -> None:
        """The whole MILP. A term without a chain stands at its highest level, until it is in a chosen plan's way."""
        if self.within(self.gap):
            return
        program, highs = self.program, new_solver()
        program.fix_levels(self.lowest.value[:, -1])
        highs.passModel(program.highs.getLp())
        chains = Chains(highs, program.level_columns, self.lowest, integer=True)
        priced = sum(plan.prices for plan in self._tried)
        chains.add(np.flatnonzero(priced) if self.best else np.arange(program.terms.count))
        while not self.within(self.gap):
            try:
                in_the_way = np.flatnonzero(self._choose(chains, budget, 0.8).prices)
            except Infeasible:
                in_the_way = np.arange(program.terms.count)
            if not chains.add(in_the_way):
                if self.best and self.within(1e-6):  # the MILP's own tolerance
                    self.bound = self.best.objective
                return

    def _choose(self, chains: Chains, budget: Budget, progress: float) -> Solution:
        """Solve a MILP whose value is a bound, and try its choice."""
        highs, late = chains.highs, False
        self._report(budget, progress)
        highs.setOptionValue("mip_rel_gap", self.gap / 2)
        try:
            run(highs, budget.less(self.program.cold_seconds), integer=True)
        except OutOfTime:
            late = True
        info = highs.getInfo()
        if len(chains.days) and info.valid:
            self.bound = max(self.bound, info.mip_dual_bound)
        elif not late:
            self.bound = max(self.bound, info.objective_function_value)
        if late and not highs.getSolution().value_valid:
            raise OutOfTime
        found = self._try(chains.days[chains.shares() > 0.5], budget)
        if late:
            raise OutOfTime
        return found
