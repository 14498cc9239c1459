"""The lines of links, and measuring on the Earth."""

from typing import NamedTuple

import numpy as np

from app.arrays import Floats, expand, offsets
from app.networks.network import Network, Shapes

EARTH_METRES = 6_371_008.8


def metres_between(a: Floats, b: Floats) -> Floats:
    """Along the great circle, between points of longitude and latitude."""
    a, b = np.radians(a), np.radians(b)
    half = np.sin((b - a) / 2) ** 2
    chord = np.sqrt(np.minimum(half[..., 1] + np.cos(a[..., 1]) * np.cos(b[..., 1]) * half[..., 0], 1.0))
    return 2 * EARTH_METRES * np.arcsin(chord)


def bearings(a: Floats, b: Floats) -> Floats:
    """Degrees clockwise from north, between nearby points."""
    east = (b[..., 0] - a[..., 0]) * np.cos(np.radians(a[..., 1]))
    return np.degrees(np.arctan2(east, b[..., 1] - a[..., 1])) % 360


def looks_like_degrees(x: Floats, y: Floats) -> bool:
    # Small planar coordinates are whole numbers or start near zero, where on Earth there is only sea.
    on_land = len(x) > 0 and np.hypot(x, y).min() > 4 and (x % 1 != 0).any()
    return bool(on_land and np.abs(x).max() <= 180 and np.abs(y).max() <= 90)


def link_shapes(network: Network) -> Shapes:
    """Every link's own geometry, or else the straight line between its nodes, which may hold NaN."""
    return network.lasting("shapes", lambda: _complete(network))


def _complete(network: Network) -> Shapes:
    links, own = network.links, network.shapes
    own_counts = np.diff(own.start) if own else np.zeros(len(links), np.int64)
    straight = np.flatnonzero(own_counts == 0)
    if own and not len(straight):
        return own
    start = offsets(np.maximum(own_counts, 2))
    points = np.empty((start[-1], 2))
    points[start[straight]] = node_points(network)[links.tail[straight]]
    points[start[straight] + 1] = node_points(network)[links.head[straight]]
    if own:
        points[expand(start, np.flatnonzero(own_counts))[0]] = own.points
    return Shapes(start, points)


def node_points(network: Network) -> Floats:
    return network.lasting("node points", lambda: np.column_stack((network.nodes.x, network.nodes.y)))


class Measures(NamedTuple):
    along: Floats  # by point of `link_shapes`: the share of its link that lies before it
    length: Floats  # of each link's line, in metres or in planar units; 0 where it is unknown


def measures(network: Network) -> Measures:
    return network.lasting("measures", lambda: _measure(network))


def _measure(network: Network) -> Measures:
    shapes, on_earth = link_shapes(network), network.conventions.coordinates == "lonlat"
    along, block = np.zeros(len(shapes.points)), 2**18
    for first in range(0, len(along), block):
        points = shapes.points[first : first + block + 1]
        steps = metres_between(points[:-1], points[1:]) if on_earth else np.hypot(*np.diff(points, axis=0).T)
        along[first + 1 : first + block + 1] = np.nan_to_num(steps)
    along[shapes.start[:-1]] = 0.0
    np.cumsum(along, out=along)
    counts, last = np.diff(shapes.start), shapes.start[1:] - 1
    along -= np.repeat(along[shapes.start[:-1]], counts)
    length = along[last]
    along /= np.repeat(np.maximum(length, 1e-300), counts)
    along[last] = 1.0
    return Measures(along, length)


def known_line(points: Floats) -> list[list[float]] | None:
    return None if np.isnan(points.sum()) else points.tolist()


def link_line(network: Network, link: int) -> list[list[float]] | None:
    if not network.conventions.coordinates:
        return None
    shapes = link_shapes(network)
    return known_line(shapes.points[shapes.start[link] : shapes.start[link + 1]])
