"""Where trips start and end: at nodes, or at the point of a road nearest to some coordinates."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from app.arrays import Bools, Floats, Ints
from app.networks.geometry import EARTH_METRES, link_shapes, measures
from app.networks.graph import Place, topology
from app.networks.network import Network
from app.networks.times import Times
from app.solvers.search.astar import Route, Trip
from app.solvers.search.components import components
from app.solvers.search.nearest import Hit, Query, nearest, segment_index

_METRES_A_DEGREE = EARTH_METRES * math.pi / 180
# Nearer than this, in metres or planar units, two points are one.
_SAME = 1e-4
_MOST_TIES = 32
# However wide the radius, a point is not moved much further than this to leave an island.
_MOST_DETOUR = 1000.0


class Point(NamedTuple):
    x: float
    y: float
    radius: float
    bearing: float = 0.0
    tolerance: float = 180.0


class Spot(NamedTuple):
    leaving: Place
    reaching: Place
    node: int  # -1 inside a link
    # For coordinates only:
    given: Point | None = None
    point: tuple[float, float] = (math.nan, math.nan)
    distance: float = 0.0
    link: int = -1

    @property
    def key(self) -> object:
        """Equal for two spots that are the same place."""
        return self.node if self.node >= 0 else (self.leaving.links.tobytes(), self.leaving.at.tobytes())


def trip_between(origin: Spot, destination: Spot) -> Trip:
    return Trip(origin.leaving, destination.reaching)


def share_before(place: Place, link: int) -> float:
    return float(place.at[place.links.tolist().index(link)])


def driven_shares(trip: Trip, links: Ints) -> Floats:
    """How much of each of a route's links is driven."""
    shares = np.ones(len(links))
    if len(links):
        shares[-1] = share_before(trip.destination, links[-1])
        shares[0] -= share_before(trip.origin, links[0])
    return shares


def route_over(times: Times, trip: Trip, links: Ints) -> Route:
    shares = driven_shares(trip, links)
    return Route(links, float(shares @ times.mean[links]), float(shares @ times.variance[links]))


def at_node(network: Network, node: int) -> Spot:
    places = topology(network)
    return Spot(places.leaving(node), places.reaching(node), node)


def at_street_node(network: Network, node_id: int) -> Spot | None:
    """An OpenStreetMap node that lies between two junctions."""
    slots = np.flatnonzero(network.streets.point_id == node_id) if network.streets else ()
    if not len(slots):
        return None
    links = np.searchsorted(link_shapes(network).start, slots, "right") - 1
    place = Place(links.astype(np.uint32), measures(network).along[slots])
    return Spot(place, place, -1)


class Snapper:
    def __init__(self, network: Network) -> None:
        # It holds no reference to the network, which would keep replaced versions until the next collection.
        self.index, self.parts, self._links = segment_index(network), components(network), network.links
        self._is_barrier = ~network.nodes.through if network.streets else np.zeros(len(network.nodes), bool)
        self._places, self._lengths = topology(network), measures(network).length
        self._on_earth = network.conventions.coordinates == "lonlat"
        self._unit = _METRES_A_DEGREE if self._on_earth else 1.0

    def hits(self, point: Point, allowed: Bools, count: int, slack: float = math.inf) -> list[Hit]:
        scale = math.cos(math.radians(point.y)) if self._on_earth else 1.0
        query = Query(float(point.x), float(point.y), scale, float(point.bearing), float(point.tolerance))
        return nearest(self.index, query, allowed, count, slack / self._unit)

    def distance(self, point: Point, x: float, y: float) -> float:
        if not self._on_earth:
            return math.hypot(x - point.x, y - point.y)
        east, north = math.sin(math.radians(x - point.x) / 2), math.sin(math.radians(y - point.y) / 2)
        chord = north**2 + math.cos(math.radians(y)) * math.cos(math.radians(point.y)) * east**2
        return 2 * EARTH_METRES * math.asin(math.sqrt(min(chord, 1.0)))

    def snap(self, point: Point, allowed: Bools | None = None) -> Spot | None:
        """At any distance. None if no link is allowed at that bearing."""
        hits = self.hits(point, self.parts.open if allowed is None else allowed, _MOST_TIES, _SAME)
        if not hits:
            return None
        links, (_, link, at, x, y) = self._links, hits[0]
        found = point, (x, y), self.distance(point, x, y), link
        tail, head = links.tail.item(link), links.head.item(link)
        if min(at, 1 - at) * self._lengths.item(link) < _SAME and point.tolerance >= 180:
            node = tail if at < 0.5 else head
            # A barrier has two sides, and the point is on this link's.
            if not self._is_barrier[node]:
                return Spot(self._places.leaving(node), self._places.reaching(node), node, *found)
        # The same road the other way, and any link that lies on top of it.
        shares = {link: at}
        for hit in hits[1:]:
            if hit.link not in shares and math.hypot(hit.x - x, hit.y - y) * self._unit < 100 * _SAME:
                ends = {links.tail.item(hit.link), links.head.item(hit.link)}
                shares |= {hit.link: hit.at} if point.tolerance < 180 or ends == {tail, head} else {}
        place = Place(np.array(list(shares), np.uint32), np.array(list(shares.values())))
        return Spot(place, place, -1, *found)

    def moved(self, spot: Spot, allowed: Bools, role: str) -> Spot:
        """The spot itself if an allowed link serves it in its role, else the nearest such within its radius."""
        if spot.given is None or allowed[getattr(spot, role).links].any():
            return spot
        other = self.snap(spot.given, allowed)
        detour = _MOST_DETOUR if self._on_earth and math.isinf(spot.given.radius) else math.inf
        return other if other and other.distance <= min(spot.given.radius, spot.distance + detour) else spot

    def is_main(self, spot: Spot) -> bool:
        return bool(self.parts.main[spot.leaving.links].any())

    def as_origin(self, spot: Spot) -> Spot:
        return self.moved(spot, self.parts.to_main, "leaving")

    def as_destination(self, spot: Spot) -> Spot:
        return self.moved(spot, self.parts.from_main, "reaching")

    def _part(self, spot: Spot) -> set[int]:
        return set(map(self.parts.part.item, spot.leaving.links.tolist())) - {-1}

    def _joined(self, origin: Spot, destination: Spot) -> bool:
        parts, ends = self.parts, destination.reaching
        if (
            not self._part(origin).isdisjoint(map(parts.part.item, ends.links.tolist()))
            or origin.key == destination.key
        ):
            return True
        for link, at in zip(origin.leaving.links.tolist(), origin.leaving.at.tolist(), strict=True):
            if parts.open[link] and ((ends.links == link) & (ends.at >= at)).any():
                return True
        if parts.has_one_main and parts.to_main[origin.leaving.links].any() and parts.from_main[ends.links].any():
            return True
        if parts.has_one_main and (self.is_main(origin) or parts.main[ends.links].any()):
            return False
        return any(parts.open[link] and parts.after(link)[ends.links].any() for link in origin.leaving.links.tolist())

    def pair(self, origin: Spot, destination: Spot) -> tuple[Spot, Spot]:
        """The nearest spots if the trip is possible, else those on the main roads, else one moved to the other's."""
        if self._joined(origin, destination):
            return origin, destination
        on_main = self.as_origin(origin), self.as_destination(destination)
        if self._joined(*on_main):
            return on_main
        parts, options = self.parts, []
        for link in origin.leaving.links.tolist():
            options.append((origin, self.moved(destination, parts.after(link), "reaching")))
        for link in destination.reaching.links.tolist():
            options.append((self.moved(origin, parts.before(link), "leaving"), destination))
        possible = [option for option in options if self._joined(*option)]
        return min(possible, key=lambda ends: ends[0].distance + ends[1].distance, default=(origin, destination))

    def stops(self, spots: Sequence[Spot], are_ends_open: bool = False) -> list[Spot]:
        """For places that are both reached and left. With open ends, the first is only left, and the last reached."""
        if set.intersection(*map(self._part, spots)):
            return list(spots)
        moved = [self.moved(spot, self.parts.main, "leaving") for spot in spots]
        return [self.as_origin(spots[0]), *moved[1:-1], self.as_destination(spots[-1])] if are_ends_open else moved


def snapper(network: Network) -> Snapper:
    return network.derived("snapper", lambda: Snapper(network))
