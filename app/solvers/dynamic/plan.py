"""A plan by each method, with what it guarantees."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from app.arrays import Floats, Ints
from app.solvers.budget import Budget, OutOfTime
from app.solvers.dynamic.calibration import Certificate, calibrate
from app.solvers.dynamic.cells import TINY
from app.solvers.dynamic.days import Batch, DrawnDays, ObservedDays, Purpose
from app.solvers.dynamic.guarantees import risk_after, support_count
from app.solvers.dynamic.program import Program, Solution
from app.solvers.dynamic.removal import Removal
from app.solvers.dynamic.rows import needed_levels, promise, trimmed
from app.solvers.dynamic.sampling import lowest
from app.solvers.dynamic.terms import Terms
from app.solvers.linear import Infeasible, Unsolvable


class Wish(NamedTuple):
    method: str
    risk: float
    doubt: float  # 1 less the confidence
    days: int
    remove: int = 0
    exact: bool = True
    fix_batch: int = 20
    gap: float = 0.0
    seed: int = 0


@dataclass
class Plan:
    objective: float
    flows: Floats
    levels: Floats
    bound: float = math.nan
    proved: bool = False
    risk: float | None = None
    candidates: int = 0
    removed: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    certificate: Certificate | None = None
    moves_early: bool = True


def make_plan(terms: Terms, wish: Wish, budget: Budget) -> Plan:
    program, days = Program(terms), terms.cells.days
    if wish.method == "nominal" or not terms.count:
        found = program.at(terms.on(days.mean), budget.stage(0.0, 0.6, "solving"))
        plan = _plan(found, proved=True, risk=None if wish.method == "nominal" else 0.0)
    elif wish.method == "worst_case" and isinstance(days, DrawnDays):
        found = program.at(terms.least(days.ranges), budget.stage(0.0, 0.6, "solving"))
        plan = _plan(found, proved=True, risk=0.0)
    elif wish.method == "calibrated":
        found, certificate = calibrate(program, wish.risk, wish.doubt, wish.days, wish.seed, budget.stage(0.0, 0.8))
        plan = _plan(found, risk=max(wish.risk, certificate.risk), certificate=certificate)
    else:
        batch = Batch(wish.days, wish.seed, Purpose.PLANNING)
        low = lowest(terms, batch, wish.remove + 1, budget.stage(0.0, 0.2, "sampling"))
        removal = Removal(program, low, wish.days, wish.gap)
        found = removal.search(wish.exact, wish.fix_batch, budget.stage(0.2, 0.8, "solving"))
        plan = _plan(found, bound=removal.bound, proved=removal.within(0.0), risk=wish.risk)
        plan.candidates, plan.removed = len(low.candidates), removal.removed
    try:
        plan.flows = program.earliest(found, budget.stage(0.8, 1.0, "moving vehicles as early as possible"))
    except (OutOfTime, Infeasible, Unsolvable):
        plan.moves_early = False
    plan.flows = trimmed(terms, plan.levels, plan.flows)
    plan.objective = promise(terms, plan.levels, plan.flows)
    if plan.proved and plan.objective > found.objective + 1e-6 * (found.objective + 1):
        plan.proved, plan.bound = False, found.objective
    if isinstance(days, ObservedDays) and wish.method != "nominal":
        tight = plan.levels - needed_levels(terms, plan.flows) < 10 * TINY
        values = np.delete(terms.joint(days.values), plan.removed, axis=1)
        plan.risk = risk_after(
            support_count(values[tight], plan.levels[tight]), len(plan.removed), days.count, wish.doubt
        )
    return plan


def _plan(found: Solution, **more: object) -> Plan:
    return Plan(found.objective, found.flows, found.levels, **more)  # type: ignore[arg-type]
