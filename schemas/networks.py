"""Networks. Their rows are typed dicts, since a million model instances cost too much."""

from typing import Annotated, Literal, NotRequired, TypeAlias

from pydantic import Discriminator, Field, Tag, with_config
from typing_extensions import TypedDict

from schemas.common import (
    STRICT,
    Caveat,
    Id,
    Input,
    LengthUnit,
    Number,
    Output,
    Probability,
    Quantity,
    TimeUnit,
)

Point: TypeAlias = Annotated[list[Number], Field(min_length=2, max_length=3)]
LinkPair: TypeAlias = Annotated[list[Id], Field(min_length=2, max_length=2)]


@with_config(STRICT)
class Node(TypedDict):
    id: Id
    lon: NotRequired[Number | None]
    lat: NotRequired[Number | None]
    x: NotRequired[Number | None]
    y: NotRequired[Number | None]
    through: NotRequired[Annotated[bool, Field(description="If false, a path may start or end here but not pass.")]]


@with_config(STRICT)
class ProfileRow(TypedDict):
    """Holds from `time` until the next row's, and repeats each period."""

    time: Quantity
    mean: Quantity
    std: NotRequired[Quantity | None]


@with_config(STRICT)
class Departure(TypedDict):
    """The exact law of the travel time, for entering from `time` to `until` inclusive."""

    time: Quantity
    until: NotRequired[Quantity | None]
    cost: NotRequired[Quantity | None]
    travel_times: Annotated[list[Quantity], Field(min_length=1)]
    probabilities: NotRequired[list[Probability] | None]


Ends = TypedDict("Ends", {"from": Id, "to": Id})


@with_config(STRICT)
class Link(Ends, total=False):
    """One direction of a road. It needs `mean`, `free_flow_time`, `profile` or `departures`."""

    id: Id | None
    mean: Quantity | None
    std: Quantity | None
    std_assumed: Annotated[bool, Field(description="The spread is a guess, and results will say so.")]
    length: Quantity | None
    free_flow_time: Quantity | None
    capacity: Quantity | None
    bpr_alpha: Quantity | None
    bpr_beta: Quantity | None
    toll: Quantity | None
    cost: Quantity | None
    closed: bool
    name: str | None
    geometry: Annotated[list[Point], Field(min_length=2)] | None
    profile: list[ProfileRow] | None
    departures: list[Departure] | None


@with_config(STRICT)
class Covariance(TypedDict):
    links: LinkPair
    value: float


@with_config(STRICT)
class Trips(TypedDict):
    origin: Id
    destination: Id
    volume: Quantity


class NetworkSettings(Input):
    time_unit: TimeUnit = "s"
    length_unit: LengthUnit | None = "m"
    period: Literal["day", "week"] = "day"
    timezone: str = Field("UTC", max_length=100)
    default_cv: float = Field(
        0, ge=0, le=100, description="The relative spread of a five-minute drive, for links without a `std`."
    )


class NetworkSpec(NetworkSettings):
    nodes: list[Node] = []
    links: list[Link] = Field(min_length=1)
    covariances: list[Covariance] = []
    turn_bans: list[LinkPair] = []
    demand: list[Trips] = []


class UploadOptions(NetworkSettings):
    """The query of an upload: the network's settings, and what a file leaves open."""

    coordinates: Literal["lonlat", "planar"] | None = Field(None, description="What a node file's X and Y are.")
    crs: str | None = Field(None, max_length=100, description="For GMNS: the coordinates' system, as `EPSG:3735`.")
    speed_unit: Literal["km/h", "mph", "m/s", "ft/s"] | None = Field(None, description="For GMNS: of `free_speed`.")
    encoding: str | None = Field(None, description="For text that is not Unicode, such as `cp1252`.")
    decimal: Literal["point", "comma"] | None = Field(None, description="The decimal mark of a CSV file.")


# Tags in angle brackets are left out of error pointers.
NetworkChoice: TypeAlias = Annotated[
    Annotated[Id, Tag("<stored>")] | Annotated[NetworkSpec, Tag("<inline>")],
    Discriminator(lambda value: "<inline>" if isinstance(value, dict | NetworkSpec) else "<stored>"),
    Field(description="A stored network's id, or a network written inline."),
]


class NetworkVersion(Output):
    id: str
    version: int


class NetworkSummary(NetworkVersion):
    node_count: int
    link_count: int
    total_demand: float
    time_unit: TimeUnit
    length_unit: LengthUnit | None
    period: Literal["day", "week"]
    timezone: str
    default_cv: float
    coordinates: Literal["lonlat", "planar"] | None
    attribution: str | None = Field(None, description="The credit that a map of this network must show.")
    created_at: str
    warnings: list[Caveat]


class NetworkList(Output):
    networks: list[NetworkSummary]


class LinkPage(Output):
    links: list[Link]
    next: str | None = Field(description="The `cursor` of the next page, if there is one.")
