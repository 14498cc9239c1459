"""The nearest point along any link: a packed R-tree over the segments of the links' lines.

A query scales longitudes by the cosine of its own latitude. That is one flat metric, so boxes bound it exactly.
"""

from typing import NamedTuple

import numpy as np

from app.arrays import Bools, Floats, Ints, offsets
from app.networks.geometry import link_shapes, measures
from app.networks.network import Network
from app.solvers.compiled import inlined, kernel

_FAN = 8


class Index(NamedTuple):
    points: Floats
    along: Floats
    slots: Ints  # each segment's first point, with neighbours in space kept together
    links: Ints  # and its link
    boxes: Floats  # least x and y, then greatest; the leaves first, then each level above
    level_start: Ints


class Query(NamedTuple):
    x: float
    y: float
    x_scale: float
    bearing: float
    tolerance: float  # 180 allows any bearing


class Hit(NamedTuple):
    slot: int
    link: int
    at: float
    x: float
    y: float


def segment_index(network: Network) -> Index:
    return network.lasting("segment index", lambda: _build(network))


def _spread_bits(values: Ints) -> Ints:
    for shift, mask in ((8, 0x00FF00FF), (4, 0x0F0F0F0F), (2, 0x33333333), (1, 0x55555555)):
        values = (values | values << shift) & mask
    return values


def _build(network: Network) -> Index:
    shapes = link_shapes(network)
    points, known = shapes.points, ~np.isnan(shapes.points[:, 0])
    starts_segment = np.append(known[:-1] & known[1:], False)
    starts_segment[shapes.start[1:] - 1] = False
    slots = np.flatnonzero(starts_segment).astype(np.int32)
    levels, code = [], np.zeros(len(slots), np.uint32)
    if len(slots):
        for axis in range(2):
            values = points[slots, axis]
            cells = (values - values.min()) * (65535 / (np.ptp(values) or 1.0))
            code |= _spread_bits(cells.astype(np.uint32)) << axis
        slots, leaves = slots[np.argsort(code)], np.arange(0, len(slots), _FAN)
        sides = [
            end.reduceat(end(points[slots, axis], points[slots + 1, axis]), leaves)
            for end in (np.minimum, np.maximum)
            for axis in range(2)
        ]
        levels.append(np.column_stack(sides))
        while len(levels[-1]) > 1:
            groups = np.arange(0, len(levels[-1]), _FAN)
            low, high = np.minimum.reduceat(levels[-1][:, :2], groups), np.maximum.reduceat(levels[-1][:, 2:], groups)
            levels.append(np.hstack((low, high)))
    owner = np.repeat(np.arange(len(network.links), dtype=np.int32), np.diff(shapes.start))[slots]
    boxes, level_start = np.vstack([np.empty((0, 4)), *levels]), offsets(list(map(len, levels)))
    return Index(points, measures(network).along, slots, owner, boxes, level_start)


@inlined
def _to_box(boxes: Floats, box: int, query: Query) -> float:
    dx = max(boxes[box, 0] - query.x, query.x - boxes[box, 2], 0.0) * query.x_scale
    dy = max(boxes[box, 1] - query.y, query.y - boxes[box, 3], 0.0)
    return float(np.sqrt(dx * dx + dy * dy))


@inlined
def _to_segment(points: Floats, slot: int, query: Query) -> tuple[float, float]:
    """The distance, and the share of the segment before its nearest point. Infinite at the wrong bearing."""
    ax, ay = (points[slot, 0] - query.x) * query.x_scale, points[slot, 1] - query.y
    dx, dy = (points[slot + 1, 0] - points[slot, 0]) * query.x_scale, points[slot + 1, 1] - points[slot, 1]
    if query.tolerance < 180:
        off = abs((np.degrees(np.arctan2(dx, dy)) - query.bearing + 540) % 360 - 180)
        if off > query.tolerance + 0.5 or dx == dy == 0:
            return np.inf, 0.0
    part = min(max(-(ax * dx + ay * dy) / max(dx * dx + dy * dy, 1e-300), 0.0), 1.0)
    return float(np.sqrt((ax + part * dx) ** 2 + (ay + part * dy) ** 2)), part


def nearest(index: Index, query: Query, allowed: Bools, count: int, slack: float) -> list[Hit]:
    """The `count` nearest segments of the allowed links that are within `slack` of the nearest, in that order."""
    # Numba takes longer to unpack a tuple than to search.
    rows = _search(*index, *query, allowed, count, slack).tolist()
    return [Hit(int(slot), int(link), at, x, y) for slot, link, at, x, y in rows]


@kernel
def _search(
    points: Floats, along: Floats, slots: Ints, links: Ints, all_boxes: Floats, level_start: Ints,
    x: float, y: float, x_scale: float, bearing: float, tolerance: float, allowed: Bools, count: int, slack: float,
) -> Floats:  # fmt: skip
    index, query = Index(points, along, slots, links, all_boxes, level_start), Query(x, y, x_scale, bearing, tolerance)
    found, distance, size = np.empty(count + 1, np.int64), np.empty(count + 1), 0
    top, reach = len(index.level_start) - 2, np.inf
    levels, boxes, gaps = np.empty(16 * _FAN, np.int64), np.empty(16 * _FAN, np.int64), np.empty(16 * _FAN)
    levels[0], boxes[0], gaps[0], waiting = top, 0, 0.0, int(top >= 0)
    while waiting:
        waiting -= 1
        level, first = levels[waiting] - 1, boxes[waiting] * _FAN
        if gaps[waiting] > reach:
            continue
        if level >= 0:
            base = waiting
            for box in range(first, min(first + _FAN, index.level_start[level + 1] - index.level_start[level])):
                gap, i = _to_box(index.boxes, index.level_start[level] + box, query), waiting
                # The nearest ends up on top.
                while i > base and gaps[i - 1] < gap:
                    boxes[i], gaps[i], i = boxes[i - 1], gaps[i - 1], i - 1
                levels[waiting], boxes[i], gaps[i] = level, box, gap
                waiting += 1
            continue
        for segment in range(first, min(first + _FAN, len(index.slots))):
            gap = _to_segment(index.points, index.slots[segment], query)[0] if allowed[index.links[segment]] else np.inf
            if gap < reach:
                i = size
                while i and distance[i - 1] > gap:
                    found[i], distance[i], i = found[i - 1], distance[i - 1], i - 1
                found[i], distance[i], size = segment, gap, min(size + 1, count)
                reach = min(distance[0] + slack, distance[count - 1] if size == count else np.inf)
    while size and distance[size - 1] > distance[0] + slack:
        size -= 1
    hits = np.empty((size, 5))
    for i in range(size):
        slot = slots[found[i]]
        part = _to_segment(points, slot, query)[1]
        hits[i, 0], hits[i, 1], hits[i, 2] = slot, links[found[i]], (1 - part) * along[slot] + part * along[slot + 1]
        for axis in range(2):
            hits[i, 3 + axis] = (1 - part) * points[slot, axis] + part * points[slot + 1, axis]
    return hits
