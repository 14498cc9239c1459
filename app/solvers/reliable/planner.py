"""Reliable paths between spots, on a network at one time of day, with or without correlation."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from statistics import NormalDist

import numpy as np

from app.arrays import Floats, Ints
from app.networks.correlation import correlation
from app.networks.network import Network
from app.networks.times import snapshot
from app.solvers.budget import Budget
from app.solvers.correlated.joint import Joint, conditioned, joint_law
from app.solvers.correlated.paths import ALL_STEPS, USUAL_STEPS, CorrelatedTrip, valued
from app.solvers.reliable import observed_days
from app.solvers.reliable.frontier import Frontier, frontier
from app.solvers.reliable.hull import Outcome, most_reliable
from app.solvers.reliable.on_time import best_chance, chance
from app.solvers.search.alternatives import alternatives
from app.solvers.search.astar import Route, Searcher, Trip
from app.solvers.search.router import least_ratio, router
from app.solvers.search.spots import Spot, driven_shares, route_over, trip_between

STAYING = Route(np.empty(0, np.uint32), 0.0, 0.0)
STAYED = Outcome(STAYING, STAYING, 0.0, True)
# On observed days, the best paths for these betas compete, and so do a few that merely differ.
_CANDIDATE_BETAS = (0.5, 1.5, 4.0)
_CANDIDATE_DETOURS = 3


def stays(origin: Spot, destination: Spot) -> bool:
    """Inside a link, a trip that goes nowhere needs no special case."""
    return origin.node == destination.node >= 0


class Planner:
    def __init__(self, network: Network, clock_time: float | None, landmarks: bool, thorough: bool = False) -> None:
        """A `thorough` one branches on correlated paths for as long as the budget lasts."""
        self.network, self.snapshot, self.router = network, snapshot(network, clock_time), router(network, landmarks)
        self.times, self.clock_time = self.snapshot.times, clock_time
        self.joint: Joint | None = None
        self._correlation, self._steps, self._lowered = (
            correlation(network),
            ALL_STEPS if thorough else USUAL_STEPS,
            1.0,
        )
        if self._correlation:
            if not self.snapshot.joint:
                self.snapshot.joint.append(joint_law(self._correlation, self.times, clock_time is not None))
            self.joint = self.snapshot.joint[0]
            self.times = self.times._replace(variance=self.joint.floor)

    def given(self, links: Ints, times: Floats) -> "Planner":
        """Conditioned on the times of some distinct links."""
        if not (self.joint and self._correlation and (telling := self.joint.informs(links)).any()):
            return self
        other = copy(self)
        joint = other.joint = conditioned(self.joint, self._correlation, links[telling], times[telling])
        other.times = self.times._replace(mean=joint.mean, variance=joint.floor)
        other._lowered = self._lowered * least_ratio(joint.mean, self.times.mean)
        return other

    def without(self, links: Ints) -> "Planner":
        other, mean = copy(self), self.times.mean.copy()
        mean[links] = np.inf
        other.times = self.times._replace(mean=mean)
        return other

    @contextmanager
    def searcher(self) -> Iterator[Searcher]:
        """With correlation, its variances are only floors."""
        with self.router.searcher(self.times, self._lowered, 0.0 if self.joint else 1.0) as searcher:
            yield searcher

    def ignoring_correlation(self, method: Callable[[Searcher], Outcome], trip: Trip) -> Outcome:
        """A method that takes links as independent. With correlation, its paths are valued anew, without a bound."""
        if not self.joint:
            with self.searcher() as searcher:
                return method(searcher)
        with self.router.searcher(
            self.times._replace(variance=self.snapshot.times.variance), self._lowered
        ) as searcher:
            best, fastest, _, _ = outcome = method(searcher)
        if math.isinf(best.mean):
            return outcome
        return Outcome(self.route_over(trip, best.links), self.route_over(trip, fastest.links), -math.inf, False)

    def route_over(self, trip: Trip, links: Ints) -> Route:
        return valued(self.joint, trip, links).route if self.joint else route_over(self.times, trip, links)

    def most_reliable(self, origin: Spot, destination: Spot, beta: float, budget: Budget) -> Outcome:
        if stays(origin, destination):
            return STAYED
        with self.searcher() as searcher:
            trip = trip_between(origin, destination)
            if self.joint:
                return CorrelatedTrip(searcher, trip, self.joint, budget, self._steps).most_reliable(beta)
            return most_reliable(searcher, trip, beta, budget.stop_at)

    def best_chance(self, origin: Spot, destination: Spot, deadline: float, budget: Budget) -> Outcome:
        if stays(origin, destination):
            return STAYED
        with self.searcher() as searcher:
            trip = trip_between(origin, destination)
            if self.joint:
                return CorrelatedTrip(searcher, trip, self.joint, budget, self._steps).best_chance(deadline)
            return best_chance(searcher, trip, deadline, budget)

    def frontier(self, origin: Spot, destination: Spot, budget: Budget) -> Frontier:
        if stays(origin, destination):
            return Frontier([STAYING], [], True)
        with self.searcher() as searcher:
            trip = trip_between(origin, destination)
            if self.joint:
                return CorrelatedTrip(searcher, trip, self.joint, budget, self._steps).frontier()
            return frontier(searcher, trip, budget)

    def alternatives(self, trip: Trip, first: Route, wanted: int) -> list[Route]:
        with self.searcher() as searcher:
            return [self.route_over(trip, links) for links in alternatives(searcher, trip, first.links, wanted)]

    def days(self, trip: Trip, route: Route) -> Floats | None:
        """The route's time on each observed day, rising, if there are enough."""
        observations, links = self.network.observations, route.links.astype(np.int64)
        if not (observations and self.joint and len(links)):
            return None
        prior = self.snapshot.times
        rescaled = np.divide(
            self.joint.mean[links], prior.mean[links], np.ones(len(links)), where=prior.mean[links] > 0
        )
        days = observed_days.link_days(self.network, observations, links, self.clock_time)
        stds = np.sqrt(prior.variance[links]) * rescaled
        return observed_days.path_days(days, self.joint, links, driven_shares(trip, links), stds, route.mean)

    def quantile(self, trip: Trip, route: Route, share: float) -> float:
        days = self.days(trip, route)
        if days is None:
            return route.mean + NormalDist().inv_cdf(share) * math.sqrt(route.variance)
        return observed_days.quantile(days, share)

    def chance(self, trip: Trip, route: Route, deadline: float) -> float:
        days = self.days(trip, route)
        return chance(route, deadline) if days is None else observed_days.share_within(days, deadline)

    def ranked_on_days(
        self, origin: Spot, destination: Spot, outcome: Outcome, loss: Callable[[Route], float], budget: Budget
    ) -> Outcome:
        """Where days were observed, the candidate that does best on them. Nothing is then proved."""
        trip, routes = trip_between(origin, destination), [outcome.best, outcome.fastest]
        if math.isinf(outcome.best.mean) or all(self.days(trip, route) is None for route in routes):
            return outcome
        routes += [self.most_reliable(origin, destination, beta, budget).best for beta in _CANDIDATE_BETAS]
        routes += self.alternatives(trip, outcome.fastest, _CANDIDATE_DETOURS)
        distinct = {route.links.tobytes(): route for route in routes}
        return Outcome(min(distinct.values(), key=loss), outcome.fastest, math.nan, False)

    def least_quantile(self, origin: Spot, destination: Spot, share: float, budget: Budget) -> Outcome:
        outcome, trip = (
            self.most_reliable(origin, destination, NormalDist().inv_cdf(share), budget),
            trip_between(origin, destination),
        )
        if not self.network.observations:
            return outcome
        return self.ranked_on_days(
            origin, destination, outcome, lambda route: self.quantile(trip, route, share), budget
        )

    def most_punctual(self, origin: Spot, destination: Spot, deadline: float, budget: Budget) -> Outcome:
        outcome, trip = self.best_chance(origin, destination, deadline, budget), trip_between(origin, destination)
        if not self.network.observations:
            return outcome
        return self.ranked_on_days(
            origin, destination, outcome, lambda route: -self.chance(trip, route, deadline), budget
        )
