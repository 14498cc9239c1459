"""The line of a path, whose first and last link may be driven in part."""

from typing import NamedTuple

import numpy as np

from app.arrays import Floats, Ints
from app.networks.geometry import known_line, link_shapes, measures, node_points
from app.networks.network import Network
from app.solvers.compiled import kernel


class Trace(NamedTuple):
    """A path's points, link by link, so that a junction comes twice."""

    points: Floats
    slot: Ints  # in `link_shapes`; for a cut end, that of the point just beyond it
    owner: Ints  # the position of each point's link in the path
    along: Floats


def trace(network: Network, links: Ints, start_at: float, end_at: float) -> Trace:
    shapes = link_shapes(network)
    return Trace(*_trace(shapes.points, shapes.start, measures(network).along, links, start_at, end_at))


@kernel
def _trace(
    points: Floats, start: Ints, along: Floats, links: Ints, start_at: float, end_at: float
) -> tuple[Floats, Ints, Ints, Floats]:
    most = 0
    for link in links:
        most += start[link + 1] - start[link]
    line, slots, owner, shares = np.empty((most, 2)), np.empty(most, np.int64), np.empty(most, np.int64), np.empty(most)
    count = 0
    for position, link in enumerate(links):
        low, high = start_at if position == 0 else 0.0, end_at if position == len(links) - 1 else 1.0
        first, last = start[link], start[link + 1] - 1
        while first + 1 < last and along[first + 1] <= low > 0:
            first += 1
        while last - 1 > first and along[last - 1] >= high < 1:
            last -= 1
        for slot in range(first, last + 1):
            at, other = min(max(along[slot], low), high), slot + 1 if slot == first else slot - 1
            part = 0.0 if at == along[slot] else min((at - along[slot]) / (along[other] - along[slot]), 1.0)
            for axis in range(2):
                line[count, axis] = points[slot, axis] + part * (points[other, axis] - points[slot, axis])
            slots[count], owner[count], shares[count] = slot, position, at
            count += 1
    return line[:count], slots[:count], owner[:count], shares[:count]


@kernel
def without_repeats(points: Floats) -> Floats:
    """A line keeps at least two points."""
    line, count = np.empty((len(points) + 1, 2)), 0
    for i in range(len(points) + 1):
        x, y = points[min(i, len(points) - 1), 0], points[min(i, len(points) - 1), 1]
        if count == 0 or x != line[count - 1, 0] or y != line[count - 1, 1] or (i == len(points) and count == 1):
            line[count, 0], line[count, 1] = x, y
            count += 1
    return line[:count]


def path_line(network: Network, nodes: Ints, links: Ints, start_at: float, end_at: float) -> list[list[float]] | None:
    if not network.conventions.coordinates:
        return None
    if len(links) == 0:
        return known_line(node_points(network)[[nodes[0], nodes[0]]])
    if network.shapes is None and (start_at, end_at) == (0, 1):
        return known_line(node_points(network).take(nodes, axis=0))
    return known_line(without_repeats(trace(network, links, start_at, end_at).points))
