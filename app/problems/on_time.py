"""The path with the best chance to meet a deadline."""

import math

from app.networks.clock import time_until
from app.networks.demo import EXAMPLE_TRIP
from app.problems.base import solver_report
from app.problems.paths import independence_notices
from app.problems.underway import UnderwayProblem
from app.solvers.budget import Budget
from app.solvers.reliable.golden_section import golden_section
from app.solvers.reliable.hull import Outcome
from app.solvers.reliable.on_time import chance_of_loss
from app.solvers.reliable.planner import Planner
from app.solvers.search.astar import Route
from app.solvers.search.spots import Spot, trip_between
from schemas.paths import OnTimeRequest, OnTimeResult


class OnTime(UnderwayProblem[OnTimeRequest]):
    kind = "paths/on-time"
    summary = "The path with the best chance to be on time"
    request_type, result_type = OnTimeRequest, OnTimeResult
    example = {**EXAMPLE_TRIP, "departure_time": "12:00", "deadline": "12:12"}
    warm_ups = [{"method": "golden_section"}, {"deadline": "12:06"}]

    def check(self) -> None:
        request = self.request
        self.allowed = time_until(request.deadline, request.departure_time, self.network.conventions, "/deadline")
        super().check()
        if request.method != "exact":
            self.notices += independence_notices(self.network)

    def solve(self, budget: Budget) -> OnTimeResult:
        exact, destination, allowed = self.request.method == "exact", self.destination, self.allowed

        def search(planner: Planner, origin: Spot) -> Outcome:
            if exact or self.stays:
                return planner.most_punctual(origin, destination, allowed, budget)
            trip = trip_between(origin, destination)
            found = planner.ignoring_correlation(lambda searcher: golden_section(searcher, trip, allowed, budget), trip)
            return found._replace(best=max(found[:2], key=chance)) if math.isfinite(found.best.mean) else found

        def chance(route: Route) -> float:
            return self.planner.chance(self.trip, route, allowed)

        outcome, rerouted = self.decide(search, lambda route: -chance(route))
        seconds = budget.elapsed
        self.warn_if_cut_short(outcome.proved, budget)
        path, fastest = self.compare(outcome, chance)
        path["on_time_probability"], fastest["on_time_probability"] = path["objective"], fastest["objective"]
        bound = chance_of_loss(outcome.bound) if exact else math.nan
        report = solver_report(self.request.method, seconds, outcome.proved, path["objective"], bound)
        return OnTimeResult.model_validate(
            {"path": path, "fastest": fastest, "rerouted": rerouted, **self.envelope(report)}
        )
