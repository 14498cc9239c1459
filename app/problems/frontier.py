"""Every path that is best for some beta."""

import math

from app.networks.demo import EXAMPLE_TRIP
from app.problems.base import solver_report
from app.problems.paths import TripProblem
from app.solvers.budget import Budget
from schemas.paths import FrontierRequest, FrontierResult


class ReliabilityFrontier(TripProblem[FrontierRequest]):
    kind = "paths/frontier"
    summary = "Every path that is best for some degree of caution"
    request_type, result_type = FrontierRequest, FrontierResult
    example = EXAMPLE_TRIP

    def solve(self, budget: Budget) -> FrontierResult:
        found = self.planner.frontier(self.origin, self.destination, budget)
        report = solver_report("exact", budget.elapsed, found.proved)
        if not found.routes:
            raise self.no_route()
        self.warn_if_cut_short(found.proved, budget)
        self.warn_about(found.routes)
        paths = [
            {**self.describe(route, route.mean + low * math.sqrt(route.variance)), "beta_range": (low, high)}
            for route, low, high in zip(found.routes, [0.0, *found.betas], [*found.betas, None], strict=True)
        ]
        return FrontierResult.model_validate({"paths": paths, **self.envelope(report)})
