"""The path with the best chance to meet a deadline."""

import math

from app.networks.clock import time_until
from app.networks.demo import EXAMPLE_TRIP
from app.problems.base import solver_report
from app.problems.paths import TripProblem
from app.solvers.budget import Budget
from app.solvers.reliable.golden_section import golden_section
from app.solvers.reliable.on_time import chance, chance_of_loss
from schemas.paths import OnTimeRequest, OnTimeResult


class OnTime(TripProblem[OnTimeRequest]):
    kind = "paths/on-time"
    summary = "The path with the best chance to be on time"
    request_type, result_type = OnTimeRequest, OnTimeResult
    example = {**EXAMPLE_TRIP, "departure_time": "12:00", "deadline": "12:12"}
    warm_ups = [{"method": "golden_section"}, {"deadline": "12:06"}]

    def check(self) -> None:
        request = self.request
        self.allowed = time_until(request.deadline, request.departure_time, self.network.conventions, "/deadline")
        super().check()

    def solve(self, budget: Budget) -> OnTimeResult:
        exact = self.request.method == "exact"
        if exact or self.stays:
            outcome = self.planner.best_chance(self.origin, self.destination, self.allowed, budget)
        else:
            with self.planner.router.searcher(self.snapshot.times) as searcher:
                outcome = golden_section(searcher, self.trip, self.allowed, budget)
        seconds = budget.elapsed
        self.warn_if_cut_short(outcome.proved, budget)
        path, fastest = self.compare(outcome, lambda route: chance(route, self.allowed))
        path["on_time_probability"], fastest["on_time_probability"] = path["objective"], fastest["objective"]
        bound = chance_of_loss(outcome.bound) if exact else math.nan
        report = solver_report(self.request.method, seconds, outcome.proved, path["objective"], bound)
        return OnTimeResult.model_validate({"path": path, "fastest": fastest, **self.envelope(report)})
