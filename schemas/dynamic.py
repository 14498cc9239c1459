"""Dynamic traffic plans on cells."""

from typing import Annotated, Any, Literal, TypeAlias

from pydantic import Discriminator, Field, Tag

from schemas import distributions
from schemas.common import Id, Input, Output, Positive, Quantity
from schemas.solves import Result, Seed, Solve


class _Drawn(Input):
    draw: Literal["each_step", "once"] = Field("each_step", description="`once`: one draw holds for all steps.")


class UniformDraw(distributions.Uniform, _Drawn): ...


class NormalDraw(distributions.Normal, _Drawn): ...


class LognormalDraw(distributions.Lognormal, _Drawn): ...


class TriangularDraw(distributions.Triangular, _Drawn): ...


class BetaDraw(distributions.Beta, _Drawn): ...


class DiscreteDraw(distributions.Discrete, _Drawn): ...


Draw: TypeAlias = Annotated[
    Annotated[UniformDraw, Tag("<uniform>")]
    | Annotated[NormalDraw, Tag("<normal>")]
    | Annotated[LognormalDraw, Tag("<lognormal>")]
    | Annotated[TriangularDraw, Tag("<triangular>")]
    | Annotated[BetaDraw, Tag("<beta>")]
    | Annotated[DiscreteDraw, Tag("<discrete>")],
    distributions.BY_NAME,
]

_BY_FORM = Discriminator(lambda value: "<draw>" if isinstance(value, dict | Input) else "<number>")
_BY_COUNT = Discriminator(lambda value: "<list>" if isinstance(value, list) else "<one>")

# The LP keeps seven digits after the point, and a float has sixteen in all.
Vehicles: TypeAlias = Annotated[float, Field(ge=0, le=1e9)]
Ratio: TypeAlias = Annotated[float, Field(ge=1e-3, le=1)]
Risk: TypeAlias = Annotated[float, Field(gt=0, lt=1)]
Removed: TypeAlias = Annotated[int, Field(ge=0, le=10**15)]
StepDemand: TypeAlias = Annotated[Annotated[Vehicles, Tag("<number>")] | Annotated[Draw, Tag("<draw>")], _BY_FORM]
StepCapacity: TypeAlias = Annotated[
    Annotated[Quantity | None, Tag("<number>")] | Annotated[Draw, Tag("<draw>")], _BY_FORM
]


def _one_or_more(entry: Any, least: int = 1) -> Any:
    more = Annotated[list[entry], Field(min_length=least), Tag("<list>")]
    return Annotated[Annotated[entry, Tag("<one>")] | more, _BY_COUNT]


# Each is one value, or a list by step. mypy cannot follow a type that a function makes.
Demand: TypeAlias = _one_or_more(StepDemand, 0)  # type: ignore[valid-type]
Capacity: TypeAlias = _one_or_more(StepCapacity)  # type: ignore[valid-type]
Ratios: TypeAlias = _one_or_more(Ratio)  # type: ignore[valid-type]
SeenDemand: TypeAlias = _one_or_more(Vehicles, 0)  # type: ignore[valid-type]
SeenCapacity: TypeAlias = _one_or_more(Quantity | None)  # type: ignore[valid-type]
Risks: TypeAlias = _one_or_more(Risk)  # type: ignore[valid-type]
Removals: TypeAlias = _one_or_more(Removed)  # type: ignore[valid-type]

_DEMAND = "Vehicles that enter at each step t = 0, 1, …. It is 0 after a list ends."


class Capacities(Input):
    """A list goes by step t = 0, 1, …, and keeps its last entry. Null is unbounded."""

    id: Id
    flow_capacity: Capacity = Field(None, description="Vehicles that may enter a cell in a step, and that may leave.")
    holding_capacity: Capacity = Field(None, description="Vehicles that a cell holds.")


class Cell(Capacities):
    next: list[Id] = Field([], description="A cell with none is a sink.")
    demand: Demand = Field(0, description=_DEMAND)
    wave_ratio: Ratios | None = Field(None, description="By default the request's.")
    initial: Vehicles = 0


class Source(Input):
    node: Id
    demand: Demand = Field(0, description=_DEMAND)
    initial: Vehicles = Field(0, description="Vehicles that wait there from the start.")


class ObservedDay(Input):
    """By cell. On a network, demand goes by source node and capacities by link."""

    demand: dict[str, SeenDemand] = {}
    flow_capacity: dict[str, SeenCapacity] = {}
    holding_capacity: dict[str, SeenCapacity] = {}


class CellsRequest(Solve):
    horizon: int = Field(ge=1, le=10**9, description="Steps.")
    cells: list[Cell] | None = Field(None, min_length=1)
    time_step: Positive | None = Field(None, description="With `network`: a step's length, in its time unit.")
    sources: list[Source] | None = Field(None, min_length=1)
    sinks: list[Id] | None = Field(None, min_length=1, description="With `network`: the nodes where vehicles are safe.")
    links: list[Capacities] | None = Field(None, description="With `network`: other capacities for a link's cells.")
    wave_ratio: Ratio = Field(1, description="The speed at which a queue grows backwards, over the free-flow speed.")
    scenarios: list[ObservedDay] | None = Field(None, min_length=1, description="Days to use instead of draws.")
    confidence: float = Field(0.999999, gt=0, lt=1, description="That the stated risk is true.")
    removal: Literal["exact", "heuristic"] = "exact"
    fix_batch: int = Field(20, ge=1, le=10**15, description="Days that the heuristic removes in a round.")
    gap: float = Field(0, ge=0, lt=1, description="Exact removal stops once it is this near to its bound.")
    samples: int | None = Field(None, ge=1, le=10**15, description="Instead of the count that the risk calls for.")
    validation_samples: int = Field(5000, ge=0, le=10**15)
    seed: Seed = 0


class DynamicRequest(CellsRequest):
    method: Literal["nominal", "worst_case", "scenario", "calibrated"] = "scenario"
    risk: Risk = Field(0.05, description="The share of days on which the plan may fail.")
    remove: Removed = Field(0, description="Sampled days that the plan need not cover.")


class TradeoffRequest(CellsRequest):
    method: Literal["scenario", "calibrated"] = "scenario"
    risk: Risks = [0.05]
    remove: Removals = [0]


class Flow(Output):
    from_: str = Field(alias="from")
    to: str
    values: list[float] = Field(description="For t = 1…horizon.")


class LinkPlan(Output):
    id: str
    from_: str = Field(alias="from")
    to: str
    cells: int
    total: float = Field(description="Vehicles that enter it over the horizon.")
    inflow: list[float]
    outflow: list[float]
    occupancy: list[float]


class Samples(Output):
    drawn: int
    candidates: int = Field(description="Days whose removal could help.")
    removed: list[int] = Field(description="Their 0-based indexes, rising.")


class Guarantee(Output):
    """With this confidence, the plan fails on at most this share of days."""

    risk: float
    confidence: float


class Validation(Output):
    samples: int
    violations: int = Field(description="Fresh days that break any row, the promised total included.")


class Unserved(Output):
    mean: float
    max: float


class Spread(Output):
    mean: float
    p95: float


class Replay(Output):
    """The same days, with all their vehicles following `splits`."""

    total_time: Spread = Field(description="Vehicle-steps.")
    remaining: Spread = Field(description="Vehicles that have not arrived at the horizon.")


class DynamicResult(Result):
    objective: float = Field(description="Vehicle-steps that the plan promises not to exceed.")
    flows: list[Flow]
    splits: list[Flow] = Field(description="Turning shares, for each cell with more than one next.")
    occupancy: dict[str, list[float]] = Field(description="By cell, at mean demand, before each step's flows.")
    arrived: list[float] = Field(description="Vehicles in the sinks, before each step's flows.")
    links: list[LinkPlan] | None = Field(description="On a network: the links that were cut into cells.")
    samples: Samples
    guarantee: Guarantee | None
    certification: Validation | None = Field(description="For `calibrated`: the fresh days that prove the guarantee.")
    validation: Validation | None
    uncongested_share: float
    unserved: Unserved = Field(description="Vehicles that the flows leave at the sources.")
    replay: Replay


class TradeoffPoint(Output):
    risk: float
    remove: int
    objective: float | None = Field(description="Null where no plan was found.")
    violations: int | None
    efficient: bool = Field(
        description="No other point is as good in both objective and violations, and better in one."
    )
    guarantee: Guarantee | None
    status: Literal["optimal", "feasible", "infeasible", "time_limit"]


class TradeoffResult(Result):
    points: list[TradeoffPoint]
    validation_samples: int | None
