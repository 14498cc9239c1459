"""The path that is least in mean + beta * std."""

import math

from app.networks.demo import CENTRE, EXAMPLE_TRIP
from app.networks.network import Network
from app.problems.base import solver_report
from app.problems.paths import chosen_beta, independence_notices
from app.problems.underway import UnderwayProblem
from app.solvers.budget import Budget
from app.solvers.correlated.paths import objective
from app.solvers.reliable.hull import Outcome
from app.solvers.reliable.lagrangian import lagrangian
from app.solvers.reliable.planner import Planner
from app.solvers.search.astar import Route
from app.solvers.search.router import has_landmarks
from app.solvers.search.spots import Spot, trip_between
from schemas.paths import ReliableRequest, ReliableResult

# Up to this size, a query takes a millisecond or so.
_INSTANT_LINKS = 100_000


class Reliable(UnderwayProblem[ReliableRequest]):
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
        plain &= not (network.covariances or network.factors)
        return plain and len(network.links) <= _INSTANT_LINKS and has_landmarks(network)

    def check(self) -> None:
        self.beta = chosen_beta(self.request)
        super().check()
        if self.request.method == "exact":
            self.warn_unused(("tolerance", "max_iterations"), "it belongs to the method `lagrangian`")
        else:
            self.notices += independence_notices(self.network)

    def solve(self, budget: Budget) -> ReliableResult:
        request, beta, destination = self.request, self.beta, self.destination

        def search(planner: Planner, origin: Spot) -> Outcome:
            if request.method == "exact" or self.stays:
                if request.quantile is None:
                    return planner.most_reliable(origin, destination, beta, budget)
                return planner.least_quantile(origin, destination, request.quantile, budget)
            trip, options = trip_between(origin, destination), (request.tolerance, request.max_iterations)
            found = planner.ignoring_correlation(
                lambda searcher: lagrangian(searcher, trip, beta, budget, *options), trip
            )
            if not planner.joint or math.isinf(found.best.mean):
                return found
            on_days = request.quantile is not None and self.network.observations
            return Outcome(min(found[:2], key=value), found.fastest, math.nan if on_days else found.fastest.mean, False)

        def value(route: Route) -> float:
            if request.quantile is None or not self.network.observations:
                return objective(route, beta)
            return self.planner.quantile(self.trip, route, request.quantile)

        outcome, rerouted = self.decide(search, value)
        seconds = budget.elapsed
        self.warn_if_cut_short(outcome.proved, budget)
        path, fastest = self.compare(outcome, value)
        report = solver_report(request.method, seconds, outcome.proved, path["objective"], outcome.bound)
        answer = {"path": path, "fastest": fastest, "beta": beta, "rerouted": rerouted}
        return ReliableResult.model_validate(answer | self.envelope(report))
