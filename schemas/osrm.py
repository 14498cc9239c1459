"""The options of OSRM's HTTP protocol. Lists are written with semicolons."""

from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BeforeValidator, Field

from schemas.common import Input, Positive, Quantity


def _flag(value: Any) -> Any:
    if value not in ("true", "false"):
        raise ValueError("This should be true or false")
    return value


Flag: TypeAlias = Annotated[bool, BeforeValidator(_flag)]


class Options(Input):
    bearings: str | None = Field(None, description="For each coordinate, `degrees,tolerance` or nothing.")
    radiuses: str | None = Field(None, description="For each coordinate, metres, `unlimited`, or nothing for 1,000.")
    approaches: str | None = Field(None, description="Only `unrestricted`.")
    snapping: Literal["default", "any"] = Field("default", description="`any` also snaps to cut-off islands.")
    skip_waypoints: Flag = False
    hints: str | None = Field(None, description="Accepted, and not needed.")
    generate_hints: Flag = True


class NearestOptions(Options):
    number: int = Field(1, ge=1)


class TimedOptions(Options):
    beta: float = Field(0, ge=0, le=1e9, description="Minimise mean + beta * std.")
    departure_time: str | None = Field(None, max_length=64, description="Seconds, `08:30`, or an ISO date-time.")


class TableOptions(TimedOptions):
    sources: str = "all"
    destinations: str = "all"
    annotations: Literal["duration", "distance", "duration,distance", "distance,duration"] = "duration"
    fallback_speed: Annotated[Quantity, Field(ge=1e-6)] | None = Field(None, description="Metres a second.")
    fallback_coordinate: Literal["input", "snapped"] = "input"
    scale_factor: Positive = 1


class DrawnOptions(TimedOptions):
    steps: Flag = False
    annotations: str = Field(
        "false", description="`true`, or some of nodes,distance,duration,datasources,weight,speed."
    )
    geometries: Literal["polyline", "polyline6", "geojson"] = "polyline"
    overview: Literal["simplified", "full", "false"] = "simplified"
    continue_straight: Literal["default", "true", "false"] = Field("default", description="By default false.")


class RouteOptions(DrawnOptions):
    alternatives: str = Field("false", pattern="^(true|false|[0-9]{1,4})$")
    waypoints: str | None = Field(None, description="The coordinates at which a leg ends. The others are only passed.")
    deadline: str | None = Field(None, max_length=64, description="Take the route with the best chance to meet it.")


class TripOptions(DrawnOptions):
    roundtrip: Flag = True
    source: Literal["any", "first"] = "any"
    destination: Literal["any", "last"] = "any"
