"""What OpenStreetMap's tags mean for a car."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from app.networks.network import Road

Tags = Mapping[str, str]


class RoadClass(NamedTuple):
    speed: float  # km/h driven where no limit is tagged
    cv: float  # the assumed relative spread of a five-minute drive
    lane_capacity: float  # vehicles an hour
    lanes: int  # each way, where none are tagged
    kind: int = 0


CLASSES = {
    "motorway": RoadClass(95, 0.25, 2000, 2, Road.MOTORWAY),
    "motorway_link": RoadClass(45, 0.25, 1500, 1, Road.MOTORWAY | Road.RAMP),
    "trunk": RoadClass(85, 0.25, 1800, 1, Road.MOTORWAY),
    "trunk_link": RoadClass(40, 0.25, 1400, 1, Road.MOTORWAY | Road.RAMP),
    "primary": RoadClass(65, 0.22, 1400, 1),
    "primary_link": RoadClass(30, 0.22, 1200, 1, Road.RAMP),
    "secondary": RoadClass(55, 0.2, 1100, 1),
    "secondary_link": RoadClass(25, 0.2, 1000, 1, Road.RAMP),
    "tertiary": RoadClass(40, 0.17, 900, 1),
    "tertiary_link": RoadClass(20, 0.17, 800, 1, Road.RAMP),
    "unclassified": RoadClass(25, 0.15, 700, 1),
    "road": RoadClass(20, 0.15, 600, 1),
    "residential": RoadClass(25, 0.12, 600, 1),
    "living_street": RoadClass(10, 0.12, 300, 1, Road.MINOR),
    "service": RoadClass(15, 0.12, 300, 1, Road.MINOR),
}
_FERRY = RoadClass(8, 0.4, 200, 1, Road.FERRY)
# A track or a pedestrian street that is tagged as open to cars.
_OPENED = RoadClass(10, 0.12, 200, 1, Road.MINOR)
_MAY_BE_OPENED = frozenset(("track", "pedestrian", "path", "busway"))

# Traffic averages this share of the limit.
_SHARE_OF_LIMIT = 0.8
_LOCAL_SPEED = 10.0
SIGNAL_SECONDS = 4.0

CARS = ("motorcar", "motor_vehicle", "vehicle")
_OPEN = frozenset(("yes", "designated", "permissive", "official", "public", "unknown", "discouraged"))
_LOCAL = frozenset(("destination", "delivery", "customers"))
_PASSABLE = frozenset(
    (
        *("no", "gate", "lift_gate", "swing_gate", "sliding_gate", "entrance", "cattle_grid", "toll_booth"),
        *("border_control", "sally_port", "height_restrictor", "arch", "bump_gate", "kerb"),
    )
)
_SURFACE_SPEEDS = {
    **dict.fromkeys(("sett", "cobblestone", "gravel", "fine_gravel", "pebblestone", "unpaved", "ground"), 35.0),
    **dict.fromkeys(("dirt", "earth", "grass", "sand", "mud"), 20.0),
}
_NUMBER = re.compile(r"(\d{1,3}(?:[.,]\d+)?)\s*(mph|mp/h|knots|kn|km/h|kmh|kph|kmph)?")
_KMH = {"mph": 1.609344, "mp/h": 1.609344, "knots": 1.852, "kn": 1.852}
_ZONE = re.compile(r"([a-z]{2})(?:-\w+)?:zone:?(\d{1,3})")
_IMPLICIT = {
    "none": 140.0,
    "unlimited": 140.0,
    "walk": 7.0,
    "living_street": 10.0,
    "bicycle_road": 30.0,
    "urban": 50.0,
    "rural": 90.0,
    "trunk": 110.0,
    "expressway": 110.0,
    "motorway": 130.0,
    "nsl_restricted": 48.3,
    "nsl_single": 96.6,
    "nsl_dual": 112.7,
    "national": 96.6,
    **dict.fromkeys(("de:rural", "at:rural", "at:trunk", "ch:trunk"), 100.0),
    **dict.fromkeys(("fr:rural", "ch:rural", "nl:rural", "dk:rural", "no:rural"), 80.0),
    "ru:urban": 60.0,
    "by:urban": 60.0,
    "de:motorway": 140.0,
    "ch:motorway": 120.0,
    "gb:motorway": 112.7,
}
_DURATION = re.compile(r"(?:(\d{1,4}):)?(\d{1,4})(?::(\d\d))?")
_ISO_DURATION = re.compile(r"PT(?:(\d{1,4})H)?(?:(\d{1,4})M)?(?:(\d{1,6})S)?")
# The tags that `way_rules` reads. Ways that agree on them share their rules.
WAY_KEYS = frozenset(
    (
        *("highway", "route", "area", "impassable", "junction", "service", "surface", "foot", "bicycle", "duration"),
        *("maxspeed:type", "source:maxspeed", "zone:maxspeed", "oneway", *(f"oneway:{mode}" for mode in CARS)),
        *(key + way for key in ("maxspeed", "lanes", "access", *CARS) for way in ("", ":forward", ":backward")),
        *(f"{key}:conditional" for key in ("maxspeed", "oneway", "access", *CARS)),
    )
)


class Rules(NamedTuple):
    speeds: tuple[float, float]  # km/h forward and backward; 0 where cars may not go
    capacities: tuple[float, float]
    cv: float
    kind: int
    seconds: float  # a ferry's timetabled crossing, else 0
    unapplied: tuple[str, ...]


def _access(tags: Tags, direction: str = "") -> str | None:
    """`open`, `local` or `shut`, by the most specific tag. None if nothing is said."""
    for key in (*CARS, "access"):
        if value := tags.get(key + direction) or tags.get(key):
            values = {part.strip() for part in value.split(";")}
            return "open" if values & _OPEN else "local" if values & _LOCAL else "shut"
    return None


def speed_limit(text: str) -> float | None:
    """In km/h. Of several, the lowest."""
    limits = []
    for part in re.split("[;|]", text.lower()):
        part = part.strip()
        if number := _NUMBER.fullmatch(part):
            limits.append(float(number[1].replace(",", ".")) * _KMH.get(number[2], 1.0))
        elif zone := _ZONE.fullmatch(part):
            limits.append(int(zone[2]) * (_KMH["mph"] if zone[1] in ("gb", "uk", "us") else 1.0))
        else:
            limits.append(_IMPLICIT.get(part) or _IMPLICIT.get(part.rpartition(":")[2], 0.0))
    return min(filter(None, limits), default=None)


def _duration(text: str) -> float:
    found = _DURATION.fullmatch(text) or _ISO_DURATION.fullmatch(text)
    hours, minutes, seconds = (int(part or 0) for part in found.groups()) if found else (0, 0, 0)
    return 3600.0 * hours + 60 * minutes + seconds


def _road_class(tags: Tags) -> RoadClass | None:
    highway, invited = tags.get("highway"), any(tags.get(mode) in _OPEN | _LOCAL for mode in CARS)
    if tags.get("route") in ("ferry", "shuttle_train") and highway not in CLASSES:
        # A ferry that lists its passengers, and not cars, takes none.
        return _FERRY if invited or not ("foot" in tags or "bicycle" in tags) else None
    if tags.get("area") == "yes" or tags.get("impassable") == "yes" or tags.get("service") == "emergency_access":
        return None
    return CLASSES.get(highway or "") or (_OPENED if highway in _MAY_BE_OPENED and invited else None)


def _directions(tags: Tags) -> tuple[bool, bool]:
    oneway = next((tags[key] for key in (*(f"oneway:{mode}" for mode in CARS), "oneway") if key in tags), None)
    if oneway in ("-1", "reverse"):
        return False, True
    if oneway in ("no", "false", "0", "alternating"):
        return True, True
    implied = tags.get("junction") in ("roundabout", "circular") or tags.get("highway") in ("motorway", "motorway_link")
    return oneway != "reversible", not (implied or oneway in ("yes", "true", "1", "reversible"))


def _lanes(tags: Tags, direction: str, two_way: bool, usual: int) -> float:
    def count(key: str) -> float:
        found = re.match(r"\d{1,2}(?:\.\d+)?", tags.get(key, ""))
        return float(found[0]) if found else 0.0

    total, opposite = count("lanes"), count("lanes:backward" if direction == ":forward" else "lanes:forward")
    shared = (total - opposite if 0 < opposite < total else total / 2) if two_way else total
    return count("lanes" + direction) or shared or usual


def way_rules(tags: Tags) -> Rules | None:
    """None for a way that is no road for cars."""
    road = _road_class(tags)
    if road is None:
        return None
    allowed, speeds, capacities = _directions(tags), [], []
    unapplied = {"conditional"} if any(key.endswith(":conditional") for key in tags) else set()
    if tags.get("oneway") == "reversible":
        unapplied.add("reversible")
    for direction, is_allowed in zip((":forward", ":backward"), allowed, strict=True):
        access, text = _access(tags, direction), tags.get("maxspeed" + direction) or tags.get("maxspeed")
        implicit = tags.get("maxspeed:type") or tags.get("source:maxspeed") or tags.get("zone:maxspeed") or ""
        limit = speed_limit(text or implicit)
        if text and limit is None:
            unapplied.add("maxspeed")
        speed = min(_SHARE_OF_LIMIT * limit if limit else road.speed, _SURFACE_SPEEDS.get(tags.get("surface", ""), 999))
        if access == "local" or tags.get("service") in ("parking_aisle", "driveway", "drive-through"):
            speed = min(speed, _LOCAL_SPEED)
            unapplied |= {"local"} if access == "local" else set()
        speeds.append(speed if is_allowed and access != "shut" else 0.0)
        capacities.append(road.lane_capacity * _lanes(tags, direction, all(allowed), road.lanes))
    kind = road.kind | (Road.ROUNDABOUT if tags.get("junction") in ("roundabout", "circular") else 0)
    seconds = _duration(tags.get("duration", "")) if road is _FERRY else 0.0
    return Rules((speeds[0], speeds[1]), (capacities[0], capacities[1]), road.cv, kind, seconds, tuple(unapplied))


def blocks_cars(tags: Tags) -> bool:
    """For a node."""
    access, barrier = _access(tags), tags.get("barrier")
    if barrier is None:
        return access == "shut" and "entrance" not in tags and "amenity" not in tags
    if access is not None:
        return access == "shut"
    return barrier not in _PASSABLE and tags.get("bollard") != "rising"
