"""What the requests and the results of all solves share."""

from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from schemas.common import ID_JSON, Caveat, Input, LengthUnit, Output, Positive, TimeUnit, id_field
from schemas.networks import NetworkChoice, NetworkVersion

Place: TypeAlias = Annotated[str, id_field("A place should be a node id, as a string or an integer"), ID_JSON]
Seed: TypeAlias = Annotated[int, Field(ge=0, lt=2**63, description="The same seed gives the same draws.")]


class Solve(Input):
    network: NetworkChoice | None = None
    time_limit: Positive | None = Field(
        None, description="Wall-clock seconds. By default 10 for a direct answer and 600 for a job."
    )


class NetworkSolve(Solve):
    network: NetworkChoice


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
