"""The path that is least in mean + beta * std."""

import math

from app.networks.demo import CENTRE, EXAMPLE_TRIP
from app.networks.network import Network
from app.problems.base import solver_report
from app.problems.paths import TripProblem, chosen_beta
from app.solvers.budget import Budget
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
    warm_ups = [{}, {"method": "lagrangian", "origin": {"lon": CENTRE[0], "lat": CENTRE[1]}}]

    @classmethod
    def is_instant(cls, request: ReliableRequest, network: Network) -> bool:
        plain = request.method == "exact" and (request.departure_time is None or network.profiles is None)
        at_nodes = isinstance(request.origin, str) and isinstance(request.destination, str)
        plain &= at_nodes or network.has_derived("snapper")
        return plain and len(network.links) <= _INSTANT_LINKS and has_landmarks(network)

    def check(self) -> None:
        self.beta = chosen_beta(self.request)
        super().check()
        if self.request.method == "exact":
            self.warn_unused(("tolerance", "max_iterations"), "it belongs to the method `lagrangian`")

    def solve(self, budget: Budget) -> ReliableResult:
        request, beta = self.request, self.beta
        if request.method == "exact" or self.stays:
            outcome = self.planner.most_reliable(self.origin, self.destination, beta, budget)
        else:
            with self.planner.router.searcher(self.snapshot.times) as searcher:
                outcome = lagrangian(searcher, self.trip, beta, budget, request.tolerance, request.max_iterations)
        seconds = budget.elapsed
        self.warn_if_cut_short(outcome.proved, budget)
        path, fastest = self.compare(outcome, lambda route: route.mean + beta * math.sqrt(route.variance))
        report = solver_report(request.method, seconds, outcome.proved, path["objective"], outcome.bound)
        return ReliableResult.model_validate({"path": path, "fastest": fastest, "beta": beta, **self.envelope(report)})
