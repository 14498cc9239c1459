"""What OSRM's services share, and the two that draw no route: nearest and table."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Generic, TypeVar

import numpy as np

from app.errors import Refusal
from app.networks.clock import departure_clock
from app.networks.geometry import metres_between
from app.networks.matching import link_metres
from app.networks.network import SECONDS
from app.problems.base import DIRECT_SECONDS
from app.problems.osrm.junctions import way_of
from app.problems.osrm.legs import Json, node_ids, rounded
from app.problems.osrm.query import OsrmError, find_network, read_clock_time, read_indexes, read_options, read_points
from app.problems.places import snap
from app.problems.service import Service
from app.solvers.budget import Budget
from app.solvers.reliable import tables
from app.solvers.reliable.planner import Planner
from app.solvers.reliable.tables import Tabulator
from app.solvers.search.spots import Spot, snapper
from schemas.osrm import NearestOptions, Options, TableOptions, TimedOptions
from schemas.osrm_answers import OsrmAnswer, OsrmNearest, OsrmTable

T = TypeVar("T", bound=Options)
U = TypeVar("U", bound=TimedOptions)

_MOST_NEAREST = 100


class OsrmService(ABC, Generic[T]):
    summary: str
    answer_type: type[OsrmAnswer]
    options_type: type[T]

    def __init__(self, service: Service, profile: str, coordinates: str, query: Mapping[str, str]) -> None:
        self.options, self.limits = read_options(self.options_type, query), service.settings
        self.points = read_points(coordinates, self.options, service.settings.snap_radius)
        self.limits.check("max_stops", len(self.points), "coordinates")
        self.network = find_network(service, profile)
        self.snapper, self.budget = snapper(self.network), Budget(min(DIRECT_SECONDS, self.limits.max_time_limit))

    @abstractmethod
    def answer(self) -> Json: ...

    def nearest_spots(self) -> list[Spot]:
        spots = []
        for i, point in enumerate(self.points):
            try:
                spot = snap(self.network, point, None)
            except Refusal as refusal:
                message = f"Could not find a matching segment for coordinate {i}. {refusal.detail}"
                raise OsrmError("NoSegment", message) from None
            # Without its given point, a spot is never moved off an island.
            spots.append(spot._replace(given=None) if self.options.snapping == "any" else spot)
        return spots

    def waypoint(self, link: int, point: Any, distance: float) -> Json:
        waypoint = {"name": way_of(self.network, link).name, "location": rounded(point), "distance": round(distance, 3)}
        return waypoint | {"hint": ""} if self.options.generate_hints else waypoint

    def waypoints(self, name: str, spots: list[Spot]) -> Json:
        return (
            {} if self.options.skip_waypoints else {name: [self.waypoint(s.link, s.point, s.distance) for s in spots]}
        )


class Nearest(OsrmService[NearestOptions]):
    summary, options_type, answer_type = "OSRM: the nearest points on roads", NearestOptions, OsrmNearest

    def answer(self) -> Json:
        if len(self.points) != 1:
            raise OsrmError("InvalidOptions", "Only one input coordinate is supported.")
        if self.options.number > _MOST_NEAREST:
            raise OsrmError("TooBig", f"`number` can be {_MOST_NEAREST} at most.")
        self.nearest_spots()
        point, found = self.points[0], dict[object, Json]()
        # A two-way street has each segment twice.
        hits = self.snapper.hits(point, self.snapper.parts.open, 2 * self.options.number)
        points = self.snapper.index.points
        for slot, link, _, *at in hits:
            if (distance := self.snapper.distance(point, *at)) <= point.radius:
                waypoint = self.waypoint(link, at, distance) | {
                    "nodes": node_ids(self.network, np.array([slot, slot + 1]))
                }
                found.setdefault(frozenset(map(tuple, points[slot : slot + 2].tolist())), waypoint)
        waypoints = sorted(found.values(), key=lambda waypoint: waypoint["distance"])[: self.options.number]
        return {} if self.options.skip_waypoints else {"waypoints": waypoints}


class TimedService(OsrmService[U]):
    def __init__(self, service: Service, profile: str, coordinates: str, query: Mapping[str, str]) -> None:
        super().__init__(service, profile, coordinates, query)
        self.seconds_a_unit = SECONDS[self.network.conventions.time_unit]
        self.departure = read_clock_time(self.options.departure_time, self.seconds_a_unit)
        self.planner = Planner(self.network, departure_clock(self.departure, self.network.conventions), landmarks=True)
        self.budget = Budget(self.budget.seconds)

    def check_finished(self, matrix: tables.Table) -> None:
        if np.isnan(matrix.mean).any():
            raise OsrmError("TooBig", f"This takes over {self.budget.seconds:g} s. Use /v1/paths/matrix as a job.")


class Table(TimedService[TableOptions]):
    summary, options_type, answer_type = "OSRM: durations and distances between all pairs", TableOptions, OsrmTable

    def answer(self) -> Json:
        options, count = self.options, len(self.points)
        rows, columns = (
            read_indexes("sources", options.sources, count),
            read_indexes("destinations", options.destinations, count),
        )
        self.limits.check("max_matrix_cells", len(rows) * len(columns), "cells")
        spots, lengths = self.nearest_spots(), link_metres(self.network)
        origins, destinations = [spots[i] for i in rows], [spots[j] for j in columns]
        tabulator = Tabulator(self.planner, options.beta, self.budget, lengths=lengths)
        matrix, origins, destinations = tabulator.snapped(origins, destinations)
        self.check_finished(matrix)
        seconds, metres, missing = matrix.mean * self.seconds_a_unit, matrix.length, np.isinf(matrix.mean)
        answer = self.waypoints("sources", origins) | self.waypoints("destinations", destinations)
        if options.fallback_speed:
            given = options.fallback_coordinate == "input"
            points = np.array([point[:2] for point in self.points] if given else [spot.point for spot in spots])
            metres = np.where(missing, metres_between(points[rows, None], points[None, columns]), metres)
            seconds = np.where(missing, metres / options.fallback_speed, seconds)
            answer["fallback_speed_cells"] = np.argwhere(missing).tolist()
        # The encoder writes what is not finite as null.
        if "duration" in options.annotations:
            spread = np.where(missing, math.inf, np.sqrt(matrix.variance) * self.seconds_a_unit)
            for name, values in (("durations", seconds), ("duration_stds", spread)):
                answer[name] = np.round(values * options.scale_factor, 1).tolist()
        if "distance" in options.annotations:
            answer["distances"] = np.round(np.where(np.isinf(seconds), math.inf, metres), 1).tolist()
        return answer
