"""OSRM's services that draw routes: route and trip."""

import math
from functools import reduce
from itertools import pairwise
from typing import TypeVar

import numpy as np

from app.arrays import Floats, Ints
from app.networks.clock import time_until
from app.networks.graph import Place
from app.problems.osrm.legs import ANNOTATIONS, Drive, Json, Leg
from app.problems.osrm.lines import encoded, simplified
from app.problems.osrm.query import OsrmError, read_clock_time, read_indexes
from app.problems.osrm.services import TimedService
from app.solvers.correlated.joint import moments
from app.solvers.reliable.tables import Tabulator
from app.solvers.search.astar import Route
from app.solvers.search.lines import without_repeats
from app.solvers.search.spots import Spot, trip_between
from app.solvers.tours.shortest import NoTour, shortest_tour
from schemas.osrm import DrawnOptions, RouteOptions, TripOptions
from schemas.osrm_answers import OsrmRoutes, OsrmTrips

D = TypeVar("D", bound=DrawnOptions)

_MOST_ALTERNATIVES = 10
# An alternative weighs at most this many times the best route.
_MOST_STRETCH = 1.4
_TRIP_SECONDS = 2.0


class DrawingService(TimedService[D]):
    def weight(self, route: Route) -> float:
        return route.mean + self.options.beta * math.sqrt(route.variance)

    def spots(self) -> list[Spot]:
        if len(self.points) < 2:
            raise OsrmError("InvalidOptions", "Number of coordinates needs to be at least two.")
        return self.nearest_spots()

    def through(self, spots: list[Spot], straight: list[bool]) -> list[Drive]:
        """The best leg from each spot to the next. At a `straight` one, the next leg goes on along the same link."""
        reached: list[tuple[float, Spot, list[Drive]]] = [(0.0, spots[0], [])]
        for spot, keeps_on in zip(spots[1:], straight[1:], strict=True):
            before, reached = reached, []
            for end in _headings(spot) if keeps_on else [spot]:
                ways = []
                for weight, start, drives in before:
                    route = self.planner.most_reliable(start, end, self.options.beta, self.budget).best
                    if math.isfinite(route.mean):
                        ways.append((weight + self.weight(route), end, [*drives, Drive.of(start, end, route)]))
                reached += [min(ways, key=lambda way: way[0])] if ways else []
            if not reached:
                raise OsrmError("NoRoute", "No route joins these points.")
        return min(reached, key=lambda way: way[0])[2]

    def describe(self, drives: list[Drive]) -> Json:
        options, unit, legs = self.options, self.seconds_a_unit, []
        asked = {"true": ANNOTATIONS, "false": ()}.get(options.annotations, options.annotations.split(","))
        if not set(asked) <= set(ANNOTATIONS):
            raise OsrmError("InvalidQuery", f"`annotations` is true, false, or some of {','.join(ANNOTATIONS)}.")
        for drive in drives:
            route = drive.route
            ratio = self.weight(route) / route.mean if route.mean else 1.0
            legs.append(Leg(self.network, drive, self.planner.snapshot.times.mean[route.links] * unit, ratio))
        routes = [drive.route for drive in drives]
        variance = sum(route.variance for route in routes)
        if self.planner.joint and len(drives) > 1:
            links, shares = (
                np.concatenate([route.links for route in routes]),
                np.concatenate([drive.shares for drive in drives]),
            )
            variance = moments(self.planner.joint, links, shares)[1]
        described = {
            "distance": round(float(sum(leg.metres.sum() for leg in legs)), 1),
            "duration": round(unit * sum(route.mean for route in routes), 1),
            "duration_std": round(unit * math.sqrt(variance), 1),
            "duration_std_assumed": any(self.planner.snapshot.assumed[route.links].any() for route in routes),
            "weight": round(unit * sum(map(self.weight, routes)), 1),
            "weight_name": "reliability" if options.beta else "duration",
            "legs": [leg.describe(options.steps, list(asked), options.geometries) for leg in legs],
        }
        if options.overview != "false":
            line = np.vstack([legs[0].points[:1], *(leg.points[1:] for leg in legs)])
            line = simplified(without_repeats(line)) if options.overview == "simplified" else line
            described["geometry"] = encoded(line, options.geometries)
        return described


def _headings(spot: Spot) -> list[Spot]:
    """The spot once for each link that reaches it."""
    places = (Place(spot.reaching.links[i : i + 1], spot.reaching.at[i : i + 1]) for i in range(len(spot.reaching.at)))
    return [spot._replace(leaving=place, reaching=place, node=-1) for place in places]


class Routes(DrawingService[RouteOptions]):
    summary, options_type, answer_type = (
        "OSRM: the route through the coordinates, in their order",
        RouteOptions,
        OsrmRoutes,
    )

    def answer(self) -> Json:
        spots, options = self.spots(), self.options
        stops = read_indexes("waypoints", options.waypoints or "all", len(spots))
        if stops[0] != 0 or stops[-1] != len(spots) - 1 or any(a >= b for a, b in pairwise(stops)):
            raise OsrmError("InvalidValue", "`waypoints` should rise from the first coordinate to the last.")
        if len(spots) == 2:
            origin, destination = spots = list(self.snapper.pair(*spots))
            return {"routes": self._between(origin, destination), **self.waypoints("waypoints", spots)}
        if options.deadline:
            raise OsrmError("InvalidOptions", "`deadline` takes two coordinates, and no via points.")
        spots = self.snapper.stops(spots, are_ends_open=True)
        straight = [options.continue_straight == "true" or i not in stops for i in range(len(spots) - 1)]
        drives = self.through(spots, [*straight, False])
        route = self.describe([reduce(Drive.then, drives[a:b]) for a, b in pairwise(stops)])
        return {"routes": [route], **self.waypoints("waypoints", [spots[i] for i in stops])}

    def _between(self, origin: Spot, destination: Spot) -> list[Json]:
        options, planner, allowed = self.options, self.planner, None
        wanted = int({"true": "2", "false": "0"}.get(options.alternatives, options.alternatives))
        if wanted > _MOST_ALTERNATIVES:
            raise OsrmError("TooBig", f"`alternatives` can be {_MOST_ALTERNATIVES} at most.")
        if (deadline := read_clock_time(options.deadline, self.seconds_a_unit)) is not None:
            if options.beta:
                raise OsrmError("InvalidOptions", "Give `beta` or `deadline`, not both.")
            allowed = time_until(deadline, self.departure, self.network.conventions, "deadline")
            best = planner.most_punctual(origin, destination, allowed, self.budget.share(0.2)).best
        else:
            best = planner.most_reliable(origin, destination, options.beta, self.budget).best
        if math.isinf(best.mean):
            raise OsrmError("NoRoute", "No route joins these points.")
        routes, trip = [best], trip_between(origin, destination)
        if wanted and len(best.links):
            others = planner.alternatives(trip, best, wanted)
            routes += sorted(
                (r for r in others if self.weight(r) <= _MOST_STRETCH * self.weight(best)), key=self.weight
            )
        return [
            self.describe([Drive.of(origin, destination, route)])
            | ({} if allowed is None else {"on_time_probability": planner.chance(trip, route, allowed)})
            for route in routes
        ]


class Trips(DrawingService[TripOptions]):
    summary, options_type, answer_type = (
        "OSRM: the best order in which to visit the coordinates",
        TripOptions,
        OsrmTrips,
    )

    def answer(self) -> Json:
        options, spots = self.options, self.snapper.stops(self.spots())
        self.limits.check("max_matrix_cells", len(spots) ** 2, "pairs of coordinates")
        matrix = Tabulator(self.planner, options.beta, self.budget).between(spots, spots)
        self.check_finished(matrix)
        try:
            order = self._order(matrix.objective).tolist()
        except NoTour:
            raise OsrmError("NoTrips", "No trip visits all these points.") from None
        visited = [spots[i] for i in order + order[:1] * options.roundtrip]
        straight = [options.continue_straight == "true"] * (len(visited) - 1)
        answer = {
            "trips": [self.describe(self.through(visited, [*straight, False]))],
            **self.waypoints("waypoints", spots),
        }
        for i, waypoint in enumerate(answer.get("waypoints", ())):
            waypoint.update(trips_index=0, waypoint_index=order.index(i))
        return answer

    def _order(self, weight: Floats) -> Ints:
        options, count = self.options, len(weight)
        fixed_start, fixed_end = options.source == "first", options.destination == "last"
        if not options.roundtrip:
            # A stop that costs nothing to reach or leave joins the end to the start.
            weight = np.pad(weight, (0, 1))
            weight[count, 1 if fixed_start else count :] = weight[: count - 1 if fixed_end else 0, count] = np.inf
        elif fixed_start and fixed_end:
            weight[count - 1, 1:] = weight[: count - 1, 0] = np.inf
        np.fill_diagonal(weight, np.inf)
        if not (np.isfinite(weight).any(axis=0) & np.isfinite(weight).any(axis=1)).all():
            raise NoTour
        stops = shortest_tour(
            weight, self.budget.share(min(1.0, _TRIP_SECONDS / (self.budget.remaining or 1))), 0
        ).stops
        if options.roundtrip and not fixed_end:
            return stops
        return np.roll(stops, -1 - int(np.argmax(stops)))[:count]
