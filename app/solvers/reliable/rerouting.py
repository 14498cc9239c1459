"""Choosing again on the way, and simulating days on which a driver does (Doek's Algorithm 3)."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from app.arrays import Floats, Ints, expand
from app.networks.graph import Place
from app.solvers.budget import Budget
from app.solvers.correlated.joint import FLOOR, solve_spread
from app.solvers.correlated.paths import objective
from app.solvers.reliable.hull import Outcome
from app.solvers.reliable.planner import Planner
from app.solvers.search.astar import Route
from app.solvers.search.spots import Spot, at_node, driven_shares, share_before, trip_between


class Underway:
    """The rest of a trip, after some links were driven."""

    def __init__(self, planner: Planner, origin: Spot, destination: Spot, driven: Ints, times: Floats) -> None:
        """A time that is NaN says nothing."""
        links, places, self.origin = planner.network.links, planner.router.topology, origin
        latest = len(driven) - 1 - np.unique(driven[::-1], return_index=True)[1]
        known = latest[~np.isnan(times[latest])]
        self.planner = planner.given(driven[known], times[known])
        if len(driven) and links.head[driven[-1]] == origin.node and planner.network.nodes.through[origin.node]:
            arcs, vertex = places.graph.arcs, places.graph.link_vertex[driven[-1]]
            allowed = arcs.link[arcs.first[vertex] : arcs.first[vertex + 1]]
            self.origin = origin._replace(leaving=Place(allowed, np.zeros(len(allowed))))
        passed = np.concatenate((links.tail[driven], links.head[driven]))
        blocked = places.links_in[expand(places.first_in, passed[passed != destination.node])[0]]
        # A trip may start or end inside a link that leads to a passed node.
        ends = [spot.leaving.links for spot in (origin, destination) if spot.node < 0]
        self._blocked = np.setdiff1d(blocked, np.concatenate(ends)) if ends else blocked

    def best(self, search: Callable[[Planner, Spot], Outcome]) -> Outcome:
        """Passed nodes are entered again only if there is no other way."""
        if len(self._blocked):
            outcome = search(self.planner.without(self._blocked), self.origin)
            if math.isfinite(outcome.best.mean):
                return outcome
        return search(self.planner, self.origin)

    def planned(self, links: Ints, destination: Spot) -> Route | None:
        """None if a link is closed or a turn is banned."""
        graph, planner = self.planner.router.graph, self.planner
        if len(links):
            entries, step = expand(graph.first_entry, links[1:].astype(np.int64))
            legal = np.count_nonzero(graph.entry[entries] == graph.link_vertex[links[step]]) == len(links) - 1
            if not legal or links[0] not in self.origin.leaving.links or np.isinf(planner.times.mean[links]).any():
                return None
        return planner.route_over(trip_between(self.origin, destination), links)


def is_worth_switching(gain: float, margin: float, size: float) -> bool:
    return gain > margin + 1e-9 * abs(size)


class Days(NamedTuple):
    fixed: Floats
    adaptive: Floats
    rerouted: int


class _Day:
    """Link times that are drawn when first needed, each given all before it, so that they follow the joint law."""

    def __init__(self, planner: Planner, rng: np.random.Generator, links: Ints, root: Floats) -> None:
        self._planner, self._rng = planner, rng
        self._excess = dict(zip(links.tolist(), (root @ rng.standard_normal(len(links))).tolist(), strict=True))

    def time(self, link: int, share: float = 1.0) -> float:
        if link not in self._excess:
            covariance = _covariance(self._planner, np.array([*self._excess, link]))
            weights = (
                solve_spread(covariance[:-1, :-1], covariance[:-1, -1])
                if covariance[:-1, -1].any()
                else 0 * covariance[:-1, -1]
            )
            rest = math.sqrt(max(covariance[-1, -1] - weights @ covariance[:-1, -1], 0.0))
            self._excess[link] = weights @ np.array(list(self._excess.values())) + rest * self._rng.standard_normal()
        mean = share * float(self._planner.times.mean[link])
        return max(mean + math.sqrt(share) * self._excess[link], FLOOR * mean)


def _covariance(planner: Planner, links: Ints) -> Floats:
    return planner.joint.covariance(links) if planner.joint else np.diag(planner.times.variance[links])


class Simulation:
    def __init__(
        self, planner: Planner, origin: Spot, destination: Spot, fixed: Route, beta: float, margin: float
    ) -> None:
        self.planner, self.origin, self.destination, self.fixed = planner, origin, destination, fixed
        self.beta, self.margin = beta, margin
        # Choices that no observed time bears on are the same every day.
        self._choices: dict[tuple[bytes, bytes], Ints] = {}

    def run(self, trips: int, seed: int, budget: Budget) -> Days:
        """At the time limit, the days that were done by then. Both drivers meet the same day."""
        links, shares = self.fixed.links, driven_shares(trip_between(self.origin, self.destination), self.fixed.links)
        distinct = np.unique(links).astype(np.int64)
        values, vectors = np.linalg.eigh(_covariance(self.planner, distinct))
        root, fixed, adaptive, rerouted = vectors * np.sqrt(np.maximum(values, 0.0)), [], [], 0
        for number in range(trips):
            day = _Day(self.planner, np.random.default_rng([seed, number]), distinct, root)
            driven, time = self._drive(day, budget)
            if budget.spent and number:
                break
            fixed.append(sum(map(day.time, links.tolist(), shares.tolist())))
            adaptive.append(time)
            rerouted += driven != links.tolist()
            budget.report((number + 1) / trips, f"{number + 1} of {trips} trips")
        return Days(np.array(fixed, float), np.array(adaptive, float), rerouted)

    def _drive(self, day: _Day, budget: Budget) -> tuple[list[int], float]:
        plan, driven, times, total = self.fixed.links, list[int](), [], 0.0
        graph = self.planner.router.graph
        while len(plan):
            link, plan = int(plan[0]), plan[1:]
            start = 0.0 if driven else share_before(self.origin.leaving, link)
            share = (1.0 if len(plan) else share_before(self.destination.reaching, link)) - start
            total += day.time(link, share)
            driven.append(link)
            times.append(day.time(link) if share == 1 else math.nan)
            vertex = graph.link_vertex[link]
            has_choice = graph.arcs.first[vertex + 1] - graph.arcs.first[vertex] > 1
            # A driver who has had to come back this often keeps to the plan.
            if len(plan) and has_choice and driven.count(link) < 3 and not budget.spent:
                plan = self._choose(np.array(driven), np.array(times), plan, budget)
        return driven, total

    def _choose(self, driven: Ints, times: Floats, plan: Ints, budget: Budget) -> Ints:
        planner, key = self.planner, (driven.tobytes(), plan.tobytes())
        if key in self._choices:
            return self._choices[key]
        here = at_node(planner.network, int(planner.network.links.head[driven[-1]]))
        underway = Underway(planner, here, self.destination, driven, times)
        best = underway.best(lambda rest, origin: rest.most_reliable(origin, self.destination, self.beta, budget)).best
        kept = objective(underway.planned(plan, self.destination) or best, self.beta)
        choice = best.links if is_worth_switching(kept - objective(best, self.beta), self.margin, kept) else plan
        if underway.planner is planner:
            self._choices[key] = choice
        return choice
