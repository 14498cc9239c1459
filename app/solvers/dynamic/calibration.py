"""A plan that spends its risk where that buys most, and is then certified on days that it has never seen."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from app.arrays import Floats, Ints
from app.solvers.budget import Budget, OutOfTime
from app.solvers.dynamic.days import Batch, Purpose, over_blocks
from app.solvers.dynamic.guarantees import clopper_pearson, most_violations
from app.solvers.dynamic.program import Program, Solution
from app.solvers.dynamic.sampling import streamed
from app.solvers.dynamic.terms import Terms
from app.solvers.linear import Infeasible, add_at_most, add_shares, set_bounds

_TUNING_ROUNDS = 8
_ATTEMPTS = 4
# Sampling is sized to about this many numbers a batch, which take a second or two.
_NUMBERS = 400_000_000


class Certificate(NamedTuple):
    days: int
    violations: int
    risk: float


def certifying_days(terms: Terms, risk: float) -> int:
    """Enough for 1,000 to 40,000 violations: the more, the less of the risk goes to the bound's margin."""
    return math.ceil(min(max(1000 / risk, min(_NUMBERS / max(terms.width, 1), 40_000 / risk)), 1e300))


def safe_days(terms: Terms, risk: float) -> int:
    """So many that all joint terms together fall below their least values on a small share of the risk."""
    return math.ceil(min(max(2000, min(100 * terms.joint_count, 20_000), 5 * terms.joint_count) / risk, 1e300))


class Curves(NamedTuple):
    """By term: rising levels, and the chance of falling below each, beyond that of the first."""

    level: Floats
    risk: Floats


def _curves(terms: Terms, risk: float, seed: int, budget: Budget) -> Curves:
    least = risk / (100 * terms.count)
    shares = np.union1d(np.geomspace(least, risk, 50), np.linspace(0, risk, 101)[1:])
    lone = terms.lone_days.quantiles(np.broadcast_to(shares, (terms.count - terms.joint_count, len(shares))))
    safe = streamed(terms, Batch(safe_days(terms, risk), seed, Purpose.SAFE_LEVELS), 1, budget).value
    depth = max(200, min(4000, 4_000_000 // max(terms.joint_count, 1)))
    count = math.ceil(depth / risk)
    values = streamed(terms, Batch(count, seed, Purpose.RISK_CURVES), depth, budget).value
    joint = np.maximum(values[:, np.minimum(shares * count, depth - 1).astype(np.int64)], safe)
    joint[:, :1] = safe
    below = [np.searchsorted(row, levels) + (levels > levels[0]) for row, levels in zip(values, joint, strict=True)]
    chances = np.vstack((np.reshape(below, joint.shape) / count, terms.lone_days.chance_below(lone)))
    return Curves(np.vstack((joint, lone)), chances - chances[:, :1])


def _corners(risk: Floats, level: Floats) -> Ints:
    """The corners of a curve's concave envelope."""
    corners = [0]
    while level[at := corners[-1]] < level[-1]:
        slope = (level[at + 1 :] - level[at]) / np.maximum(risk[at + 1 :] - risk[at], 1e-300)
        corners.append(len(risk) - 1 - int(np.argmax(slope[::-1])))
    return np.array(corners)


class _Allocation:
    """The LP in which each term's level is bought with risk, along its curve's envelope, from a shared allowance."""

    def __init__(self, program: Program, curves: Curves, unit: float) -> None:
        self.program, self.curves, self._unit = program, curves, unit
        self._waiting = curves.level[:, 0] < curves.level[:, -1]
        self._corners: dict[int, Ints] = {}
        self._row = program.highs.getNumRow()
        program.highs.addRow(-np.inf, 0.0, 0, np.empty(0, np.int32), np.empty(0))

    def _free(self, terms: Ints) -> bool:
        terms, highs = terms[self._waiting[terms]], self.program.highs
        self._waiting[terms] = False
        for term in terms.tolist():
            risk, level = self.curves.risk[term], self.curves.level[term]
            corners = self._corners[term] = _corners(risk, level)
            pieces, column = add_shares(highs, len(corners) - 1), self.program.level_columns[[term]]
            for piece, cost in zip(pieces.tolist(), np.diff(risk[corners]) / self._unit, strict=True):
                highs.changeCoeff(self._row, piece, cost)
            set_bounds(highs, column, level[0], level[-1])
            add_at_most(highs, level[:1], (0 * column, column, 1.0), (0 * pieces, pieces, -np.diff(level[corners])))
        return len(terms) > 0

    def levels(self, allowance: float, budget: Budget) -> Floats:
        """The LP's levels, rounded to points of the curves themselves: down, and then up while the risk lasts."""
        self.program.highs.changeRowBounds(self._row, -np.inf, allowance / self._unit)
        wanted = self.program.solve_freeing(self._free, budget).levels
        chosen, rises = np.zeros(len(wanted), np.int64), []
        for term, corners in self._corners.items():
            risk, level = self.curves.risk[term], self.curves.level[term]
            paid = np.interp(wanted[term], level[corners], risk[corners])
            enough = min(int(np.searchsorted(level, wanted[term] - 1e-7)), len(level) - 1)
            chosen[term] = min(enough, int(np.searchsorted(risk, paid * (1 + 1e-9), "right")) - 1)
            allowance -= risk[chosen[term]]
            if enough > chosen[term]:
                rises.append((-paid / max(risk[enough], 1e-300), term, enough, risk[enough] - risk[chosen[term]]))
        for _, term, enough, cost in sorted(rises):
            if cost <= allowance:
                chosen[term], allowance = enough, allowance - cost
        return self.curves.level[np.arange(len(chosen)), chosen]


def _failures(terms: Terms, levels: Floats, batch: Batch, budget: Budget) -> int:
    """The days on which some term falls below its level. The lone terms' part is one draw from its exact law."""
    joint = levels[: terms.joint_count, None]

    def consume(blocks: Iterator[tuple[int, Floats]]) -> int:
        return sum(int((terms.joint(block) < joint).any(axis=0).sum()) for _, block in blocks)

    failed = sum(over_blocks(terms.joint_days, batch, terms.width, consume, budget)) if len(joint) else 0
    lone_chance = 1 - np.prod(1 - terms.lone_days.chance_below(levels[terms.joint_count :]))
    return int(failed + batch.generator().binomial(batch.size - failed, lone_chance))


def _tune(program: Program, curves: Curves, target: float, batch: Batch, budget: Budget) -> Floats:
    """Levels that fail on just under the target share of the batch. Terms fail together, so their risks overlap."""
    program.fix_levels(curves.level[:, 0])
    allocation, best, allowance = _Allocation(program, curves, target), curves.level[:, 0], target
    fits, too_much, before = 0.0, math.inf, best
    try:
        for turn in range(_TUNING_ROUNDS):
            stage = budget.stage(turn / _TUNING_ROUNDS, (turn + 1) / _TUNING_ROUNDS, f"tuning, round {turn + 1}")
            try:
                levels = allocation.levels(allowance, stage)
            except Infeasible:
                fits, allowance = allowance, min(4 * allowance, (allowance + too_much) / 2)
                continue
            share = _failures(program.terms, levels, batch, stage) / batch.size
            if share > target:
                too_much = allowance
            else:
                fits, best = allowance, levels
                if share > 0.98 * target or (turn > 2 and np.array_equal(levels, before)):
                    break
            before, allowance = levels, allowance * min(4.0, 0.995 * target / max(share, 1e-300))
            if not fits < allowance < too_much:
                allowance = (fits + too_much) / 2 if too_much < math.inf else 1.05 * fits
    except OutOfTime:
        pass
    finally:
        program.drop_additions()
    return best


def calibrate(
    program: Program, risk: float, doubt: float, days: int, seed: int, budget: Budget
) -> tuple[Solution, Certificate]:
    """Attempt k may use a 2^k-th of the doubt, so all attempts together keep within it."""
    terms, started = program.terms, budget.elapsed
    curves = _curves(terms, risk, seed, budget.stage(0.0, 0.1, "sampling"))
    sampling_seconds = budget.elapsed - started
    budget.report(0.1, "the first plan")
    with suppress(Infeasible):
        program.at(curves.level[:, 0], budget)
    for attempt in range(1, _ATTEMPTS + 1):
        allowed = most_violations(risk, days, doubt / 2**attempt)
        # The tuning batch and the fresh one each stray by about the root of their count.
        target = (allowed - (2.5 + attempt) * math.sqrt(max(allowed, 0))) / days
        levels = curves.level[:, 0]
        if target > 0 and attempt < _ATTEMPTS:
            tuning = budget.less(4 * program.cold_seconds + 2 * sampling_seconds).stage(0.2, 0.8, "calibrating")
            levels = _tune(program, curves, target, Batch(days, seed, Purpose.TUNING), tuning)
        fresh = Batch(days, seed, Purpose.CERTIFYING + attempt - 1)
        violations = _failures(terms, levels, fresh, budget.stage(0.8, 0.9, "certifying"))
        certificate = Certificate(days, violations, clopper_pearson(violations, days, doubt / 2**attempt))
        if certificate.risk <= risk:
            break
    return program.at(levels, budget), certificate
