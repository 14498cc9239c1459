"""What each risk, and each count of removed days, does to a dynamic plan."""

from typing import Any

from app.errors import Refusal
from app.problems.base import solver_report
from app.problems.cell_problem import EVACUATION, CellProblem
from app.problems.exports import Row, to_csv
from app.solvers.budget import Budget, OutOfTime
from app.solvers.dynamic.plan import Wish, make_plan
from app.solvers.dynamic.replay import turning_shares
from app.solvers.linear import Infeasible, Unsolvable
from schemas.dynamic import TradeoffRequest, TradeoffResult


def _points_csv(result: Row) -> bytes:
    return to_csv(result["points"], ("risk", "remove", "objective", "violations", "efficient", "status"))


def _listed(given: Any, name: str) -> list[tuple[Any, str]]:
    """Each value with its pointer."""
    return (
        [(value, f"/{name}/{i}") for i, value in enumerate(given)] if isinstance(given, list) else [(given, f"/{name}")]
    )


class Tradeoff(CellProblem[TradeoffRequest]):
    kind = "assignments/dynamic/tradeoff"
    summary = "The promised total against the violations, for several risks and removals"
    request_type, result_type = TradeoffRequest, TradeoffResult
    example = {**EVACUATION, "method": "calibrated", "risk": [0.01, 0.05, 0.2]}
    warm_ups = [{"method": "scenario", "risk": 0.5, "horizon": 2, "samples": 10, "validation_samples": 2}]
    exports = {"csv": _points_csv}

    def check(self) -> None:
        super().check()
        request = self.request
        risks, removals = _listed(request.risk, "risk"), _listed(request.remove, "remove")
        self.limits.check("max_tradeoff_points", len(risks) * len(removals), "risks × removals", "/risk")
        if request.method == "calibrated":
            removals = [(0, "/remove")]
        self._wishes = [
            (risk, self.wish(risk, remove, risk_at, remove_at))
            for risk, risk_at in risks
            for remove, remove_at in removals
        ]

    def solve(self, budget: Budget) -> TradeoffResult:
        count, points = len(self._wishes), []
        for i, (risk, wish) in enumerate(self._wishes):
            # Most points are quick, so one may take more than its even share.
            own = budget.share(min(1.0, 1.5 / (count - i))).stage(
                i / count, (i + 1) / count, f"point {i + 1} of {count}"
            )
            points.append({"risk": risk, "remove": wish.remove, **self._point(wish, own)})
        solved = [point for point in points if point["objective"] is not None]
        if not solved:
            code = "time_limit" if any(point["status"] == "time_limit" for point in points) else "infeasible"
            causes = {"time_limit": "within the time limit", "infeasible": "that keeps to every holding capacity"}
            raise Refusal(code, f"No point has a plan {causes[code]}.")
        if len(solved) < count:
            self.warn("missing_points", f"{count - len(solved)} points have no plan. Their `status` says why.")
        _mark_efficient(solved, self.can_validate)
        report = solver_report(
            self.request.method, budget.elapsed, all(point["status"] == "optimal" for point in points)
        )
        validated = self.request.validation_samples if self.can_validate else None
        return TradeoffResult.model_validate(
            {"points": points, "validation_samples": validated, **self.envelope(report)}
        )

    def _point(self, wish: Wish, budget: Budget) -> Row:
        point: Row = {"objective": None, "violations": None, "efficient": False, "guarantee": None}
        try:
            plan = make_plan(self.terms, wish, budget.less(self.seconds_to_validate).stage(0.0, 0.9))
        except OutOfTime:
            return point | {"status": "time_limit"}
        except (Infeasible, Unsolvable):
            return point | {"status": "infeasible"}
        fresh = self.validate(plan, turning_shares(self.cells, plan.flows), budget.stage(0.9, 1.0, "validating"))
        if fresh and len(fresh.violated) < self.request.validation_samples:
            return point | {"status": "time_limit"}
        return point | {
            "objective": plan.objective,
            "violations": fresh and int(fresh.violated.sum()),
            "guarantee": self.guarantee(plan),
            "status": "optimal" if plan.proved else "feasible",
        }


def _mark_efficient(points: list[Row], validated: bool) -> None:
    """Without fresh days, the guaranteed risk stands in for the violations."""
    scores = [
        (float(f"{point['objective']:.10g}"), point["violations"] if validated else point["guarantee"]["risk"])
        for point in points
    ]
    for point, own in zip(points, scores, strict=True):
        point["efficient"] = not any(other[0] <= own[0] and other[1] <= own[1] and other != own for other in scores)
