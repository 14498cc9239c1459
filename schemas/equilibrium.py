"""Equilibrium and importance."""

from typing import Annotated, Literal, TypeAlias

from pydantic import Discriminator, Field, Tag
from typing_extensions import TypedDict

from schemas.common import Id, Input, Number, Output, Quantity
from schemas.distributions import Distribution
from schemas.networks import NetworkVersion, Trips
from schemas.solves import NetworkSolve, Result, Seed


class WeightedLink(Input):
    id: Id
    weight: Number = 1


class WeightedPair(Input):
    origin: Id
    destination: Id
    weight: Number = 1


class RandomFactor(Input):
    """One random number X, independent of the others."""

    applies_to: Literal["demand", "capacity", "time"]
    mode: Literal["add", "scale"] = Field(description="base + weight * X, or base * (1 + weight * (X - 1)).")
    value: Distribution
    intervals: int | None = Field(None, ge=1, description="20 by default; for a discrete X, one for each value.")
    breakpoints: list[Number] | None = Field(None, description="Where to cut X, instead of `intervals`.")
    links: list[WeightedLink] | None = Field(None, min_length=1, description="By default every link.")
    pairs: list[WeightedPair] | None = Field(None, min_length=1, description="By default every pair with demand.")


class EquilibriumRequest(NetworkSolve):
    demand: list[Trips] | None = Field(None, description="By default the network's.")
    objective: Literal["user", "system"] = "user"
    gap: float = Field(1e-6, gt=0, le=1e9, description="The relative gap to reach in every state.")
    distance_weight: Quantity = Field(0, description="The time that one unit of length is worth.")
    toll_weight: Quantity = Field(0, description="The time that one unit of toll is worth.")
    random: list[RandomFactor] = Field([], max_length=10_000)
    samples: int | None = Field(None, ge=1, description="Quasi-random draws, instead of all combinations of intervals.")
    seed: Seed = 0
    regularization: Quantity = 0
    path_flows: bool = False
    save_as: Id | None = Field(None, description="Store the network with these travel times and spreads.")
    overwrite: bool = False


Selection: TypeAlias = Annotated[
    Annotated[list[Id], Tag("<listed>")] | Annotated[Literal["all"], Tag("<all>")],
    Discriminator(lambda value: "<all>" if isinstance(value, str) else "<listed>"),
]


class ImportanceRequest(EquilibriumRequest):
    links: Selection = "all"
    nodes: Selection = []


_Ends = TypedDict("_Ends", {"id": str, "from": str, "to": str})


class LinkFlow(_Ends):
    """The times of a closed link are null."""

    flow: float
    flow_std: float
    time: float | None
    time_std: float | None


class PairCost(TypedDict):
    """The cost is null where there is no path."""

    origin: str
    destination: str
    demand: float
    cost: float | None


class PathFlow(TypedDict):
    origin: str
    destination: str
    nodes: list[str]
    links: list[str]
    flow: float


class Unassigned(TypedDict):
    origin: str
    destination: str
    volume: float


class Round(TypedDict):
    iteration: int
    gap: float | None


class AssignmentResult(Result):
    efficiency: float = Field(description="The mean over pairs of demand / cost.")
    states: int = Field(description="How many equilibria the expected values rest on.")
    unassigned: list[Unassigned] = Field(description="The pairs that have no path.")


class EquilibriumResult(AssignmentResult):
    """Expected values over the random factors."""

    total_time: float
    beckmann: float = Field(description="The sum over links of the integral of their cost.")
    links: list[LinkFlow]
    pairs: list[PairCost]
    convergence: list[Round] = Field(description="Of the state that ended with the worst gap.")
    paths: list[PathFlow] | None
    saved: NetworkVersion | None


class Removal(Output):
    id: str
    importance: float | None = Field(description="The share of efficiency lost. Null if the time ran out first.")
    disconnected_pairs: int | None


class ImportanceResult(AssignmentResult):
    links: list[Removal]
    nodes: list[Removal]
