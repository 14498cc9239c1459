"""The lines of links and of paths, and measuring on the Earth."""

from typing import NamedTuple

import numpy as np

from app.arrays import Floats, Ints, expand, offsets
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
    return network.derived("shapes", lambda: _complete(network))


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
    return network.derived("node points", lambda: np.column_stack((network.nodes.x, network.nodes.y)))


class Measures(NamedTuple):
    along: Floats  # by point of `link_shapes`: the share of its link that lies before it
    length: Floats  # of each link's line, in metres or in planar units; 0 where it is unknown


def measures(network: Network) -> Measures:
    return network.derived("measures", lambda: _measure(network))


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


def _known(points: Floats) -> list[list[float]] | None:
    return None if np.isnan(points.sum()) else points.tolist()


def link_line(network: Network, link: int) -> list[list[float]] | None:
    if not network.conventions.coordinates:
        return None
    shapes = link_shapes(network)
    return _known(shapes.points[shapes.start[link] : shapes.start[link + 1]])


class Trace(NamedTuple):
    """A path's points, link by link, so that a junction comes twice. The first and the last may lie inside a link."""

    points: Floats
    slot: Ints  # in `link_shapes`; for a cut end, that of the point just beyond it
    owner: Ints  # the position of each point's link in the path
    along: Floats


def trace(network: Network, links: Ints, start_at: float, end_at: float) -> Trace:
    shapes, along = link_shapes(network), measures(network).along
    slot, owner = expand(shapes.start, links)
    (a, b), (c, d) = shapes.start[links[0] : links[0] + 2].tolist(), shapes.start[links[-1] : links[-1] + 2].tolist()
    skipped = min(int(along[a:b].searchsorted(start_at, "right")) - 1, b - a - 2)
    end = len(slot) - (d - c) + max(int(along[c:d].searchsorted(end_at)), 1) + 1
    kept = slice(skipped, max(end, skipped + 2))
    slot, owner = slot[kept], owner[kept]
    points, shares = shapes.points.take(slot, axis=0), along[slot]
    for row, before, at in ((0, slot[0], start_at), (-1, slot[-1] - 1, end_at)):
        if at != shares[row]:
            part = (at - along[before]) / (along[before + 1] - along[before] or 1.0)
            points[row], shares[row] = shapes.points[before] * (1 - part) + shapes.points[before + 1] * part, at
    return Trace(points, slot, owner, shares)


def without_repeats(points: Floats) -> Floats:
    """A line keeps at least two points."""
    flat = points.view(complex)[:, 0]
    moved = np.ones(len(flat), bool)
    np.not_equal(flat[1:], flat[:-1], out=moved[1:])
    line = points.compress(moved, axis=0)
    return line if len(line) > 1 else points[[0, 0]]


def path_line(network: Network, nodes: Ints, links: Ints, start_at: float, end_at: float) -> list[list[float]] | None:
    if not network.conventions.coordinates:
        return None
    if len(links) == 0:
        return _known(node_points(network)[[nodes[0], nodes[0]]])
    if network.shapes is None and (start_at, end_at) == (0, 1):
        return _known(node_points(network).take(nodes, axis=0))
    return _known(without_repeats(trace(network, links, start_at, end_at).points))
