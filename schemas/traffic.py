"""Observed travel times, and live changes."""

from typing import Annotated, Literal, NotRequired, TypeAlias

from pydantic import BeforeValidator, ConfigDict, Field, RootModel, with_config
from typing_extensions import TypedDict

from schemas.common import STRICT, ClockTime, Id, Input, Output, Quantity, TimeUnit
from schemas.networks import NetworkSummary

SpeedUnit: TypeAlias = Annotated[Literal["km/h", "mph", "m/s"], BeforeValidator(lambda v: "km/h" if v == "kmh" else v)]
_EXPIRY = "An ISO date-time, or seconds since 1970. By default never."


@with_config(STRICT)
class LinkChange(TypedDict):
    """Null takes a live value away. A `mean` without a `std` keeps the link's ratio of spread to mean."""

    id: Id
    mean: NotRequired[Quantity | None]
    std: NotRequired[Quantity | None]
    closed: NotRequired[bool | None]
    expires_at: NotRequired[Annotated[ClockTime | None, Field(description=_EXPIRY)]]


class LinkChanges(RootModel[Annotated[list[LinkChange], Field(min_length=1)]]):
    model_config = ConfigDict(strict=True, allow_inf_nan=False)


class LiveOptions(Input):
    expires_at: str | None = Field(None, max_length=64, description=f"For rows that give none. {_EXPIRY}")


class ObservationOptions(Input):
    bucket_minutes: int | None = Field(None, ge=1, le=1440, description="By default as before, or 60.")
    period: Literal["day", "week"] | None = Field(None, description="By default as before, or the network's.")
    time_unit: TimeUnit | None = Field(
        None, description="Of `travel_time`. By default its heading's, or the network's."
    )
    speed_unit: SpeedUnit | None = Field(None, description="By default its heading's, or km/h.")
    dates: Literal["dmy", "mdy", "serial", "clock"] | None = Field(
        None, description="How to read 01/02/2030, or whether 47496.25 is a spreadsheet's date or a clock time."
    )
    encoding: str | None = Field(None, description="For text that is not Unicode, such as `cp1252`.")
    decimal: Literal["point", "comma"] | None = None


class RowFault(Output):
    line: int
    detail: str


class RowCounts(Output):
    used: int
    unmatched: int
    refused: int
    first_used: list[int] = Field(description="Line numbers.")
    first_unmatched: list[RowFault]
    first_refused: list[RowFault]


class ObservationSummary(NetworkSummary):
    rows: RowCounts
    observed_links: int = Field(description="Over all uploads.")
    observed_days: int
