"""Every kind of problem. An entry here brings its route, its jobs and its warm-up."""

import fcntl
import json
from collections.abc import Iterator
from typing import Any

from app.networks.demo import demo_city
from app.problems.base import Problem
from app.problems.dynamic import DynamicPlan
from app.problems.equilibrium import Equilibrium
from app.problems.frontier import ReliabilityFrontier
from app.problems.importance import Importance
from app.problems.matrix import ReliableMatrix
from app.problems.on_time import OnTime
from app.problems.policy import AdaptivePolicy
from app.problems.ranked import RankedPaths
from app.problems.reliable import Reliable
from app.problems.service import Service
from app.problems.simulate import Simulate
from app.problems.tours import Tours
from app.problems.tradeoff import Tradeoff
from app.settings import Settings
from app.solvers.compiled import cache_folder

PROBLEMS: dict[str, type[Problem[Any]]] = {
    problem.kind: problem
    for problem in (
        Reliable,
        OnTime,
        ReliabilityFrontier,
        ReliableMatrix,
        Simulate,
        RankedPaths,
        AdaptivePolicy,
        Tours,
        Equilibrium,
        Importance,
        DynamicPlan,
        Tradeoff,
    )
}


def warm_up() -> Iterator[str]:
    """Compile or load every kernel by solving each problem's example, and yield the kinds as they are done.

    Processes that start together share the work: each leaves for later what another is compiling.
    """
    # The examples are inline and must not meet the operator's limits, so this service never connects.
    service, city = Service.open(Settings.model_construct(redis_url="unix:///dev/null")), demo_city()
    waiting = [(problem, fcntl.LOCK_NB) for problem in PROBLEMS.values()]
    while waiting:
        problem, patience = waiting.pop(0)
        with (cache_folder() / f"{problem.kernels}.lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | patience)
            except BlockingIOError:
                waiting.append((problem, 0))
                continue
            problem.warm_rare_kernels()
            for change in problem.warm_ups:
                example = problem.parse(json.dumps({"network": city, **problem.example, **change}).encode(), service)
                example.solve(example.budget(lambda _fraction, _message: None))
        yield problem.kind
