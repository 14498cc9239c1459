"""The road that every request takes, whether it is answered now or as a job."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np

from app.arrays import Bools
from app.errors import Notice, Refusal
from app.networks.assumed import ASSUMED
from app.networks.build import build
from app.networks.network import Network
from app.networks.readers.json_network import draft_of
from app.problems.service import Service
from app.solvers.budget import Budget, Reporter
from app.store.networks import Stored
from app.validation import in_body, parse_json
from schemas.common import Input
from schemas.networks import NetworkSpec
from schemas.solves import Result, Solve

Q = TypeVar("Q", bound=Solve)
P = TypeVar("P", bound=tuple[Any, ...])
# Turns a stored result into another format.
Export = Callable[[dict[str, Any]], bytes]

DIRECT_SECONDS = 10.0
JOB_SECONDS = 600.0


class Problem(ABC, Generic[Q]):
    """One request. Making it checks the input; `solve` does the work."""

    kind: ClassVar[str]
    summary: ClassVar[str]
    request_type: ClassVar[type[Solve]]
    result_type: ClassVar[type[Result]]
    # Works on the demo network, and is shown in the API's documentation.
    example: ClassVar[dict[str, Any]]
    # Changes to the example that between them reach every kernel.
    warm_ups: ClassVar[list[dict[str, Any]]] = [{}]
    exports: ClassVar[Mapping[str, Export]] = {}
    # Problems that run the same kernels name the same group, so that only one process compiles them.
    kernels: ClassVar[str]
    # For a problem that may be posted as a text file: the options that then go in the query.
    text_options: ClassVar[type[Input] | None] = None

    def __init__(self, request: Q, service: Service, stored: Stored | None = None) -> None:
        """`stored` fixes which version of a stored network is used; otherwise it is the current one."""
        self.request, self.service, self.limits = request, service, service.settings
        self.notices: list[Notice] = []
        self.version = stored.version if stored else None
        self._network = stored.network if stored else None
        if request.time_limit:
            self.limits.check("max_time_limit", request.time_limit, "seconds", "/time_limit")
        if isinstance(request.network, NetworkSpec):
            draft = draft_of(request.network, lambda location: in_body(("network", *location)))
            self._network = build(draft, self.limits)
        elif request.network is not None and not stored:
            self.version, self._network = service.networks.current(request.network, "/network")
        self.check()

    @classmethod
    def parse(cls, body: bytes, service: Service, stored: Stored | None = None) -> Self:
        return cls(cls.read_request(body), service, stored)

    @classmethod
    def read_request(cls, body: bytes) -> Any:
        return parse_json(cls.request_type, body)

    @classmethod
    def is_instant(cls, request: Q, network: Network) -> bool:
        """Whether solving is so quick that handing it to a thread would cost as much."""
        return False

    @classmethod
    def field_that_writes(cls, request: Q) -> str | None:
        """The field that asks to change stored networks, if there is one."""
        return None

    @classmethod
    def body_of_text(cls, text: bytes, query: Mapping[str, str]) -> bytes:
        """The JSON request that a text file and its query stand for."""
        raise Refusal("unsupported_type", "Send application/json.", {"header": "Content-Type"})

    @classmethod
    def warm_rare_kernels(cls) -> None:
        """Compile what no small example is sure to reach."""

    @classmethod
    def preload(cls, network: Network) -> None:
        """Build what solves on this network share, so that a worker does it once and not for each job."""

    @abstractmethod
    def check(self) -> None:
        """Refuse whatever is wrong with the request, and keep what `solve` needs."""

    @abstractmethod
    def solve(self, budget: Budget) -> Result: ...

    @property
    def network(self) -> Network:
        if self._network is None:
            raise Refusal("invalid", "The field 'network' is required.", "/network")
        return self._network

    @property
    def is_job(self) -> bool:
        """Whether it runs as a job without being asked to."""
        return False

    @property
    def direct_seconds(self) -> float:
        return DIRECT_SECONDS

    @property
    def parts(self) -> int:
        """Into how many pieces a job is cut. Only a `SplitProblem` has more than one."""
        return 1

    def shapes(self) -> Any:
        """Geometry that the result leaves out. It is stored beside it, and exports find it under `shapes`."""
        return None

    def budget(self, reporter: Reporter | None = None, used: float = 0.0) -> Budget:
        """A job has a reporter, and a direct answer none."""
        default = JOB_SECONDS if reporter else self.direct_seconds
        return Budget(self.request.time_limit or min(default, self.limits.max_time_limit), reporter, used)

    def warn(self, code: str, detail: str) -> None:
        self.notices.append(Notice(code, detail))

    def warn_unused(self, names: Iterable[str], reason: str) -> None:
        for name in names:
            if name in self.request.model_fields_set and getattr(self.request, name) is not None:
                self.warn("ignored_field", f"`{name}` is not used: {reason}.")

    def warn_assumed(self, assumed: Bools, whose: str) -> None:
        if count := np.count_nonzero(assumed):
            self.warn(ASSUMED, f"{count} of the {whose} {len(assumed)} links have an assumed spread.")

    def warn_if_cut_short(self, proved: bool, budget: Budget) -> None:
        if not proved and budget.spent:
            self.warn("time_limit", "The time limit came before the search was complete.")

    def envelope(self, solver: dict[str, Any]) -> dict[str, Any]:
        """The fields that every result carries."""
        conventions = self._network.conventions if self._network else None
        return {
            "solver": solver,
            "network": self.version and {"id": self.version.id, "version": self.version.version},
            "time_unit": conventions and conventions.time_unit,
            "length_unit": conventions and conventions.length_unit,
            "warnings": [vars(notice) for notice in self.notices],
        }


class SplitProblem(Problem[Q], Generic[Q, P]):
    """A problem whose parts may run on different workers. How it is cut depends on the request alone.

    A part's outcome is a named tuple of arrays, or of further such tuples.
    """

    part_type: type[P]

    @abstractmethod
    def solve_part(self, part: int, budget: Budget) -> P: ...

    @abstractmethod
    def gather(self, parts: list[P], seconds: float) -> Result: ...

    @property
    def is_job(self) -> bool:
        return True

    def solve(self, budget: Budget) -> Result:
        return self.gather([self.solve_part(part, budget) for part in range(self.parts)], budget.elapsed)


def solver_report(
    method: str, seconds: float, proved: bool, objective: float = math.nan, bound: float = math.nan
) -> dict[str, Any]:
    bound = objective if proved else bound
    known = math.isfinite(bound)
    gap = abs(objective - bound) / (max(abs(objective), abs(bound)) or 1.0) if known else None
    status = "optimal" if proved else "feasible"
    return {"method": method, "status": status, "bound": bound if known else None, "gap": gap, "seconds": seconds}
