"""The K best fixed paths."""

import math
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from app.arrays import Ints
from app.errors import Refusal
from app.networks.demo import EXAMPLE_TRIP
from app.problems.base import solver_report
from app.problems.discrete import Adaptive, DiscreteProblem
from app.solvers.budget import Budget
from app.solvers.ranking.arrivals import Arrival, departure, drive, value_of
from app.solvers.ranking.best_first import OutOfMemory, best_first
from app.solvers.ranking.branch_and_bound import branch_and_bound
from app.solvers.ranking.overlap import Distinct, detours
from app.solvers.ranking.timetable import warm_listed_laws
from schemas.ranking import RankedRequest, RankedResult

# With `max_overlap`, detours take over from the ranking after so many paths or pauses, or after two seconds.
_PATIENCE = 20_000
_STOPS = {
    "time_limit": "The time limit came",
    "memory_limit": "The search met SUREFOOT_MAX_SEARCH_BYTES",
    "overlap_heuristic": "Too many near copies came",
}


class _Ranking(NamedTuple):
    paths: list[Ints]
    proved: int  # how many of them are in their exact rank
    stop: str | None  # why the search ended early


class RankedPaths(DiscreteProblem[RankedRequest]):
    kind = "paths/ranked"
    summary = "The K best fixed paths when travel times change through the day"
    request_type, result_type = RankedRequest, RankedResult
    example = {**EXAMPLE_TRIP, "departure_time": "07:25", "k": 3, "max_overlap": 0.6}
    warm_ups = [
        {"time_step": 0.5, "k": 2, "max_overlap": None, "method": method}
        for method in ("best_first", "branch_and_bound")
    ]

    @classmethod
    def warm_rare_kernels(cls) -> None:
        warm_listed_laws()

    @property
    def is_job(self) -> bool:
        return True

    @property
    def slack(self) -> float:
        return 0.1 if self.request.max_overlap is None else 0.4

    def check(self) -> None:
        self.limits.check("max_k", self.request.k, "paths", "/k")
        super().check()

    def solve(self, budget: Budget) -> RankedResult:
        if self.stays:
            return self._result([(np.empty(0, np.int64), departure())], departure(), True, budget.elapsed)
        while True:
            found = self.adaptive(budget)
            table, ranking = found.table, self._rank(found, budget)
            arrivals = [drive(table, departure(), arcs) for arcs in ranking.paths]
            worst = value_of(table, ranking.paths[-1]) if len(ranking.paths) == self.request.k else math.inf
            provable = self.objective.kind != "on_time"
            whole = self.plan.is_whole or (provable and worst <= self.plan.outside)
            exact = len(list(takewhile(lambda arrival: not self.outlasts(arrival), arrivals)))
            if exact < len(arrivals):
                if not budget.spent:
                    self.lengthen()
                    continue
                ranking, arrivals = (
                    _Ranking(ranking.paths[:exact], min(exact, ranking.proved), "time_limit"),
                    arrivals[:exact],
                )
            if ranking.stop or whole or budget.spent or not (provable or math.isinf(worst)):
                break
            self.widen(worst)
        if not ranking.paths:
            raise (
                Refusal(ranking.stop, f"{_STOPS[ranking.stop]} before any path was ranked.")
                if ranking.stop
                else self.stuck()
            )
        if ranking.stop:
            rest = " The others are good detours, not proved the best." if len(ranking.paths) > ranking.proved else ""
            self.warn(ranking.stop, f"{_STOPS[ranking.stop]} after {ranking.proved} paths were ranked.{rest}")
        elif not whole:
            self.warn_corridor()
        elif len(ranking.paths) < self.request.k:
            self.warn("fewer_paths", f"Only {len(ranking.paths)} such paths exist.")
        paths = [(table.arcs.link[arcs], arrival) for arcs, arrival in zip(ranking.paths, arrivals, strict=True)]
        return self._result(paths, found.arrival, whole and not ranking.stop, budget.elapsed)

    def _rank(self, found: Adaptive, budget: Budget) -> _Ranking:
        request, table, links, memory = self.request, found.table, self.network.links, self.limits.max_search_bytes
        lengths = links.length[table.arcs.link]
        kept = Distinct(
            table, self.snapshot.times.mean if np.isnan(lengths).any() else links.length, request.max_overlap
        )
        search = (
            best_first(table, found.policy, memory)
            if request.method == "best_first"
            else branch_and_bound(table, memory, budget)
        )
        stop, filtering = None, request.max_overlap is not None
        patience = budget.share(min(0.5, 2 / budget.seconds)) if filtering else budget
        try:
            for turn, arcs in enumerate(search):
                if arcs is not None:
                    kept.offer(arcs)
                if len(kept.paths) == request.k:
                    break
                budget.report(len(kept.paths) / request.k, f"{len(kept.paths)} of {request.k} paths")
                if budget.spent or (filtering and kept.paths and (turn > _PATIENCE or patience.spent)):
                    stop = "time_limit" if budget.spent else "overlap_heuristic"
                    break
        except OutOfMemory:
            stop = "memory_limit"
        proved = len(kept.paths)
        if stop and (filtering or not proved):
            rough = self.plan.rough[table.arcs.link]
            for arcs in detours(table, rough, kept.paths, request.k if filtering else 1, budget):
                if len(kept.paths) < request.k:
                    kept.offer(arcs)
        return _Ranking(kept.paths, proved, stop)

    def _result(
        self, paths: list[tuple[Ints, Arrival]], adaptive: Arrival, proved: bool, seconds: float
    ) -> RankedResult:
        described = [{**self.shape(links), **self.figures(arrival)} for links, arrival in paths]
        optimum = self.figures(adaptive)["objective"]
        whole = not self.planned or self.plan.is_whole
        report = solver_report(
            self.request.method, seconds, proved, described[0]["objective"], optimum if whole else math.nan
        )
        used = np.concatenate([links for links, _ in paths])
        return RankedResult.model_validate(
            {"paths": described, "adaptive": {"objective": optimum}, **self.conclude(used, report)}
        )
