"""Ranked paths and adaptive policies."""

from typing import Literal

from pydantic import Field
from typing_extensions import TypedDict

from schemas.common import ClockTime, Input, Number, Output, Probability
from schemas.paths import Path, TripQuery
from schemas.solves import TripResult


class PenaltyPoint(Input):
    time: ClockTime
    cost: Number


class PolicyRequest(TripQuery):
    objective: Literal["time", "cost", "on_time"] = "time"
    deadline: ClockTime | None = None
    arrival_penalty: list[PenaltyPoint] = Field([], description="Linear between the points, and level beyond them.")
    time_step: float | None = Field(None, ge=1e-9, le=1e15, description="1 with `departures`; otherwise chosen.")
    horizon: ClockTime | None = Field(None, description="The last clock time at which a traveller may arrive.")


class RankedRequest(PolicyRequest):
    k: int = Field(10, ge=1)
    method: Literal["best_first", "branch_and_bound"] = "best_first"
    max_overlap: Probability | None = Field(
        None, description="The most of its length that a path shares with a better one."
    )


class ArrivalLaw(Output):
    times: list[float] = Field(description="Clock times.")
    probabilities: list[float]


class RankedPath(Path):
    arrival: ArrivalLaw
    on_time_probability: float | None = Field(description="Where there is a deadline.")


class Adaptive(Output):
    objective: float


class DiscreteResult(TripResult):
    time_step: float
    horizon: float
    corridor_links: int = Field(description="How many links were searched.")


class RankedResult(DiscreteResult):
    paths: list[RankedPath]
    adaptive: Adaptive = Field(description="What choosing each link on the way would achieve.")


class Decision(TypedDict):
    """At this node, from `time` to `until` inclusive, take this link."""

    node: str
    from_link: str | None
    time: float
    until: float
    link: str


class PolicyResult(DiscreteResult):
    objective: float
    arrival: ArrivalLaw
    decisions: list[Decision]
