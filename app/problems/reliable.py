"""The path that is least in mean + beta * std."""

import math

from app.networks.demo import EXAMPLE_TRIP
from app.networks.network import Network
from app.problems.base import solver_report
from app.problems.paths import STAYED, TripProblem, chosen_beta
from app.solvers.budget import Budget
from app.solvers.reliable.hull import most_reliable
from app.solvers.reliable.lagrangian import lagrangian
from app.solvers.search.router import has_landmarks
from schemas.paths import ReliableRequest, ReliableResult

# Up to this size, a query takes a millisecond or so.
_INSTANT_LINKS = 100_000


class Reliable(TripProblem[ReliableRequest]):
    kind = "paths/reliable"
    summary = "The most reliable path"
    request_type, result_type = ReliableRequest, ReliableResult
    example = {**EXAMPLE_TRIP, "quantile": 0.95}
    warm_ups = [{}, {"method": "lagrangian"}]

    @classmethod
    def is_instant(cls, request: ReliableRequest, network: Network) -> bool:
        plain = request.method == "exact" and (request.departure_time is None or network.profiles is None)
        return plain and len(network.links) <= _INSTANT_LINKS and has_landmarks(network)

    def check(self) -> None:
        self.beta = chosen_beta(self.request)
        super().check()
        if self.request.method == "exact":
            self.warn_unused(("tolerance", "max_iterations"), "it belongs to the method `lagrangian`")

    def solve(self, budget: Budget) -> ReliableResult:
        request, beta = self.request, self.beta
        with self.router.searcher(self.snapshot.times) as searcher:
            if self.origin == self.destination:
                outcome = STAYED
            elif request.method == "exact":
                outcome = most_reliable(searcher, self.trip, beta, budget.stop_at)
            else:
                outcome = lagrangian(searcher, self.trip, beta, budget, request.tolerance, request.max_iterations)
        seconds = budget.elapsed
        self.warn_if_cut_short(outcome.proved, budget)
        path, fastest = self.compare(outcome, lambda route: route.mean + beta * math.sqrt(route.variance))
        report = solver_report(request.method, seconds, outcome.proved, path["objective"], outcome.bound)
        return ReliableResult.model_validate({"path": path, "fastest": fastest, "beta": beta, **self.envelope(report)})
