"""A fixed path against rerouting on the way, on the same sampled days."""

import json
import math

import numpy as np

from app.arrays import Floats
from app.networks.demo import EXAMPLE_TRIP
from app.networks.readers.files import File
from app.networks.readers.upload import read_upload
from app.problems.base import solver_report
from app.problems.observations import warm_learning
from app.problems.paths import TripProblem, chosen_beta
from app.settings import Settings
from app.solvers.budget import Budget
from app.solvers.correlated.paths import objective
from app.solvers.reliable.rerouting import Simulation
from schemas.networks import UploadOptions
from schemas.paths import SimulateRequest, SimulateResult

_ROADS = [{"id": name, "from": name[0], "to": name[1], "mean": 5, "std": 2} for name in ("ab", "bc", "bd", "dc")]
_CORRELATED = {"links": _ROADS, "covariances": [{"links": ["ab", "bc"], "value": 3}]}


class Simulate(TripProblem[SimulateRequest]):
    kind, kernels = "paths/simulate", "correlated"
    summary = "What rerouting on the way gains over a fixed path"
    request_type, result_type = SimulateRequest, SimulateResult
    example = {**EXAMPLE_TRIP, "trips": 200}
    warm_ups = [{"network": _CORRELATED, "origin": "a", "destination": "c", "trips": 2}]
    exports = {}

    @classmethod
    def warm_rare_kernels(cls) -> None:
        warm_learning(
            read_upload([File("roads", json.dumps(_CORRELATED).encode())], UploadOptions(), Settings.model_construct())
        )

    @property
    def is_job(self) -> bool:
        return True

    @property
    def is_thorough(self) -> bool:
        return False

    def check(self) -> None:
        self.beta = chosen_beta(self.request)
        self.limits.check("max_trips", self.request.trips, "simulated trips", "/trips")
        super().check()
        if not self.planner.joint:
            self.warn("no_correlation", "The network has no correlation, so a driver learns nothing on the way.")

    def solve(self, budget: Budget) -> SimulateResult:
        request = self.request
        fixed = self.planner.most_reliable(self.origin, self.destination, self.beta, budget).best
        if math.isinf(fixed.mean):
            raise self.no_route()
        simulation = Simulation(self.planner, self.origin, self.destination, fixed, self.beta, request.switch_margin)
        days = simulation.run(request.trips, request.seed, budget)
        if len(days.fixed) < request.trips:
            self.warn("time_limit", f"The time limit came after {len(days.fixed)} of {request.trips} trips.")
        self.warn_about([fixed])
        return SimulateResult.model_validate(
            {
                "path": self.describe(fixed, objective(fixed, self.beta)),
                "fixed": _figures(days.fixed),
                "adaptive": _figures(days.adaptive),
                "rerouted_share": days.rerouted / len(days.fixed),
                "trips": len(days.fixed),
                **self.envelope(solver_report("simulation", budget.elapsed, proved=False)),
            }
        )


def _figures(times: Floats) -> dict[str, float]:
    return {"mean": times.mean(), "std": times.std(ddof=min(1, len(times) - 1)), "p95": np.quantile(times, 0.95)}
