"""Paths."""

from typing import Literal

from pydantic import Field

from schemas.common import ClockTime, LineString, Output
from schemas.solves import NetworkSolve, Place, Result, SnappedPoint, SnapRadius, TripResult

DEFAULT_BETA = 1.27


class PathQuery(NetworkSolve):
    departure_time: ClockTime | None = Field(None, description="Without it, profiles are not used.")
    snap_radius: SnapRadius = None


class TripQuery(PathQuery):
    origin: Place
    destination: Place


class Caution(PathQuery):
    beta: float | None = Field(None, ge=0, le=1e9, description="The weight of the std; 1.27 by default.")
    quantile: float | None = Field(None, ge=0.5, lt=1, description="Instead of `beta`: minimise this quantile.")


class ReliableRequest(Caution, TripQuery):
    method: Literal["exact", "lagrangian"] = "exact"
    tolerance: float = Field(1e-4, ge=0, lt=1, description="`lagrangian` stops at this gap.")
    max_iterations: int = Field(50, ge=1, le=1_000_000, description="For `lagrangian`.")


class OnTimeRequest(TripQuery):
    deadline: ClockTime
    method: Literal["exact", "golden_section"] = "exact"


class FrontierRequest(TripQuery):
    pass


class MatrixRequest(Caution):
    origins: list[Place] = Field(min_length=1)
    destinations: list[Place] = Field(min_length=1)


class Percentiles(Output):
    p50: float
    p80: float
    p90: float
    p95: float


class Path(Output):
    nodes: list[str] = Field(description="The links' ends, also where the first or last link is driven only in part.")
    links: list[str]
    mean: float
    std: float
    percentiles: Percentiles
    law: Literal["normal", "discrete"] = Field(
        description="Where the percentiles and the on-time probability come from."
    )
    objective: float
    length: float | None
    geometry: LineString | None


class OnTimePath(Path):
    on_time_probability: float


class FrontierPath(Path):
    beta_range: tuple[float, float | None] = Field(description="Where this path is best; null is unbounded.")


class ReliableResult(TripResult):
    path: Path = Field(description="Least in mean + beta * std.")
    fastest: Path = Field(description="Least in mean.")
    beta: float


class OnTimeResult(TripResult):
    path: OnTimePath
    fastest: OnTimePath


class FrontierResult(TripResult):
    paths: list[FrontierPath]


class SnappedMatrix(Output):
    origins: list[SnappedPoint | None]
    destinations: list[SnappedPoint | None]


class MatrixResult(Result):
    """A row for each origin. A cell is null where there is no route."""

    origins: list[Place]
    destinations: list[Place]
    snapped: SnappedMatrix | None = Field(description="Null unless a place was given as coordinates.")
    mean: list[list[float | None]]
    std: list[list[float | None]]
    objective: list[list[float | None]]
    beta: float
