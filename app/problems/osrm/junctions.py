"""The roads that meet at a junction, and the maneuver that a turn there is."""

from typing import Any, NamedTuple

import numpy as np

from app.arrays import Floats
from app.networks.geometry import bearings, link_shapes
from app.networks.graph import topology
from app.networks.network import Network, Road

# Within this many degrees, a road counts as leading on.
_AHEAD = 40
_MODIFIERS = ((20, "straight"), (55, "slight {}"), (135, "{}"), (172, "sharp {}"), (180, "uturn"))


class Way(NamedTuple):
    name: str
    ref: str
    kind: int

    @property
    def label(self) -> str:
        return self.name or self.ref

    def is_same_road(self, other: "Way") -> bool:
        return self.label == other.label or bool(self.ref and self.ref == other.ref and not (self.name and other.name))


def way_of(network: Network, link: int) -> Way:
    if streets := network.streets:
        way = streets.way[link]
        return Way(streets.name[way], streets.ref[way], int(streets.kind[way]))
    return Way(network.link_name(link), "", 0)


def _end_bearings(network: Network) -> tuple[Floats, Floats]:
    """By link: the heading as it starts, and as it ends."""
    start, points = link_shapes(network).start, link_shapes(network).points
    first, last = start[:-1], start[1:] - 1
    headings = bearings(points[first], points[first + 1]), bearings(points[last - 1], points[last])
    return np.nan_to_num(headings[0]).astype(np.float32), np.nan_to_num(headings[1]).astype(np.float32)


def _turn(before: float, after: float) -> float:
    """From -180 to 180, and above 0 to the right."""
    return (after - before + 540) % 360 - 180


def _side(angle: float) -> str:
    return "right" if angle > 0 else "left"


class Junction:
    """Where one link of a route meets the next."""

    def __init__(self, network: Network, entered_by: int, left_by: int) -> None:
        places, links = topology(network), network.links
        starts, ends = network.lasting("end bearings", lambda: _end_bearings(network))
        arcs, node, vertex = places.graph.arcs, int(links.head[entered_by]), places.graph.link_vertex[entered_by]
        self.before, self.after = round(float(ends[entered_by])) % 360, round(float(starts[left_by])) % 360
        self.angle, back = _turn(self.before, self.after), (self.before + 180) % 360
        self.came, self.goes = way_of(network, entered_by), way_of(network, left_by)
        legal = [
            link for link in arcs.link[arcs.first[vertex] : arcs.first[vertex + 1]].tolist() if not links.closed[link]
        ]
        # Whether each road can be entered, by its bearing from the junction.
        self.roads = {(round(float(ends[link])) + 180) % 360: False for link in places.reaching(node).links.tolist()}
        self.roads |= {round(float(starts[link])) % 360: False for link in places.leaving(node).links.tolist()}
        self.roads |= {round(float(starts[link])) % 360: True for link in [*legal, left_by]}
        headings = [(round(float(starts[link])) % 360, link) for link in legal if link != left_by]
        self.others = [
            (_turn(self.before, heading), way_of(network, link)) for heading, link in headings if heading != back
        ]

    def intersection(self, location: list[float]) -> dict[str, Any]:
        headings = sorted(self.roads)
        return {
            "location": location,
            "bearings": headings,
            "entry": [self.roads[heading] for heading in headings],
            "in": headings.index((self.before + 180) % 360),
            "out": headings.index(self.after),
        }

    @property
    def modifier(self) -> str:
        return next(words for most, words in _MODIFIERS if abs(self.angle) <= most).format(_side(self.angle))

    @property
    def has_exit(self) -> bool:
        """From a roundabout."""
        return any(not way.kind & Road.ROUNDABOUT for _, way in self.others)

    def maneuver(self) -> tuple[str, str] | None:
        """Its type and modifier. None where a driver needs no telling."""
        came, goes, modifier, angle = self.came, self.goes, self.modifier, self.angle
        if (came.kind ^ goes.kind) & Road.FERRY:
            return "notification", modifier
        if came.kind & Road.ROUNDABOUT:
            return None if goes.kind & Road.ROUNDABOUT else ("exit roundabout", modifier)
        if goes.kind & Road.ROUNDABOUT:
            return "roundabout", modifier
        same = came.is_same_road(goes)
        if modifier == "uturn":
            return "continue" if same else "turn", modifier
        onto_motorway = goes.kind & (Road.MOTORWAY | Road.RAMP)
        if came.kind & Road.RAMP and onto_motorway == Road.MOTORWAY:
            return "merge", f"slight {_side(angle or -1)}"
        rivals = [(turn, way) for turn, way in self.others if not way.kind & Road.MINOR or goes.kind & Road.MINOR]
        straightest = min((turn for turn, _ in rivals), key=abs, default=None)
        keep = f"slight {_side(angle - (straightest or 0))}"
        if (
            goes.kind & Road.RAMP
            and not came.kind & Road.RAMP
            and self.others
            and (came.kind | goes.kind) & Road.MOTORWAY
        ):
            return "off ramp" if came.kind & Road.MOTORWAY else "on ramp", keep if abs(angle) < _AHEAD else modifier
        renamed = None if same or not goes.label else ("new name", modifier)
        if not self.others or (straightest is None and (same or abs(angle) < _AHEAD)):
            return renamed
        if abs(angle) < _AHEAD:
            # The road itself, beside a ramp or a street of another name, is the obvious way on.
            close = [
                way
                for turn, way in rivals
                if abs(turn) < _AHEAD and (goes.kind & Road.RAMP or not way.kind & Road.RAMP)
                if not (same and goes.label) or came.is_same_road(way) or abs(turn) + 10 < abs(angle)
            ]
            return ("fork", keep) if close else renamed
        if same and goes.label:
            return ("continue", modifier) if abs(angle) > 60 or abs(straightest or 0) < abs(angle) else None
        ahead = any(abs(_turn(self.before, heading)) < _AHEAD for heading in self.roads)
        opposite = any(
            _turn(self.before, heading) * angle < 0 for heading in self.roads if heading != (self.before + 180) % 360
        )
        return ("end of road", _side(angle)) if opposite and not ahead and abs(angle) > 60 else ("turn", modifier)
