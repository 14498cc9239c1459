"""What the path problems share: the router, the times at departure, and describing a route."""

import math
from collections.abc import Callable, Mapping
from statistics import NormalDist
from typing import Any, ClassVar, TypeVar

import numpy as np

from app.arrays import Ints
from app.errors import Notice, Refusal, quoted
from app.networks.clock import departure_clock
from app.networks.geometry import path_line
from app.networks.network import Network
from app.networks.times import changes_within, snapshot
from app.problems.base import Export, Problem
from app.problems.exports import paths_csv, paths_geojson
from app.solvers.reliable.hull import Outcome
from app.solvers.search.astar import Route
from app.solvers.search.router import Router, router
from schemas.paths import DEFAULT_BETA, Caution, PathQuery, TripQuery

P = TypeVar("P", bound=PathQuery)
T = TypeVar("T", bound=TripQuery)

_PERCENTILES = {f"p{level}": NormalDist().inv_cdf(level / 100) for level in (50, 80, 90, 95)}
STAYING = Route(np.empty(0, np.uint32), 0.0, 0.0)
STAYED = Outcome(STAYING, STAYING, 0.0, True)


def chosen_beta(request: Caution) -> float:
    if request.quantile is None:
        return DEFAULT_BETA if request.beta is None else request.beta
    if request.beta is not None:
        raise Refusal("invalid", "Give `beta` or `quantile`, not both.", "/quantile")
    return NormalDist().inv_cdf(request.quantile)


def independence_notices(network: Network) -> list[Notice]:
    detail = "The network's covariances are not used: links count as independent."
    return [Notice("independence_assumed", detail)] if network.covariances or network.factors else []


def moment_notices(network: Network) -> list[Notice]:
    """What is left out by a solver that reads only each link's own mean and std."""
    detail = "Links' `departures` count only through their overall mean and std."
    return independence_notices(network) + ([Notice("departures_ignored", detail)] if network.departures else [])


def route_shape(network: Network, origin: int, links: Ints) -> dict[str, Any]:
    links, nodes = links.astype(np.intp), np.empty(len(links) + 1, np.intp)
    nodes[0], nodes[1:] = origin, network.links.head[links]
    length, line = sum(network.links.length[links].tolist()), path_line(network, nodes, links)
    return {
        "nodes": network.nodes.ids_of(nodes),
        "links": network.links.ids_of(links),
        "length": None if math.isnan(length) else length,
        "geometry": line and {"coordinates": line},
    }


class PathProblem(Problem[P]):
    kernels = "reliable"

    def check(self) -> None:
        self.read_clock()
        self.router = self.choose_router()
        self.notices += moment_notices(self.network)

    @classmethod
    def preload(cls, network: Network) -> None:
        router(network)

    def read_clock(self) -> None:
        self.departure = departure_clock(self.request.departure_time, self.network.conventions)
        self.snapshot = snapshot(self.network, self.departure)

    def choose_router(self) -> Router:
        return router(self.network, landmarks=self.version is not None)


class TripProblem(PathProblem[T]):
    """A path problem from one origin to one destination."""

    exports: ClassVar[Mapping[str, Export]] = {"csv": paths_csv, "geojson": paths_geojson}

    def locate(self) -> None:
        self.origin = self.network.node(self.request.origin, "/origin")
        self.destination = self.network.node(self.request.destination, "/destination")

    def check(self) -> None:
        self.locate()
        super().check()
        self.trip = self.router.trip(self.origin, self.destination)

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
        std = math.sqrt(route.variance)
        return {
            **route_shape(self.network, self.origin, route.links),
            "mean": route.mean,
            "std": std,
            "percentiles": {name: route.mean + z * std for name, z in _PERCENTILES.items()},
            "law": "normal",
            "objective": objective,
        }

    def warn_about(self, routes: list[Route]) -> None:
        """Say what the figures of these routes assume."""
        links = routes[0].links if len(routes) == 1 else np.unique(np.concatenate([route.links for route in routes]))
        whose = "path's" if len(routes) == 1 else "paths'"
        if assumed := np.count_nonzero(self.snapshot.assumed[links]):
            self.warn("assumed_uncertainty", f"{assumed} of the {whose} {len(links)} links have an assumed spread.")
        if self.departure is not None and changes_within(self.network, links, self.departure, routes[-1].mean):
            self.warn("times_at_departure", "Profiles change during this trip, but the times at departure were used.")

    def compare(self, outcome: Outcome, objective: Callable[[Route], float]) -> tuple[dict[str, Any], dict[str, Any]]:
        """The best path and the fastest one, described."""
        best, fastest = outcome.best, outcome.fastest
        if math.isinf(best.mean):
            raise self.no_route()
        self.warn_about([best])
        path = self.describe(best, objective(best))
        if best[1:] == fastest[1:]:
            return path, path
        if self.snapshot.assumed[fastest.links].any() and not self.snapshot.assumed[best.links].any():
            self.warn("assumed_uncertainty", "Some links of the fastest path have an assumed spread.")
        return path, self.describe(fastest, objective(fastest))
