"""Paths."""

from typing import Literal

from pydantic import Field

from schemas.common import ClockTime, Id, Input, LineString, Output, Quantity
from schemas.solves import NetworkSolve, Place, Result, Seed, SnappedPoint, SnapRadius, TripResult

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


class ObservedLink(Input):
    link: Id
    travel_time: Quantity


class UnderwayQuery(TripQuery):
    observed: list[ObservedLink] = Field([], max_length=2000, description="The links driven so far, in order.")
    planned: list[Id] | None = Field(None, description="The plan's links from `origin` on. It is kept unless beaten.")
    switch_margin: Quantity = Field(0, description="By how much, in the objective's unit, the plan must be beaten.")


class ReliableRequest(Caution, UnderwayQuery):
    method: Literal["exact", "lagrangian"] = "exact"
    tolerance: float = Field(1e-4, ge=0, lt=1, description="`lagrangian` stops at this gap.")
    max_iterations: int = Field(50, ge=1, le=1_000_000, description="For `lagrangian`.")


class OnTimeRequest(UnderwayQuery):
    deadline: ClockTime
    method: Literal["exact", "golden_section"] = "exact"


class FrontierRequest(TripQuery):
    pass


class SimulateRequest(Caution, TripQuery):
    trips: int = Field(1000, ge=1, le=10**15)
    switch_margin: Quantity = Field(0, description="By how much a plan must be beaten before the driver leaves it.")
    seed: Seed = 0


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
    law: Literal["normal", "discrete", "observed"] = Field(
        description="Where the percentiles and the on-time probability come from."
    )
    objective: float
    length: float | None
    geometry: LineString | None


class OnTimePath(Path):
    on_time_probability: float


class FrontierPath(Path):
    beta_range: tuple[float, float | None] = Field(description="Where this path is best; null is unbounded.")


class UnderwayResult(TripResult):
    rerouted: bool | None = Field(description="Whether `path` leaves the `planned` one. Null without a plan.")


class ReliableResult(UnderwayResult):
    path: Path = Field(description="Least in mean + beta * std.")
    fastest: Path = Field(description="Least in mean.")
    beta: float


class OnTimeResult(UnderwayResult):
    path: OnTimePath
    fastest: OnTimePath


class FrontierResult(TripResult):
    paths: list[FrontierPath]


class TripTimes(Output):
    mean: float
    std: float
    p95: float


class SimulateResult(TripResult):
    path: Path = Field(description="The fixed path, on which the adaptive driver starts too.")
    fixed: TripTimes
    adaptive: TripTimes
    rerouted_share: float = Field(description="Of the trips, those on which the driver left the fixed path.")
    trips: int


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
