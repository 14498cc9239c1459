"""A route between two waypoints, as OSRM's leg with its steps and annotations."""

from collections import Counter
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from app.arrays import Floats, Ints
from app.networks.geometry import bearings, link_shapes
from app.networks.matching import link_metres
from app.networks.network import Network, Road
from app.problems.osrm.junctions import Junction, way_of
from app.problems.osrm.lines import encoded
from app.solvers.search.astar import Route
from app.solvers.search.lines import trace, without_repeats
from app.solvers.search.spots import Spot, share_before

Json = dict[str, Any]
ANNOTATIONS = ("nodes", "distance", "duration", "datasources", "weight", "speed")


def rounded(point: Any) -> list[float]:
    return np.round(point, 6).tolist()


class Drive(NamedTuple):
    """A route with its ends. It has at least one link, if only for no distance."""

    route: Route
    start_at: float
    end_at: float

    @classmethod
    def of(cls, origin: Spot, destination: Spot, route: Route) -> "Drive":
        if len(route.links):
            return cls(
                route, share_before(origin.leaving, route.links[0]), share_before(destination.reaching, route.links[-1])
            )
        place = origin.leaving if len(origin.leaving.links) else origin.reaching
        return cls(route._replace(links=place.links[:1]), float(place.at[0]), float(place.at[0]))

    @property
    def shares(self) -> Floats:
        shares = np.ones(len(self.route.links))
        shares[-1] = self.end_at
        shares[0] -= self.start_at
        return shares

    def then(self, other: "Drive") -> "Drive":
        """Where `other` goes on along the link on which this one ends."""
        first, second = self.route, other.route
        links = np.append(first.links, second.links[1:])
        return Drive(
            Route(links, first.mean + second.mean, first.variance + second.variance), self.start_at, other.end_at
        )


class Leg:
    """Segment s runs from point s to point s + 1, on the route's link number `owner[s]`."""

    def __init__(self, network: Network, drive: Drive, link_seconds: Floats, weight_ratio: float) -> None:
        """`link_seconds` is for the route's links, whole."""
        self.network, self.links, self._weight_ratio = network, drive.route.links.astype(np.int64), weight_ratio
        line = trace(network, self.links, drive.start_at, drive.end_at)
        drawn = np.flatnonzero(
            (line.owner[:-1] == line.owner[1:]) & ~np.isnan(line.points[:-1, 0] + line.points[1:, 0])
        )
        shares = np.diff(line.along)[drawn]
        self.owner, self._slots = line.owner[drawn], line.slot[np.append(drawn[0], drawn + 1)]
        self.points = line.points[np.append(drawn[0], drawn + 1)]
        self.metres, self.seconds = (
            shares * link_metres(network)[self.links][self.owner],
            shares * link_seconds[self.owner],
        )

    def _totals(self, segments: slice) -> Json:
        seconds, metres = float(self.seconds[segments].sum()), float(self.metres[segments].sum())
        return {
            "distance": round(metres, 1),
            "duration": round(seconds, 1),
            "weight": round(seconds * self._weight_ratio, 1),
        }

    def describe(self, with_steps: bool, annotations: list[str], form: str) -> Json:
        leg = {**self._totals(slice(None)), "summary": "", "steps": []}
        if with_steps:
            leg["summary"], leg["steps"] = self._summary(), self._steps(form)
        return leg | {"annotation": {name: self._annotation(name) for name in annotations}} if annotations else leg

    def _summary(self) -> str:
        """The two longest named roads, in driving order."""
        lengths: Counter[str] = Counter()
        for link, metres in zip(self.links.tolist(), np.bincount(self.owner, self.metres).tolist(), strict=False):
            lengths[way_of(self.network, link).label] += metres
        del lengths[""]
        longest = dict(lengths.most_common(2))
        return ", ".join(name for name in lengths if name in longest)

    def _annotation(self, name: str) -> list[Any]:
        if name == "nodes":
            return node_ids(self.network, self._slots)
        if name == "datasources":
            return [0] * len(self.owner)
        if name == "speed":
            return np.round(self.metres / np.where(self.seconds > 0, self.seconds, np.inf), 1).tolist()
        values = {"distance": self.metres, "duration": self.seconds, "weight": self.seconds * self._weight_ratio}[name]
        return np.round(values, 3).tolist()

    def _steps(self, form: str) -> list[Json]:
        points, links = self.points, self.links[self.owner].tolist()
        moving = np.flatnonzero((points[1:] != points[:-1]).any(axis=1))
        ends = moving[[0, -1]] if len(moving) else np.zeros(2, np.int64)
        leaving, arriving = (round(heading) % 360 for heading in bearings(points[ends], points[ends + 1]).tolist())
        first = {"location": rounded(points[0]), "bearings": [leaving], "entry": [True], "out": 0}
        steps, starts = [self._step(links[ends[0]], "depart", 0, leaving, first)], [0]
        for segment in (np.flatnonzero(np.diff(self.owner)) + 1).tolist():
            if ends[0] < segment <= ends[1]:
                junction = Junction(self.network, links[segment - 1], links[segment])
                if step := self._pass(junction, links[segment], rounded(points[segment]), steps[-1]):
                    steps.append(step)
                    starts.append(segment)
        if steps[-1]["maneuver"]["type"] == "roundabout":
            del steps[-1]["maneuver"]["exit"]
        last = {"location": rounded(points[-1]), "bearings": [(arriving + 180) % 360], "entry": [True], "in": 0}
        steps.append(self._step(links[ends[1]], "arrive", arriving, 0, last))
        for step, (start, end) in zip(steps, pairwise([*starts, len(links), len(links)]), strict=True):
            line = without_repeats(points[start : end + 1])
            step.update(self._totals(slice(start, end)), geometry=encoded(line, form))
        return steps

    def _pass(self, junction: Junction, link: int, location: list[float], current: Json) -> Json | None:
        """The step that begins at a junction, if any. A roundabout's step takes its name from the exit."""
        maneuver, intersection = junction.maneuver(), junction.intersection(location)
        circling = current["maneuver"]["type"] == "roundabout"
        if maneuver is None:
            current["intersections"] += [intersection] * (len(junction.roads) > 2)
            if circling:
                current["maneuver"]["exit"] += junction.has_exit
            return None
        step = self._step(link, maneuver[0], junction.before, junction.after, intersection)
        step["maneuver"]["modifier"] = maneuver[1]
        if maneuver[0] == "roundabout":
            step["maneuver"]["exit"] = 1
        elif circling:
            current.pop("ref", None)
            current.update({name: step[name] for name in ("name", "ref") if name in step})
            step["maneuver"]["exit"] = current["maneuver"]["exit"]
        return step

    def _step(self, link: int, kind: str, before: int, after: int, intersection: Json) -> Json:
        way = way_of(self.network, link)
        return {
            "name": way.name,
            **({"ref": way.ref} if way.ref else {}),
            "mode": "ferry" if way.kind & Road.FERRY else "driving",
            "driving_side": "right",
            "maneuver": {
                "type": kind,
                "location": intersection["location"],
                "bearing_before": before,
                "bearing_after": after,
            },
            "intersections": [intersection],
        }


def node_ids(network: Network, slots: Ints) -> list[int]:
    """Of points of the links' lines. Without OpenStreetMap, 0 stands for a point that is no node with a number."""
    if network.streets:
        return network.streets.point_id[slots].tolist()
    start = link_shapes(network).start
    links = np.searchsorted(start, slots, "right") - 1
    nodes = np.where(slots == start[links], network.links.tail[links], network.links.head[links])
    at_node = (slots == start[links]) | (slots == start[links + 1] - 1)
    names = zip(network.nodes.ids_of(nodes), at_node.tolist(), strict=True)
    return [int(name) if there and name.isascii() and name.isdigit() and len(name) < 19 else 0 for name, there in names]
