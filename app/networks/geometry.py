"""The lines of links and of paths."""

import numpy as np

from app.arrays import Floats, Ints, expand, offsets
from app.networks.network import Network, Shapes


def link_shapes(network: Network) -> Shapes:
    """Every link's own geometry, or else the straight line between its nodes, which may hold NaN."""
    return network.derived("shapes", lambda: _complete(network))


def _complete(network: Network) -> Shapes:
    links, own = network.links, network.shapes
    own_counts = np.diff(own.start) if own else np.zeros(len(links), np.int64)
    straight = np.flatnonzero(own_counts == 0)
    start = offsets(np.maximum(own_counts, 2))
    points = np.empty((start[-1], 2))
    points[start[straight]] = _node_points(network)[links.tail[straight]]
    points[start[straight] + 1] = _node_points(network)[links.head[straight]]
    if own:
        points[expand(start, np.flatnonzero(own_counts))[0]] = own.points
    return Shapes(start, points)


def _node_points(network: Network) -> Floats:
    return network.derived("node points", lambda: np.column_stack((network.nodes.x, network.nodes.y)))


def _known(points: Floats) -> list[list[float]] | None:
    return None if np.isnan(points.sum()) else points.tolist()


def link_line(network: Network, link: int) -> list[list[float]] | None:
    if not network.conventions.coordinates:
        return None
    shapes = link_shapes(network)
    return _known(shapes.points[shapes.start[link] : shapes.start[link + 1]])


def path_line(network: Network, nodes: Ints, links: Ints) -> list[list[float]] | None:
    if not network.conventions.coordinates:
        return None
    if len(links) == 0:
        return _known(_node_points(network)[[nodes[0], nodes[0]]])
    if network.shapes is None:
        return _known(_node_points(network).take(nodes, axis=0))
    shapes = link_shapes(network)
    points = shapes.points[expand(shapes.start, links)[0]]
    moved = np.append(True, (points[1:] != points[:-1]).any(axis=1))
    return _known(points[moved] if moved.sum() > 1 else points[:2])
