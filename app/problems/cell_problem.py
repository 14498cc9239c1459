"""What a dynamic plan and its trade-off curve share: the cells, the days, and what may be asked of them."""

from abc import ABC
from typing import Any, TypeVar

import numpy as np

from app.arrays import Floats
from app.errors import Refusal
from app.problems.base import JOB_SECONDS, Problem
from app.problems.cell_graph import check_ways_out, cut_from, written_out
from app.problems.cell_quantities import observed
from app.solvers.budget import Budget
from app.solvers.dynamic.calibration import certifying_days, safe_days
from app.solvers.dynamic.days import Batch, DrawnDays, Purpose
from app.solvers.dynamic.guarantees import days_for, most_violations, risk_of
from app.solvers.dynamic.plan import Plan, Wish
from app.solvers.dynamic.replay import Outcomes, replay
from app.solvers.dynamic.terms import Terms
from schemas.dynamic import DynamicRequest, TradeoffRequest

C = TypeVar("C", DynamicRequest, TradeoffRequest)

# More than any two cores sample, so that only the hopeless is refused.
_NUMBERS_A_SECOND = 2e9
EVACUATION: dict[str, Any] = {
    "time_step": 1,
    "horizon": 16,
    "sources": [
        {"node": "C3", "demand": [{"distribution": "normal", "mean": 150, "std": 10, "low": 100, "high": 200}]},
        {"node": "B2", "initial": 80},
    ],
    "sinks": ["A1", "A4"],
}


class CellProblem(Problem[C], ABC):
    kernels = "dynamic"

    @property
    def is_job(self) -> bool:
        return True

    def check(self) -> None:
        request = self.request
        if (request.cells is None) == (request.network is None):
            raise Refusal("invalid", "Give either `cells`, or a `network` to cut them from.", "/cells")
        if request.cells:
            self.graph = written_out(request.cells, request, self.limits)
            self.warn_unused(("time_step", "sources", "sinks", "links"), "the cells are written out")
        else:
            self.graph = cut_from(self.network, request, self.limits)
        self.notices += self.graph.notices
        self.cells = self.graph.cells
        if request.scenarios:
            if request.method == "calibrated":
                detail = "`calibrated` needs fresh draws. Plan on observed days with `scenario`, and `remove` some."
                raise Refusal("invalid", detail, "/method")
            self.cells = observed(self.cells, request.scenarios, self.graph.names, request.seed, self.limits)
        elif request.method == "worst_case":
            self._refuse_unbounded()
        check_ways_out(self.cells, self.graph.ids)
        self.terms = Terms(self.cells)
        self.limits.check(
            "max_kept_values", 5 * request.validation_samples, "values in the days", "/validation_samples"
        )
        self._warn_about_input()

    def _refuse_unbounded(self) -> None:
        for law, where in zip(self.graph.tables.laws, self.graph.tables.pointers, strict=True):
            if not np.isfinite(law.high - law.low):
                detail = (
                    "`worst_case` needs bounded distributions, and this one is unbounded. Give it `low` and `high`."
                )
                raise Refusal("invalid", detail, where)

    def _warn_about_input(self) -> None:
        request, tables = self.request, self.graph.tables
        negative = [
            where
            for law, where in zip(tables.laws, tables.pointers, strict=True)
            if law.low < 0 and law.chance_below(np.zeros(1))[0] > 1e-12
        ]
        if negative:
            self.warn("negative_draws", f"{len(negative)} distributions, such as {negative[0]}, are cut to 0 below 0.")
        late = tables.late_demand + [
            f"/scenarios/{number}/demand"
            for number, day in enumerate(request.scenarios or ())
            if any(isinstance(given, list) and any(given[request.horizon :]) for given in day.demand.values())
        ]
        if late:
            self.warn("demand_past_horizon", f"Demand from step {request.horizon} on is left out, as in {late[0]}.")
        if request.method == "scenario":
            self.warn_unused(("gap",) if request.removal == "heuristic" else (), "the removal is heuristic")
            self.warn_unused(("risk", "samples") if request.scenarios else (), "the observed days set the risk")
        else:
            unused = ["remove", "removal", "fix_batch", "gap"]
            unused += ["risk", "samples"] * (request.method != "calibrated")
            unused += ["confidence"] * (request.method != "calibrated" and not request.scenarios)
            self.warn_unused(unused, f"the method is {request.method}")
        if not self.can_validate:
            self.warn_unused(("validation_samples",), "there is nothing to draw fresh days from")

    @property
    def can_validate(self) -> bool:
        """With observed days, only if `cells` gives a distribution for each quantity that they change."""
        given, used = self.graph.cells, self.cells
        if not (given.days.variable_count and self.request.validation_samples):
            return False
        return all(
            (
                (ours.variable >= 0).any(axis=1) | ((theirs.variable < 0) & (theirs.fixed == ours.fixed)).all(axis=1)
            ).all()
            for ours, theirs in (
                (given.demand, used.demand),
                (given.flow_capacity, used.flow_capacity),
                (given.holding_capacity, used.holding_capacity),
            )
        )

    def wish(self, risk: float, remove: int, risk_at: str = "/risk", remove_at: str = "/remove") -> Wish:
        """Refuses what cannot be done."""
        request, terms, doubt = self.request, self.terms, 1 - self.request.confidence
        method, days, batches = request.method, 0, 1.0
        remove = remove if method == "scenario" else 0
        if request.scenarios:
            days = len(request.scenarios)
        elif method == "scenario":
            days = request.samples or days_for(self.cells, risk, remove, doubt)
            risk = risk_of(self.cells, days, remove, doubt) if request.samples else risk
        elif method == "calibrated":
            days = request.samples or certifying_days(terms, risk)
            batches = 2 + safe_days(terms, risk) / days
            if days <= self.limits.max_samples and most_violations(risk, days, doubt / 2) < 0:
                raise Refusal("invalid", f"{days} days cannot prove a risk of {risk:g}. Give more.", "/samples")
        if remove and remove >= days:
            raise Refusal("invalid", f"`remove` is {remove}, and should be below the {days} samples.", remove_at)
        if terms.count and not request.scenarios:
            self._check_sampling(days, batches, "/samples" if request.samples else risk_at)
        self.limits.check("max_kept_values", terms.count * (remove + 1), "random rows × removed days", remove_at)
        exact = request.removal == "exact"
        return Wish(method, risk, doubt, days, remove, exact, request.fix_batch, request.gap, request.seed)

    def _check_sampling(self, days: int, batches: float, where: str) -> None:
        self.limits.check("max_samples", days, f"samples ({days} are needed)", where)
        seconds = self.request.time_limit or min(JOB_SECONDS, self.limits.max_time_limit)
        if days * batches * self.terms.width > _NUMBERS_A_SECOND * max(seconds, 1.0):
            detail = f"{days} samples are needed, and drawing them cannot end within the time limit of {seconds:g} s."
            raise Refusal("too_large", detail, where)

    def validate(self, plan: Plan, shares: Floats, budget: Budget) -> Outcomes | None:
        """The plan on fresh days. They are the same days for every plan of a seed."""
        cells, request = self.graph.cells, self.request
        if not (self.can_validate and isinstance(cells.days, DrawnDays)):
            return None
        batch = Batch(request.validation_samples, request.seed, Purpose.VALIDATION)
        return replay(cells, plan.flows, shares, plan.objective, cells.days, batch, budget)

    def guarantee(self, plan: Plan) -> dict[str, float] | None:
        certain = plan.risk == 0 and not self.request.scenarios
        return (
            None
            if plan.risk is None
            else {"risk": plan.risk, "confidence": 1.0 if certain else self.request.confidence}
        )

    @property
    def seconds_to_validate(self) -> float:
        """A generous guess, which planning keeps back."""
        return 2e-8 * self.request.validation_samples * self.cells.horizon * (self.cells.count + len(self.cells.tail))
