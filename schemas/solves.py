"""What the requests and the results of all solves share."""

from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Discriminator, Field, Tag

from schemas.common import ID_JSON, Caveat, Input, LengthUnit, Number, Output, Positive, Quantity, TimeUnit, id_field
from schemas.networks import NetworkChoice, NetworkVersion


class LonLat(Input):
    lon: float = Field(ge=-180, le=180)
    lat: float = Field(ge=-90, le=90)


class PlanarPoint(Input):
    x: Number
    y: Number


def place_form(value: Any) -> str:
    if isinstance(value, dict):
        return "<planar>" if value.keys() & {"x", "y"} and not value.keys() & {"lon", "lat"} else "<lonlat>"
    return "<lonlat>" if isinstance(value, LonLat) else "<planar>" if isinstance(value, PlanarPoint) else "<id>"


NodeId: TypeAlias = Annotated[str, id_field('A place should be a node id, or {"lon", "lat"}'), ID_JSON]
Place: TypeAlias = Annotated[
    Annotated[NodeId, Tag("<id>")] | Annotated[LonLat, Tag("<lonlat>")] | Annotated[PlanarPoint, Tag("<planar>")],
    Discriminator(place_form),
]
SnapRadius: TypeAlias = Annotated[
    Quantity | None, Field(description="How far coordinates may lie from a road, in metres. By default 1,000.")
]
Seed: TypeAlias = Annotated[int, Field(ge=0, lt=2**63, description="The same seed gives the same draws.")]


class Solve(Input):
    network: NetworkChoice | None = None
    time_limit: Positive | None = Field(
        None, description="Wall-clock seconds. By default 10 for a direct answer and 600 for a job."
    )


class NetworkSolve(Solve):
    network: NetworkChoice


class SnappedPoint(Output):
    """Where coordinates met the road."""

    lon: float | None = None
    lat: float | None = None
    x: float | None = None
    y: float | None = None
    distance: float = Field(description="From the given point, in metres or in planar units.")
    link: str
    node: str | None = Field(description="Null inside a link.")


class SnappedTrip(Output):
    """Null for a place that was given as a node."""

    origin: SnappedPoint | None
    destination: SnappedPoint | None


class SolverReport(Output):
    method: str
    status: Literal["optimal", "feasible"] = Field(description="`optimal` only when that is proved.")
    bound: float | None = Field(description="No answer is better than this.")
    gap: float | None = Field(description="The distance from the objective to the bound, over the larger of them.")
    seconds: float


class Result(Output):
    solver: SolverReport
    network: NetworkVersion | None = Field(description="Null unless the network is a stored one.")
    time_unit: TimeUnit | None
    length_unit: LengthUnit | None
    warnings: list[Caveat]


class TripResult(Result):
    snapped: SnappedTrip | None = Field(description="Null unless a place was given as coordinates.")
