"""A dynamic traffic plan that holds with a stated probability."""

from typing import Any

import numpy as np

from app.arrays import Floats
from app.errors import Refusal, quoted
from app.networks.geometry import link_line
from app.problems import dynamic_exports
from app.problems.base import solver_report
from app.problems.cell_problem import EVACUATION, CellProblem
from app.problems.exports import links_geojson, records
from app.solvers.budget import Budget, OutOfTime
from app.solvers.dynamic.cells import TINY
from app.solvers.dynamic.days import Batch, DrawnDays, ObservedDays
from app.solvers.dynamic.plan import Plan, make_plan
from app.solvers.dynamic.replay import Outcomes, replay, turning_shares
from app.solvers.dynamic.rows import stragglers, tightest_cell
from app.solvers.linear import Infeasible, Unsolvable
from schemas.dynamic import DynamicRequest, DynamicResult


class DynamicPlan(CellProblem[DynamicRequest]):
    kind = "assignments/dynamic"
    summary = "A step-by-step traffic plan that holds with a stated probability"
    request_type, result_type = DynamicRequest, DynamicResult
    example = {**EVACUATION, "method": "calibrated", "risk": 0.05}
    warm_ups = [{"method": "scenario", "horizon": 2, "samples": 10, "validation_samples": 2}]
    exports = {
        "csv": dynamic_exports.flows_csv,
        "csv&table=flows": dynamic_exports.flows_csv,
        "csv&table=splits": dynamic_exports.splits_csv,
        "csv&table=occupancy": dynamic_exports.occupancy_csv,
        "csv&table=links": dynamic_exports.links_csv,
        "geojson": dynamic_exports.on_a_network(links_geojson),
    }

    def check(self) -> None:
        super().check()
        self._wish = self.wish(self.request.risk, self.request.remove)

    def solve(self, budget: Budget) -> DynamicResult:
        cells, wish, planning = self.cells, self._wish, budget.less(self.seconds_to_validate)
        try:
            plan = make_plan(self.terms, wish, planning.stage(0.0, 0.9))
        except OutOfTime:
            raise Refusal(
                "time_limit", "The time limit came before any plan. Allow more time.", "/time_limit"
            ) from None
        except Infeasible:
            raise self._overfull() from None
        except Unsolvable:
            raise Refusal("invalid", "The quantities differ too much in size for the LP solver.", "/cells") from None
        shares, checking = turning_shares(cells, plan.flows), budget.stage(0.9, 1.0, "validating")
        fresh = self.validate(plan, shares, checking)
        outcomes = fresh or self._on_known_days(plan, shares, checking)
        occupancy = np.maximum(cells.occupancy(plan.flows, cells.demand.on(cells.days.mean)), 0.0)
        self._warn_about(plan, outcomes, fresh is not None)
        diverging = np.flatnonzero(np.bincount(cells.tail, minlength=1)[cells.tail] > 1)
        return DynamicResult.model_validate(
            {
                "objective": plan.objective,
                "flows": self._by_connection(plan.flows, np.arange(len(cells.tail))),
                "splits": self._by_connection(shares, diverging),
                "occupancy": dict(zip(self.graph.ids, _rounded(occupancy), strict=True)),
                "arrived": _rounded(occupancy[cells.sinks].sum(axis=0)),
                "links": self._by_link(plan.flows, occupancy),
                "samples": {
                    "drawn": wish.days if self.terms.count or self.request.scenarios else 0,
                    "candidates": plan.candidates,
                    "removed": plan.removed.tolist(),
                },
                "guarantee": self.guarantee(plan),
                "certification": plan.certificate
                and {"samples": plan.certificate.days, "violations": plan.certificate.violations},
                "validation": fresh and {"samples": len(fresh.violated), "violations": fresh.violated.sum()},
                "uncongested_share": self._uncongested_share(plan.flows, occupancy),
                "unserved": {"mean": outcomes.unserved.mean(), "max": outcomes.unserved.max()},
                "replay": {"total_time": _spread(outcomes.total_time), "remaining": _spread(outcomes.remaining)},
                **self.envelope(solver_report(wish.method, budget.elapsed, plan.proved, plan.objective, plan.bound)),
            }
        )

    def shapes(self) -> Any:
        links = () if self.graph.links is None else self.graph.links.tolist()
        return {"links": {self.network.links.ids[link]: link_line(self.network, link) for link in links}}

    def _overfull(self) -> Refusal:
        days = self.cells.days
        if isinstance(days, DrawnDays):
            shares = np.broadcast_to([1e-9, 1 - 1e-9], (days.variable_count, 2))
            levels = self.terms.least(days.quantiles(shares))
        else:
            levels = self.terms.joint(days.block(Batch(0, 0, 0), 0, self._wish.days)).min(axis=1)
        cell, step = tightest_cell(self.terms, levels)
        detail = (
            f"No plan keeps every cell within its holding capacity on the days to cover. Cell "
            f"{quoted(self.graph.ids[cell])} is the first that could overflow, at step {step}."
        )
        return Refusal("infeasible", detail, f"/cells/{cell}/holding_capacity")

    def _on_known_days(self, plan: Plan, shares: Floats, budget: Budget) -> Outcomes:
        """The observed days, or else the mean day."""
        days = self.cells.days
        known = days if isinstance(days, ObservedDays) else ObservedDays(days.mean[:, None])
        return replay(self.cells, plan.flows, shares, plan.objective, known, Batch(known.count, 0, 0), budget)

    def _by_connection(self, values: Floats, which: Any) -> list[Any]:
        ids, cells = np.array(self.graph.ids, object), self.cells
        return records(**{"from": ids[cells.tail[which]], "to": ids[cells.head[which]]}, values=_rounded(values[which]))

    def _by_link(self, flows: Floats, occupancy: Floats) -> list[Any] | None:
        chosen, start, cells = self.graph.links, self.graph.link_start, self.cells
        if chosen is None or start is None:
            return None
        links, nodes, inflow = self.network.links, self.network.nodes, (cells.entering @ flows)[start[:-1]]
        return records(
            id=links.ids_of(chosen),
            **{"from": nodes.ids_of(links.tail[chosen]), "to": nodes.ids_of(links.head[chosen])},
            cells=np.diff(start).tolist(),
            total=_rounded(inflow.sum(axis=1)),
            inflow=_rounded(inflow),
            outflow=_rounded((cells.leaving @ flows)[start[1:] - 1]),
            occupancy=_rounded(np.add.reduceat(occupancy, start)[:-1]),
        )

    def _uncongested_share(self, flows: Floats, occupancy: Floats) -> float:
        cells = self.cells
        occupied = (occupancy > TINY) & (~cells.sources & ~cells.sinks)[:, None]
        return float(np.mean((cells.leaving @ flows > occupancy - TINY)[occupied])) if occupied.any() else 1.0

    def _warn_about(self, plan: Plan, outcomes: Outcomes, validated: bool) -> None:
        request, terms = self.request, self.terms
        if (late := stragglers(terms, plan.levels, plan.flows)) > 100 * TINY:
            self.warn("horizon_too_short", f"At the horizon, {late:.6g} vehicles of the plan have not arrived.")
        if terms.total >= 0 and outcomes.unserved.max() > 100 * TINY:
            detail = (
                "Fixed flows can move only the demand that every covered day has. They leave "
                f"{outcomes.unserved.mean():.6g} vehicles at the sources on average. `replay` moves them all."
            )
            self.warn("unserved_demand", detail)
        if plan.risk is not None and plan.risk > request.risk:
            self.warn("risk_not_reached", f"These days prove a risk of {plan.risk:.3g}, not {request.risk:g}.")
        if self._wish.remove and request.removal == "exact" and not plan.proved and not request.gap:
            self.warn("time_limit", "The time limit came before the best removal was proved.")
        if not plan.moves_early:
            self.warn("holding_back", "There was no time left to move vehicles as early as possible.")
        if validated and len(outcomes.violated) < request.validation_samples:
            self.warn("time_limit", f"The time limit stopped the validation after {len(outcomes.violated)} days.")


def _rounded(values: Floats) -> list[Any]:
    """Without the LP's noise, and still exact enough to replay."""
    return (np.round(values, 10) + 0.0).tolist()


def _spread(values: Floats) -> dict[str, float]:
    return {"mean": values.mean(), "p95": np.quantile(values, 0.95)}
