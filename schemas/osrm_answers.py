"""The answers of OSRM's HTTP protocol, in seconds and metres. They describe what is written without them."""

from typing import Literal, TypeAlias

from pydantic import BaseModel, Field

from schemas.common import LineString

Geometry: TypeAlias = str | LineString
Rows: TypeAlias = list[list[float | None]]


class OsrmWaypoint(BaseModel):
    name: str
    location: list[float]
    distance: float
    hint: str | None = None
    nodes: list[int] | None = Field(None, description="From `nearest`.")
    waypoint_index: int | None = Field(None, description="From `trip`.")
    trips_index: int | None = None


class OsrmManeuver(BaseModel):
    type: str
    location: list[float]
    bearing_before: int
    bearing_after: int
    modifier: str | None = None
    exit: int | None = None


class OsrmIntersection(BaseModel):
    location: list[float]
    bearings: list[int]
    entry: list[bool]
    in_: int | None = Field(None, alias="in")
    out: int | None = None


class OsrmTotals(BaseModel):
    distance: float
    duration: float
    weight: float


class OsrmStep(OsrmTotals):
    name: str
    ref: str | None = None
    mode: str
    driving_side: str
    maneuver: OsrmManeuver
    intersections: list[OsrmIntersection]
    geometry: Geometry


class OsrmLeg(OsrmTotals):
    summary: str
    steps: list[OsrmStep]
    annotation: dict[str, list[float]] | None = None


class OsrmRoute(OsrmTotals):
    duration_std: float
    duration_std_assumed: bool
    on_time_probability: float | None = Field(None, description="With a `deadline`.")
    weight_name: str
    legs: list[OsrmLeg]
    geometry: Geometry | None = None


class OsrmAnswer(BaseModel):
    code: Literal["Ok"]


class OsrmNearest(OsrmAnswer):
    waypoints: list[OsrmWaypoint] | None = None


class OsrmRoutes(OsrmNearest):
    routes: list[OsrmRoute]


class OsrmTrips(OsrmNearest):
    trips: list[OsrmRoute]


class OsrmTable(OsrmAnswer):
    sources: list[OsrmWaypoint] | None = None
    destinations: list[OsrmWaypoint] | None = None
    durations: Rows | None = None
    duration_stds: Rows | None = None
    distances: Rows | None = None
    fallback_speed_cells: list[list[int]] | None = None


class OsrmFailure(BaseModel):
    code: str
    message: str
