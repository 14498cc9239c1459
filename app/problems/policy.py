"""The adaptive policy, as a table that a device can follow."""

from typing import Any

import numpy as np

from app.arrays import Ints
from app.networks.demo import EXAMPLE_TRIP
from app.networks.graph import topology
from app.problems.base import solver_report
from app.problems.discrete import TAIL_MASS, Adaptive, DiscreteProblem
from app.problems.exports import records, table_csv
from app.solvers.budget import Budget
from app.solvers.ranking.arrivals import departure
from schemas.ranking import PolicyRequest, PolicyResult


class AdaptivePolicy(DiscreteProblem[PolicyRequest]):
    kind = "paths/policy"
    summary = "Which link to take at each node and time"
    request_type, result_type = PolicyRequest, PolicyResult
    example = {**EXAMPLE_TRIP, "departure_time": "07:25", "objective": "on_time", "deadline": "07:38"}
    warm_ups = [{"time_step": 0.5}]
    exports = {"csv": table_csv("decisions")}

    def check(self) -> None:
        super().check()
        if self.request.objective != "on_time":
            self.warn_unused(["deadline"], "the objective is not `on_time`")

    def solve(self, budget: Budget) -> PolicyResult:
        found = None if self.stays else self.adaptive(budget)
        figures = self.figures(found.arrival if found else departure())
        decisions, links = self._decisions(found) if found else ([], np.empty(0, np.int64))
        proved = not found or self.plan.is_whole
        if not proved:
            self.warn_corridor()
        report = solver_report("backward_induction", budget.elapsed, proved, figures["objective"])
        return PolicyResult.model_validate({**figures, "decisions": decisions, **self.conclude(links, report)})

    def _decisions(self, found: Adaptive) -> tuple[list[Any], Ints]:
        network, table, clock = self.network, found.table, self.plan.clock
        reached = found.visits[:, : clock.last + clock.is_horizon] > (TAIL_MASS / 1000 if table.negligible else 0)
        reached[table.sink] = False
        vertex, step = np.nonzero(reached)
        arc = found.policy.choice[vertex, step]
        first = np.flatnonzero((np.diff(arc, prepend=-1) != 0) | (np.diff(step, prepend=-2) != 1))
        last = np.append(first[1:], len(arc)) - 1
        order = np.argsort(step[first], kind="stable")
        first, last = first[order], last[order]
        links, original = table.arcs.link[arc[first]], self.plan.graph.original[vertex[first]]
        link_vertex = topology(network).graph.link_vertex
        entered_by = {
            int(link_vertex[link]): network.links.ids[link]
            for link in np.flatnonzero(link_vertex >= len(network.nodes)).tolist()
        }
        rows = records(
            node=network.nodes.ids_of(network.links.tail[links]),
            from_link=[entered_by.get(number) for number in original.tolist()],
            time=self.clock_times(clock.step * step[first]),
            until=self.clock_times(clock.step * step[last]),
            link=network.links.ids_of(links),
        )
        return rows, links
