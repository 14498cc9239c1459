"""The network that feeds every solver: columns of immutable arrays."""

import threading
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Literal, TypeVar, cast

import numpy as np

from app.arrays import Bools, Floats, Ints
from app.errors import Notice, Refusal, Where, quoted
from app.text import positions_by_name

T = TypeVar("T")

# Up to this many, ids are kept once more as an array, which picks them several times faster.
_FEW_IDS = 200_000
SECONDS = {"s": 1.0, "min": 60.0, "h": 3600.0}
METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}
METRES_A_SECOND = {"km/h": 1 / 3.6, "mph": 0.44704, "m/s": 1.0, "ft/s": 0.3048}
PERIOD_SECONDS = {"day": 86_400.0, "week": 604_800.0}


@dataclass(frozen=True, eq=False)
class Table:
    """Columns that cannot be written to, so that threads and requests may share them."""

    def __post_init__(self) -> None:
        for column in fields(self):
            value = getattr(self, column.name)
            if isinstance(value, np.ndarray):
                value.setflags(write=False)


class Numbered(Sequence[str]):
    """The ids "1", "2"… without a string for each."""

    def __init__(self, count: int) -> None:
        self._numbers = range(1, count + 1)

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, index: Any) -> Any:
        return list(map(str, self._numbers[index])) if isinstance(index, slice) else str(self._numbers[index])


@dataclass(frozen=True, eq=False)
class Named(Table):
    ids: Sequence[str]

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def positions(self) -> dict[str, int]:
        return positions_by_name(self.ids)

    @cached_property
    def _id_array(self) -> np.ndarray:
        return np.array(self.ids[:], object)

    def ids_of(self, positions: Ints) -> list[str]:
        ids = self.ids
        if len(ids) <= _FEW_IDS:
            return self._id_array[positions].tolist()
        return [ids[position] for position in positions.tolist()]


@dataclass(frozen=True, eq=False)
class Nodes(Named):
    x: Floats  # or longitude; NaN where unknown
    y: Floats
    through: Bools


@dataclass(frozen=True, eq=False)
class Links(Named):
    tail: Ints
    head: Ints
    mean: Floats  # NaN only on a closed link that has no time
    std: Floats
    assumed: Bools  # the std comes from `default_cv`, not from the user
    free_flow_time: Floats
    length: Floats  # NaN where unknown
    capacity: Floats  # NaN where unknown
    bpr_alpha: Floats
    bpr_beta: Floats
    toll: Floats
    cost: Floats
    closed: Bools
    names: dict[str, str]  # by link id


@dataclass(frozen=True, eq=False)
class Shapes(Table):
    """Link i's own geometry is `points[start[i]:start[i + 1]]`, which may be empty."""

    start: Ints
    points: Floats


class Road:
    """The bits of a street's kind."""

    MOTORWAY, RAMP, ROUNDABOUT, FERRY, MINOR = 1, 2, 4, 8, 16


@dataclass(frozen=True, eq=False)
class Streets(Table):
    """What OpenStreetMap adds. Link i is a piece of the way `way[i]`."""

    way: Ints
    way_id: Ints  # by way, as are the next three
    name: list[str]
    ref: list[str]
    kind: Ints
    point_id: Ints  # the node id of each point of the shapes


@dataclass(frozen=True, eq=False)
class Profiles(Table):
    """Link i's rows are `start[i]:start[i + 1]`, by rising time."""

    start: Ints
    time: Floats
    mean: Floats
    std: Floats
    assumed: Bools


@dataclass(frozen=True, eq=False)
class Departures(Table):
    """Link i's rows are `start[i]:start[i + 1]`; row r's outcomes are `first[r]:first[r + 1]`."""

    start: Ints
    time: Floats
    until: Floats
    cost: Floats
    first: Ints
    travel_time: Floats
    probability: Floats


@dataclass(frozen=True, eq=False)
class Covariances(Table):
    first: Ints
    second: Ints
    value: Floats


@dataclass(frozen=True, eq=False)
class Factors(Table):
    """Links i and j have the covariance `loadings[i] @ loadings[j]`. The rest of a link's variance is its own."""

    loadings: Floats
    profiled: Floats | None = None  # the same within a time of day, where that differs


@dataclass(frozen=True, eq=False)
class Observations(Table):
    """Observed times, by rising key: one cell for each link, bucket of the day, and day."""

    key: Ints
    rows: Floats
    mean: Floats
    scatter: Floats  # the squared distances of the cell's rows from their mean, added up
    bucket_minutes: int
    period: str
    files: list[str]  # a fingerprint of each upload


@dataclass(frozen=True, eq=False)
class Changes(Table):
    """Live changes. Each sets one `field` of a link, or the time of its segment from the point `slot` on."""

    link: Ints
    field: Ints
    slot: Ints  # -1 for the whole link
    value: Floats
    expires: Floats  # seconds since 1970, or infinite


@dataclass(frozen=True, eq=False)
class TurnBans(Table):
    from_link: Ints
    to_link: Ints


@dataclass(frozen=True, eq=False)
class Demand(Table):
    origin: Ints
    destination: Ints
    volume: Floats


@dataclass(frozen=True)
class Conventions:
    """How a network's numbers are to be read."""

    time_unit: str = "s"
    length_unit: str | None = "m"
    period: str = "day"
    timezone: str = "UTC"
    default_cv: float = 0.0
    coordinates: Literal["lonlat", "planar"] | None = None

    @property
    def period_length(self) -> float:
        return PERIOD_SECONDS[self.period] / SECONDS[self.time_unit]


@dataclass(frozen=True, eq=False)
class Network:
    conventions: Conventions
    nodes: Nodes
    links: Links
    shapes: Shapes | None = None
    streets: Streets | None = None
    profiles: Profiles | None = None
    departures: Departures | None = None
    covariances: Covariances | None = None
    factors: Factors | None = None
    observations: Observations | None = None
    turn_bans: TurnBans | None = None
    demand: Demand | None = None
    notices: tuple[Notice, ...] = ()
    # Under live changes: those, and the network beneath them.
    changes: Changes | None = None
    base: "Network | None" = None
    _derived: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)
    _lock: threading.RLock = field(default_factory=threading.RLock, init=False, repr=False)

    def derived(self, key: Hashable, make: Callable[[], T]) -> T:
        """Something computed from this network once, and dropped with it."""
        if key not in self._derived:
            with self._lock:
                if key not in self._derived:
                    self._derived[key] = make()
        return cast(T, self._derived[key])

    def lasting(self, key: Hashable, make: Callable[[], T]) -> T:
        """The same for what no live change alters, which all live versions share."""
        return (self.base or self).derived(key, make)

    def has_derived(self, key: Hashable) -> bool:
        return key in self._derived

    def link_name(self, link: int) -> str:
        if self.streets:
            return self.streets.name[self.streets.way[link]]
        return self.links.names.get(self.links.ids[link], "")

    def node(self, name: str, where: Where | str) -> int:
        try:
            return self.nodes.positions[name]
        except KeyError:
            raise Refusal("unknown_node", f"The network has no node {quoted(name)}.", where) from None

    def link(self, name: str, where: Where | str) -> int:
        try:
            return self.links.positions[name]
        except KeyError:
            raise Refusal("unknown_link", f"The network has no link {quoted(name)}.", where) from None
