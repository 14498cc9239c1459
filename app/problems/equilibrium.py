"""Expected equilibrium flows and costs."""

from dataclasses import replace
from typing import Any

import numpy as np

from app.errors import Notice
from app.networks.assumed import notices_with
from app.networks.network import Factors
from app.problems.assignment import AssignmentProblem, nullable
from app.problems.exports import links_geojson, records, table_csv
from app.problems.upload import check_network_id
from app.solvers.budget import Budget
from app.solvers.equilibrium.expectation import Expectation, PathFlows, combined, expectation
from app.solvers.equilibrium.moments import Moments
from app.store.networks import taken
from schemas.equilibrium import EquilibriumRequest, EquilibriumResult

RANDOM_DEMAND = {"applies_to": "demand", "mode": "scale", "value": {"distribution": "uniform", "low": 0.8, "high": 1.2}}


class Equilibrium(AssignmentProblem[EquilibriumRequest, Expectation]):
    kind = "assignments/equilibrium"
    summary = "Expected flows and costs at equilibrium, under random demand, capacity or time"
    request_type, result_type, part_type = EquilibriumRequest, EquilibriumResult, Expectation
    example = {"random": [RANDOM_DEMAND]}
    warm_ups = [{"samples": 2}, {"random": [], "regularization": 1e-4, "gap": 1e-4, "path_flows": True}]
    exports = {
        "csv": table_csv("links"),
        **{f"csv&table={name}": table_csv(name) for name in ("links", "pairs", "paths", "unassigned")},
        "geojson": links_geojson,
    }

    @classmethod
    def field_that_writes(cls, request: EquilibriumRequest) -> str | None:
        return "save_as" if request.save_as else None

    def check(self) -> None:
        if name := self.request.save_as:
            check_network_id(name, "/save_as")
            if not self.request.overwrite and self.service.networks.is_taken(name, self.service.job_id):
                raise taken(name)
        elif self.request.overwrite:
            self.warn_unused(["overwrite"], "there is no `save_as`")
        super().check()

    @property
    def parts(self) -> int:
        return 1 if self.request.regularization else self.parts_for(len(self.states.probability))

    def solve_share(self, part: int, budget: Budget) -> Expectation:
        request = self.request
        return expectation(
            self.model, self.states_of(part, self.parts), budget, request.path_flows, bool(request.save_as)
        )

    def gather(self, parts: list[Expectation], seconds: float) -> EquilibriumResult:
        request, network, links = self.request, self.network, self.network.links
        found = combined(parts, bool(request.save_as))
        cost = np.zeros(len(self.trips.volume))
        cost[self.rows] = found.cost
        gap = float(found.history[-1])
        saved = self._save(request.save_as, found.time, gap) if request.save_as else None
        ends = {"from": network.nodes.ids_of(links.tail), "to": network.nodes.ids_of(links.head)}
        return EquilibriumResult.model_validate(
            {
                **dict(zip(("efficiency", "total_time", "beckmann"), found.totals.tolist(), strict=True)),
                "links": records(
                    id=links.ids[:],
                    **ends,
                    flow=found.flow.mean.tolist(),
                    flow_std=np.sqrt(found.flow.scatter).tolist(),
                    time=nullable(np.where(links.closed, np.nan, found.time.mean)),
                    time_std=nullable(np.where(links.closed, np.nan, np.sqrt(found.time.scatter))),
                ),
                "pairs": self.pair_rows(np.arange(len(cost)), demand=self.expected_demand[0], cost=cost),
                "convergence": records(iteration=range(1, len(found.history) + 1), gap=nullable(found.history)),
                "paths": self._paths(found.paths) if request.path_flows else None,
                "saved": saved,
                **self.conclude(gap, seconds, np.isinf(found.cost), found.costless, bool(found.crowded)),
            }
        )

    def shapes(self) -> Any:
        return {"links": self.link_lines()}

    def _paths(self, paths: PathFlows) -> list[Any]:
        network, order = self.network, np.lexsort((-paths.flow, self.rows[paths.pair]))
        rows = self.pair_rows(self.rows[paths.pair[order]], flow=paths.flow[order])
        for row, i in zip(rows, order.tolist(), strict=True):
            links = paths.links[paths.start[i] : paths.start[i + 1]][::-1]
            row["links"] = network.links.ids_of(links)
            row["nodes"] = [row["origin"], *network.nodes.ids_of(network.links.head[links])]
        return rows

    def _save(self, name: str, time: Moments, gap: float) -> dict[str, Any]:
        network, links = self.network, self.network.links
        replaced = [
            part for part in ("profiles", "departures", "covariances", "observations") if getattr(network, part)
        ]
        notices = []
        if replaced:
            notices.append(
                Notice("replaced_times", f"The saved network leaves out the original's {' and '.join(replaced)}.")
            )
        if not time.scatter.any():
            notices.append(Notice("no_spread", "Nothing random moved the times, so the saved network has no spreads."))
        if gap > self.request.gap:
            notices.append(Notice("unconverged_times", f"The saved times are those at a gap of {gap:.1e}."))
        self.notices += notices
        timed = replace(
            links,
            mean=np.where(links.closed, links.mean, time.mean),
            std=np.where(links.closed, links.std, np.sqrt(time.scatter)),
            assumed=links.assumed & links.closed,
        )
        loadings = np.where(links.closed, 0.0, time.factors).T.copy()
        copy = replace(
            network,
            links=timed,
            factors=Factors(loadings) if loadings.size else None,
            profiles=None,
            departures=None,
            covariances=None,
            observations=None,
            changes=None,
            base=None,
            notices=(*notices_with(network, timed), *notices),
        )
        summary, _ = self.service.networks.put(name, copy, self.request.overwrite, self.service.job_id)
        return {"id": summary.id, "version": summary.version}
