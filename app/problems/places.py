"""A request's places as spots on the network."""

import math
from typing import Any

from app.errors import Refusal
from app.networks.network import Network
from app.solvers.search.spots import Point, Spot, at_node, at_street_node, snapper
from schemas.solves import LonLat, Place


def _distance(metres: float) -> str:
    return f"{metres:.1f} m" if metres < 100 else f"{metres:.0f} m"


def snap(network: Network, point: Point, where: str | None) -> Spot:
    """The nearest open road, within the point's radius."""
    roads, on_earth = snapper(network), network.conventions.coordinates == "lonlat"
    spot = roads.snap(point)
    if spot and spot.distance <= point.radius:
        return spot
    if spot is None:
        cause = "runs at that bearing" if point.tolerance < 180 else "has a known line"
        raise Refusal("off_network", f"No open road {cause}.", where)
    far, radius = (_distance(x) if on_earth else f"{x:g}" for x in (spot.distance, point.radius))
    swapped = roads.snap(point._replace(x=point.y, y=point.x)) if abs(point.x) <= 90 or not on_earth else None
    names = "longitude and latitude" if on_earth else "x and y"
    hint = f" It would fit with {names} swapped." if swapped and swapped.distance <= point.radius else ""
    raise Refusal("off_network", f"The nearest road is {far} away, beyond the radius of {radius}.{hint}", where)


def locate(network: Network, place: Place, radius: float | None, default_radius: float, pointer: str) -> Spot:
    """A planar network's unit is unknown, so it has no default radius."""
    if isinstance(place, str):
        inner = network.streets and place not in network.nodes.positions and place.isascii() and place.isdigit()
        spot = at_street_node(network, int(place)) if inner and len(place) < 19 else None
        return spot or at_node(network, network.node(place, pointer))
    kind = network.conventions.coordinates
    if kind != ("lonlat" if isinstance(place, LonLat) else "planar"):
        forms = {"lonlat": 'a node id or {"lon", "lat"}', "planar": 'a node id or {"x", "y"}', None: "a node id"}
        has = {"lonlat": "longitudes and latitudes", "planar": "planar coordinates", None: "no coordinates"}
        raise Refusal("invalid", f"The network has {has[kind]}, so a place is {forms[kind]}.", pointer)
    if isinstance(place, LonLat):
        return snap(network, Point(place.lon, place.lat, default_radius if radius is None else radius), pointer)
    return snap(network, Point(place.x, place.y, math.inf if radius is None else radius), pointer)


def snapped(network: Network, spot: Spot) -> dict[str, Any] | None:
    """Null for a place that was given as a node."""
    if spot.given is None:
        return None
    names = ("lon", "lat") if network.conventions.coordinates == "lonlat" else ("x", "y")
    return {
        **dict(zip(names, spot.point, strict=True)),
        "distance": spot.distance,
        "link": network.links.ids[spot.link],
        "node": network.nodes.ids[spot.node] if spot.node >= 0 else None,
    }
