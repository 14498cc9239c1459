"""The best order of stops, when each leg's path is chosen on the day."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from app.arrays import Ints
from app.errors import Refusal, quoted
from app.networks.clock import departure_clock
from app.networks.network import Network
from app.problems.base import Problem, solver_report
from app.problems.exports import tour_csv, tour_geojson
from app.problems.paths import departures_notices, independence_notices, prepare, route_shape
from app.problems.places import locate, snapped
from app.problems.tour_legs import Costs, check_reachable, given_costs, stop_ids
from app.solvers.budget import Budget
from app.solvers.reliable.planner import Planner
from app.solvers.search.spots import Spot, snapper, trip_between
from app.solvers.tours import relaxation
from app.solvers.tours.bad_days import least_cvar_tour
from app.solvers.tours.legs import Evaluation, Legs, conditional_value_at_risk
from app.solvers.tours.methods import by_stand_in, calibrate
from app.solvers.tours.on_network import Found, find_paths, path_times
from app.solvers.tours.shortest import NoTour, Tour, shortest_tour
from app.text import to_utf8
from app.validation import parse_json, parse_query, parse_rows, split_lists
from schemas.tours import Stop, TourOptions, TourRequest, TourResult

_FORMS = ("legs", "matrix", "network", "tsplib")
_BLOCK_LEGS = 200
_MOST_DAYS = 2000
# From this many stops on, landmarks pay even on a network that is used once.
_STOPS_FOR_LANDMARKS = 6


class Tours(Problem[TourRequest]):
    kind = kernels = "tours"
    summary = "The best tour when each leg has several uncertain paths"
    request_type, result_type, text_options = TourRequest, TourResult, TourOptions
    example = {"stops": ["E5", "A2", "C8", "I6", "G1", "H9"]}
    warm_ups = [
        {},
        {
            "stops": [f"{column}{row}" for column in "ACEG" for row in (1, 3, 6, 9)],
            "paths_per_leg": 1,
            "scenario_count": 5,
        },
    ]
    exports = {"csv": tour_csv, "geojson": tour_geojson}

    @classmethod
    def warm_rare_kernels(cls) -> None:
        relaxation.light_cuts(np.ones((2, 2)))

    @classmethod
    def preload(cls, network: Network) -> None:
        prepare(network)

    @classmethod
    def read_request(cls, body: bytes) -> TourRequest:
        rest, lists = split_lists(body, ["legs"])
        if not lists:
            return parse_json(TourRequest, body)
        request = parse_json(TourRequest, msgspec.json.encode(rest))
        request.legs = [
            leg for block in parse_rows(TourRequest, "legs", lists["legs"], _BLOCK_LEGS, {}) for leg in block
        ]
        return request

    @classmethod
    def body_of_text(cls, text: bytes, query: Mapping[str, str]) -> bytes:
        options = parse_query(TourOptions, query).model_dump(exclude_unset=True)
        # Only a comment can hold anything but ASCII, so its code page does not matter.
        return json.dumps({**options, "tsplib": to_utf8(text, "the body", "latin-1").decode()}).encode()

    @property
    def is_job(self) -> bool:
        return self.request.method == "dep"

    @property
    def direct_seconds(self) -> float:
        return 2.0

    def check(self) -> None:
        request = self.request
        forms = [form for form in _FORMS if getattr(request, form) is not None]
        if len(forms) != 1:
            detail = "Give the costs in one form: `legs`, `matrix`, `network`, or a TSPLIB file."
            raise Refusal("invalid", detail, f"/{forms[1] if forms else 'legs'}")
        if request.legs is None:
            self.warn_unused(["probabilities"], "it weighs the scenarios of `legs`")
        self.costs: Costs | None = None
        self.spots: list[Spot] = []
        if request.network is None:
            self.warn_unused(
                ("paths_per_leg", "scenario_count", "departure_time", "snap_radius"), "there is no `network`"
            )
            self.costs = given_costs(request, self.limits)
        self.stops = self.costs.stops if self.costs else stop_ids(request, self.limits)
        self.end = self._end()
        if self.costs:
            check_reachable(self.stops, replace(self.costs.legs, end=self.end))
        else:
            self._check_places()
        # The arrays hold all of it now, and a large request's lists are several times their size.
        request.legs = request.matrix = request.tsplib = None

    def _end(self) -> int | None:
        name = self.request.end
        if name is not None and name not in self.stops:
            raise Refusal("invalid", f"{quoted(name)} is not among the stops.", "/end")
        # A tour that ends where it starts is a closed one.
        return None if name is None else self.stops.index(name) or None

    def _check_places(self) -> None:
        request, network, count = self.request, self.network, len(self.stops)
        places = [
            (stop.place, f"/stops/{i}/place") if isinstance(stop, Stop) else (stop, f"/stops/{i}")
            for i, stop in enumerate(request.stops or ())
        ]
        self.spots = [locate(network, place, request.snap_radius, self.limits.snap_radius, at) for place, at in places]
        if any(spot.given for spot in self.spots):
            self.spots = snapper(network).stops(self.spots)
        values = count**2 * request.paths_per_leg * request.scenario_count
        self.limits.check("max_path_scenarios", values, "stops² × paths_per_leg × scenario_count", "/scenario_count")
        self.departure = departure_clock(request.departure_time, network.conventions)
        self.planner = Planner(network, self.departure, self.version is not None or count >= _STOPS_FOR_LANDMARKS)
        self.notices += departures_notices(network)
        if request.departure_time is not None and network.profiles:
            self.warn("times_at_departure", "Every leg has the times that hold at the tour's departure.")

    def solve(self, budget: Budget) -> TourResult:
        request, found = self.request, None
        if self.costs:
            legs, has_scenarios = replace(self.costs.legs, end=self.end), self.costs.has_scenarios
        else:
            (legs, found), has_scenarios = self._legs_on_network(budget), True
        try:
            tour, dispersion = self._choose(legs, has_scenarios, budget)
        except NoTour:
            raise Refusal("infeasible", "There is no tour: with these legs, no order visits every stop once.") from None
        days, chances = (evaluation := legs.evaluate(tour.stops)).scenario_costs, legs.probability
        expected = float(evaluation.leg_costs.sum())
        cvar = None if request.cvar is None else conditional_value_at_risk(days, chances, request.cvar)
        objective = cvar if cvar is not None and request.method == "dep" else expected
        if cvar is not None and request.method != "dep":
            self.warn("ignored_field", "`cvar` is reported for this tour, but only `dep` minimises it.")
        if dispersion is None:
            self.warn_unused(["dispersion"], "it belongs to the method `da`")
        if found and len(found.unexplored):
            detail = (
                f"The {len(found.unexplored)} longest legs have only their fastest path. Raise `time_limit` for more."
            )
            self.warn("alternatives_cut_short", detail)
            tour = Tour(tour.stops, math.nan, False)
        self.warn_if_cut_short(tour.proved, budget)
        report = solver_report(request.method, budget.elapsed, tour.proved, objective, min(tour.bound, objective))
        points: Any = {
            name: snapped(self.network, spot) for name, spot in zip(self.stops, self.spots, strict=False) if spot.given
        }
        return TourResult(
            tour=[self.stops[stop] for stop in tour.stops.tolist()],
            expected_cost=expected,
            fixed_path_cost=evaluation.fixed_path_cost,
            std=math.sqrt(np.square(days - expected) @ chances) if has_scenarios else None,
            cvar=cvar,
            scenario_costs=days.tolist() if has_scenarios else None,
            dispersion=dispersion,
            legs=self._describe(legs, evaluation, found),
            snapped=points or None,
            **self.envelope(report),
        )

    def _legs_on_network(self, budget: Budget) -> tuple[Legs, Found]:
        request, count, times = self.request, len(self.spots), self.planner.snapshot.times
        with self.planner.router.searcher(times) as searcher:
            found = find_paths(searcher, self.spots, request.paths_per_leg, budget)
        keys, first = np.unique(found.paths.leg, return_index=True)
        most = max(1, min(_MOST_DAYS, self.limits.max_path_scenarios // max(len(found.paths.leg), 1)))
        cost, scenarios, observed = path_times(
            found.paths, self.spots, self.network, self.departure, request.scenario_count, most, request.seed
        )
        if observed:
            self.warn(
                "observed_scenarios", f"The scenarios are {scenarios.shape[1]} observed days. Their gaps are drawn."
            )
            self.warn_unused(["scenario_count"], "the scenarios are observed days")
        else:
            self.notices += independence_notices(self.network)
        chances = np.full(scenarios.shape[1], 1 / scenarios.shape[1])
        legs = Legs(count, keys // count, keys % count, np.append(first, len(cost)), cost, scenarios, chances, self.end)
        check_reachable(self.stops, legs)
        return legs, found

    def _choose(self, legs: Legs, has_scenarios: bool, budget: Budget) -> tuple[Tour, float | None]:
        """Also gives the dispersion, where one was used."""
        request, method, seed = self.request, self.request.method, self.request.seed
        one_path_each = len(legs.cost) == len(legs.tail)
        if legs.stop_count == 1:
            return Tour(np.zeros(1, np.int64), 0.0, True), None
        if method == "dep" and request.cvar and has_scenarios:
            return least_cvar_tour(legs, request.cvar, budget, seed), None
        if method == "dep" or (method == "auto" and (has_scenarios or one_path_each)):
            return shortest_tour(legs.expected_weights(), budget, seed), None
        if method == "mva":
            return by_stand_in(legs, legs.mean_value_weights(), budget, seed), None
        dispersion = request.dispersion
        if dispersion is None:
            plain = one_path_each and not has_scenarios  # then the calibration's tour is the answer
            dispersion, as_published, base_tour = calibrate(legs, budget.share(1.0 if plain else 0.3), seed)
            if not as_published:
                self.warn(
                    "dispersion_fallback", "The paper's calibration has no answer here. The costs' range was used."
                )
            if plain:
                return base_tour, dispersion
        return by_stand_in(legs, legs.accessibility_weights(dispersion), budget, seed), dispersion

    def _describe(self, legs: Legs, evaluation: Evaluation, found: Found | None) -> list[Any]:
        described: list[Any] = []
        driven: set[int] = set()
        for leg, cost, shares in zip(
            evaluation.legs, evaluation.leg_costs.tolist(), evaluation.path_shares, strict=True
        ):
            ends = {"from": self.stops[legs.tail[leg]], "to": self.stops[legs.head[leg]]}
            described.append({**ends, "expected_cost": cost, "path_shares": shares.tolist(), "paths": None})
            if found:
                start, rows = found.paths.start, range(legs.first[leg], legs.first[leg + 1])
                options = [found.paths.links[start[row] : start[row + 1]] for row in rows]
                origin, destination = self.spots[legs.tail[leg]], self.spots[legs.head[leg]]
                described[-1]["paths"] = [self._path(origin, destination, links) for links in options]
                driven.update(np.concatenate(options).tolist())
        if driven:
            self.warn_assumed(self.planner.snapshot.assumed[list(driven)], "tour's")
        return described

    def _path(self, origin: Spot, destination: Spot, links: Ints) -> dict[str, Any]:
        _, mean, variance = self.planner.route_over(trip_between(origin, destination), links)
        return {**route_shape(self.network, origin, destination, links), "mean": mean, "std": math.sqrt(variance)}
