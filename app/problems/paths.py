"""What the path problems share: the router, the times at departure, and describing a route."""

import math
from collections.abc import Callable, Mapping
from statistics import NormalDist
from typing import Any, ClassVar, TypeVar

import numpy as np

from app.arrays import Ints
from app.errors import Notice, Refusal, quoted
from app.memory import release_memory
from app.networks.assumed import ASSUMED
from app.networks.clock import departure_clock
from app.networks.network import Network
from app.networks.times import changes_within, snapshot
from app.problems.base import Export, Problem
from app.problems.exports import paths_csv, paths_geojson
from app.problems.places import locate, snapped
from app.solvers.reliable.hull import Outcome
from app.solvers.reliable.observed_days import quantile
from app.solvers.reliable.planner import Planner, stays
from app.solvers.search.astar import Route
from app.solvers.search.lines import path_line
from app.solvers.search.router import has_landmarks, router
from app.solvers.search.spots import Spot, share_before, snapper, trip_between
from schemas.paths import DEFAULT_BETA, Caution, PathQuery, TripQuery
from schemas.solves import Place

P = TypeVar("P", bound=PathQuery)
T = TypeVar("T", bound=TripQuery)

_PERCENTILES = [(f"p{level}", level / 100, NormalDist().inv_cdf(level / 100)) for level in (50, 80, 90, 95)]


def chosen_beta(request: Caution) -> float:
    if request.quantile is None:
        return DEFAULT_BETA if request.beta is None else request.beta
    if request.beta is not None:
        raise Refusal("invalid", "Give `beta` or `quantile`, not both.", "/quantile")
    return NormalDist().inv_cdf(request.quantile)


def independence_notices(network: Network) -> list[Notice]:
    detail = "The network's correlation is not used here: links count as independent."
    return [Notice("independence_assumed", detail)] if network.covariances or network.factors else []


def departures_notices(network: Network) -> list[Notice]:
    """For a solver that reads only means and spreads."""
    detail = "Links' `departures` count only through their overall mean and std."
    return [Notice("departures_ignored", detail)] if network.departures else []


def route_shape(network: Network, origin: Spot, destination: Spot, links: Ints) -> dict[str, Any]:
    links, nodes, start_at, end_at = links.astype(np.intp), np.empty(len(links) + 1, np.intp), 0.0, 1.0
    nodes[0], nodes[1:] = origin.node, network.links.head[links]
    lengths = network.links.length[links].tolist()
    if lengths and min(origin.node, destination.node) < 0:
        start_at, end_at = share_before(origin.leaving, links[0]), share_before(destination.reaching, links[-1])
        nodes[0] = network.links.tail[links[0]]
        lengths += [-start_at * lengths[0], (end_at - 1) * lengths[-1]]
    length, line = sum(lengths), path_line(network, nodes, links, start_at, end_at)
    return {
        "nodes": network.nodes.ids_of(nodes),
        "links": network.links.ids_of(links),
        "length": None if math.isnan(length) else max(length, 0.0),
        "geometry": line and {"coordinates": line},
    }


def prepare(network: Network) -> None:
    """Build what the first query would otherwise wait for."""
    if not has_landmarks(network):
        release_memory()
    router(network)
    if network.streets and not network.has_derived("snapper"):
        release_memory()
        snapper(network)


class PathProblem(Problem[P]):
    kernels = "reliable"

    def check(self) -> None:
        self.read_clock()
        self.planner = Planner(self.network, self.departure, self.wants_landmarks, self.is_thorough)
        self.notices += departures_notices(self.network)

    @classmethod
    def preload(cls, network: Network) -> None:
        prepare(network)

    def read_clock(self) -> None:
        self.departure = departure_clock(self.request.departure_time, self.network.conventions)
        self.snapshot = snapshot(self.network, self.departure)

    @property
    def wants_landmarks(self) -> bool:
        return self.version is not None

    @property
    def is_thorough(self) -> bool:
        return self.request.time_limit is not None

    def spot(self, place: Place, pointer: str) -> Spot:
        return locate(self.network, place, self.request.snap_radius, self.limits.snap_radius, pointer)


class TripProblem(PathProblem[T]):
    """A path problem from one origin to one destination."""

    exports: ClassVar[Mapping[str, Export]] = {"csv": paths_csv, "geojson": paths_geojson}

    def locate(self) -> None:
        ends = self.spot(self.request.origin, "/origin"), self.spot(self.request.destination, "/destination")
        self.snapped = None
        if ends[0].given or ends[1].given:
            ends = snapper(self.network).pair(*ends)
            self.snapped = {"origin": snapped(self.network, ends[0]), "destination": snapped(self.network, ends[1])}
        self.origin, self.destination = ends
        self.trip, self.stays = trip_between(*ends), stays(*ends)

    def check(self) -> None:
        self.locate()
        super().check()

    def envelope(self, solver: dict[str, Any]) -> dict[str, Any]:
        return {**super().envelope(solver), "snapped": self.snapped}

    def no_route(self) -> Refusal:
        network = self.network
        obstacles = {
            "closed links": network.links.closed.any(),
            "turn bans": network.turn_bans is not None,
            "nodes that may not be passed": not network.nodes.through.all(),
        }
        present = [name for name, there in obstacles.items() if there]
        given = f", given the network's {' and '.join(present)}" if present else ""
        ends = f"from {quoted(self.request.origin)} to {quoted(self.request.destination)}"
        return Refusal("no_route", f"No path leads {ends}{given}.")

    def describe(self, route: Route, objective: float) -> dict[str, Any]:
        std, days = math.sqrt(route.variance), self.planner.days(self.trip, route)
        return {
            **route_shape(self.network, self.origin, self.destination, route.links),
            "mean": route.mean,
            "std": std,
            "percentiles": {
                name: route.mean + z * std if days is None else quantile(days, share) for name, share, z in _PERCENTILES
            },
            "law": "normal" if days is None else "observed",
            "objective": objective,
        }

    def warn_about(self, routes: list[Route]) -> None:
        """Say what the figures of these routes assume."""
        links = routes[0].links if len(routes) == 1 else np.unique(np.concatenate([route.links for route in routes]))
        self.warn_assumed(self.snapshot.assumed[links], "path's" if len(routes) == 1 else "paths'")
        if self.departure is not None and changes_within(self.network, links, self.departure, routes[-1].mean):
            self.warn("times_at_departure", "Profiles change during this trip, but the times at departure were used.")

    def compare(self, outcome: Outcome, objective: Callable[[Route], float]) -> tuple[dict[str, Any], dict[str, Any]]:
        """The best path and the fastest one, described."""
        best, fastest = outcome.best, outcome.fastest
        if math.isinf(best.mean):
            raise self.no_route()
        self.warn_about([best])
        path = self.describe(best, objective(best))
        if best[1:] == fastest[1:] and (not self.network.observations or np.array_equal(best.links, fastest.links)):
            return path, path
        if self.snapshot.assumed[fastest.links].any() and not self.snapshot.assumed[best.links].any():
            self.warn(ASSUMED, "Some links of the fastest path have an assumed spread.")
        return path, self.describe(fastest, objective(fastest))
