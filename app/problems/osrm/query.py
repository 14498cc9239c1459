"""Reading an OSRM request: its network, its coordinates, and the options for each of those."""

import math
import re
from collections.abc import Mapping
from typing import TypeVar

import polyline

from app.errors import Refusal, quoted
from app.networks.network import Network
from app.problems.service import Service
from app.solvers.search.spots import Point
from app.validation import parse_query
from schemas.osrm import Options

T = TypeVar("T", bound=Options)

_NUMBER = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?"
_PAIR = re.compile(rf"({_NUMBER}),({_NUMBER})")
_POLYLINE = re.compile(r"polyline(6?)\(([?-~]+)\)")


class OsrmError(Exception):
    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code, self.message = code, message


def find_network(service: Service, profile: str) -> Network:
    name = profile
    if profile in ("driving", "car"):
        name = service.settings.default_network or _only_map(service, profile)
    try:
        network = service.networks.current(name).network
    except Refusal as refusal:
        if refusal.code != "unknown_network":
            raise
        raise OsrmError("InvalidValue", f"The profile names a network. {refusal.detail}") from None
    if network.conventions.coordinates != "lonlat":
        raise OsrmError("InvalidValue", f"The network {quoted(name)} has no longitudes and latitudes.")
    return network


def _only_map(service: Service, profile: str) -> str:
    maps = [summary.id for summary in service.networks.summaries() if summary.coordinates == "lonlat"]
    if profile in maps:
        return profile
    if len(maps) != 1:
        found = f"these have them: {', '.join(maps[:20])}" if maps else "none has them"
        detail = f"'{profile}' means the one network with longitudes and latitudes, but {found}."
        raise OsrmError("InvalidValue", f"{detail} Name one as the profile, or set SUREFOOT_DEFAULT_NETWORK.")
    return maps[0]


def read_options(model: type[T], query: Mapping[str, str]) -> T:
    if query.get("exclude"):
        raise OsrmError("InvalidValue", "`exclude` is not supported.")
    try:
        options = parse_query(model, {name: value for name, value in query.items() if name != "exclude"})
    except Refusal as refusal:
        raise OsrmError("InvalidQuery", refusal.detail) from None
    if set((options.approaches or "").split(";")) - {"", "unrestricted"}:
        raise OsrmError("InvalidOptions", "`approaches` can only be unrestricted: sides of the road are not known.")
    return options


def _coordinates(text: str) -> list[tuple[float, float]]:
    text = text.removesuffix(".json")
    if encoded := _POLYLINE.fullmatch(text):
        try:
            return polyline.decode(encoded[2], 6 if encoded[1] else 5, geojson=True)
        except (IndexError, OverflowError):
            raise OsrmError("InvalidQuery", "The polyline is cut short or damaged.") from None
    pairs = []
    for i, part in enumerate(text.split(";")):
        if not (pair := _PAIR.fullmatch(part)):
            raise OsrmError("InvalidQuery", f"Coordinate {i} should be longitude,latitude, not {quoted(part)}.")
        pairs.append((float(pair[1]), float(pair[2])))
    return pairs


def _each(name: str, text: str | None, count: int) -> list[str]:
    parts = text.split(";") if text else [""] * count
    if len(parts) != count:
        raise OsrmError("InvalidOptions", f"`{name}` has {len(parts)} entries for {count} coordinates.")
    return parts


def read_points(text: str, options: Options, default_radius: float) -> list[Point]:
    pairs, points = _coordinates(text), []
    _each("approaches", options.approaches, len(pairs))
    radiuses, bearings = (
        _each("radiuses", options.radiuses, len(pairs)),
        _each("bearings", options.bearings, len(pairs)),
    )
    for i, ((lon, lat), radius, bearing) in enumerate(zip(pairs, radiuses, bearings, strict=True)):
        if abs(lon) > 180 or abs(lat) > 90:
            raise OsrmError("InvalidValue", f"Coordinate {i} is not on the Earth. The longitude comes first.")
        if radius not in ("", "unlimited") and not (re.fullmatch(_NUMBER, radius) and float(radius) >= 0):
            raise OsrmError("InvalidOptions", f"Radius {i} should be metres or unlimited, not {quoted(radius)}.")
        angles = re.fullmatch("([0-9]{1,3}),([0-9]{1,3})", bearing or "0,180")
        if not angles or int(angles[1]) > 360 or int(angles[2]) > 180:
            raise OsrmError("InvalidOptions", f"Bearing {i} should be 0 to 360, a comma, and 0 to 180.")
        metres = math.inf if radius == "unlimited" else float(radius or default_radius)
        points.append(Point(lon, lat, metres, int(angles[1]), int(angles[2])))
    return points


def read_indexes(name: str, text: str, count: int) -> list[int]:
    if text == "all":
        return list(range(count))
    if not re.fullmatch("[0-9]{1,9}(;[0-9]{1,9})*", text):
        raise OsrmError("InvalidQuery", f"`{name}` should be indexes with semicolons between, not {quoted(text)}.")
    indexes = list(map(int, text.split(";")))
    if max(indexes) >= count:
        raise OsrmError("InvalidOptions", f"`{name}` has the index {max(indexes)}, but there are {count} coordinates.")
    return indexes


def read_clock_time(text: str | None, seconds_a_unit: float) -> float | str | None:
    if text is None or not re.fullmatch(_NUMBER, text):
        return text
    if not 0 <= float(text) <= 1e15:
        raise OsrmError("InvalidValue", f"A clock time is from 0 to 1e15 seconds, not {quoted(text)}.")
    return float(text) / seconds_a_unit
