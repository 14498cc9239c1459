"""Tours."""

from array import array
from typing import Annotated, Any, Literal, NotRequired, TypeAlias

from pydantic import AfterValidator, Discriminator, Field, Tag, with_config
from typing_extensions import TypedDict

from schemas.common import STRICT, ClockTime, Id, Input, LineString, Output, Positive, Probability, Quantity
from schemas.networks import Ends
from schemas.solves import LonLat, Place, PlanarPoint, Result, Seed, SnappedPoint, SnapRadius, Solve, place_form

# Packed as soon as they are read: millions of Python floats take four times the memory.
Scenarios: TypeAlias = Annotated[list[Quantity], Field(min_length=1), AfterValidator(lambda costs: array("d", costs))]


@with_config(STRICT)
class LegOption(TypedDict):
    """One path of a leg. It needs `cost`, `scenarios` or both."""

    cost: NotRequired[Annotated[Quantity | None, Field(description="By default the mean of the scenarios.")]]
    scenarios: NotRequired[Scenarios | None]


@with_config(STRICT)
class Leg(Ends):
    paths: Annotated[list[LegOption], Field(min_length=1)]


class Stop(Input):
    id: Id
    place: Place


def _stop_form(value: Any) -> str:
    is_stop = isinstance(value, Stop) or (isinstance(value, dict) and not value.keys() & {"lon", "lat", "x", "y"})
    return "<stop>" if is_stop else place_form(value)


StopChoice: TypeAlias = Annotated[
    Annotated[Id, Tag("<id>")]
    | Annotated[Stop, Tag("<stop>")]
    | Annotated[LonLat, Tag("<lonlat>")]
    | Annotated[PlanarPoint, Tag("<planar>")],
    Discriminator(_stop_form),
]


class TourOptions(Input):
    """What may also stand in the query, when the body is a TSPLIB file."""

    method: Literal["auto", "da", "dep", "mva"] = "auto"
    dispersion: float | None = Field(None, ge=1e-100, le=1e100, description="For `da`; calibrated when left out.")
    end: Id | None = Field(None, description="The tour ends at this stop, and does not return.")
    cvar: float | None = Field(None, ge=0, lt=1, description="For `dep`: minimise the mean cost beyond this quantile.")
    seed: Seed = 0
    time_limit: Positive | None = Field(None, description="Wall-clock seconds. By default 2, or 600 for a job.")


class TourRequest(TourOptions, Solve):
    """The costs come as one of `legs`, `matrix`, `network` and `tsplib`."""

    stops: list[StopChoice] | None = Field(
        None,
        min_length=1,
        description="The tour starts at the first. Bare coordinates get their 0-based position as id.",
    )
    legs: list[Leg] | None = Field(None, description="A pair of stops with no leg cannot be driven.")
    probabilities: list[Probability] | None = Field(None, description="Of the scenarios; equal by default.")
    matrix: list[list[Quantity | None]] | None = Field(None, min_length=1)
    tsplib: str | None = Field(None, description="The text of a TSPLIB file.")
    paths_per_leg: int = Field(3, ge=1, le=100, description="On a network: the most paths to find for a leg.")
    scenario_count: int = Field(100, ge=1, le=10**9, description="On a network: how many days to draw.")
    departure_time: ClockTime | None = Field(None, description="On a network: when its profiles are read.")
    snap_radius: SnapRadius = None


class LegPath(Output):
    nodes: list[str]
    links: list[str]
    mean: float
    std: float
    length: float | None
    geometry: LineString | None


class TourLeg(Output):
    start: str = Field(alias="from")
    to: str
    expected_cost: float
    path_shares: list[float] = Field(description="How often each of the leg's paths is its cheapest.")
    paths: list[LegPath] | None = Field(description="On a network.")


class TourResult(Result):
    tour: list[str] = Field(description="Each stop once, from the first.")
    expected_cost: float = Field(description="With the cheapest path taken on each leg in each scenario.")
    fixed_path_cost: float = Field(description="With one path for each leg, chosen beforehand.")
    std: float | None = Field(description="Null without scenarios.")
    cvar: float | None = Field(description="At the level that was asked for.")
    scenario_costs: list[float] | None
    dispersion: float | None
    legs: list[TourLeg]
    snapped: dict[str, SnappedPoint] | None = Field(description="By stop, for those given as coordinates.")
