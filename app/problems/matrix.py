"""The most reliable path between every origin and every destination."""

from typing import Any

import numpy as np

from app.arrays import Floats
from app.errors import Refusal
from app.problems.base import solver_report
from app.problems.exports import matrix_csv
from app.problems.paths import PathProblem, chosen_beta
from app.problems.places import snapped
from app.solvers.budget import Budget
from app.solvers.reliable.tables import Tabulator
from schemas.paths import MatrixRequest, MatrixResult, SnappedMatrix

# From this many cells on, landmarks pay even on a network that is used once.
_CELLS_FOR_LANDMARKS = 50


class ReliableMatrix(PathProblem[MatrixRequest]):
    kind = "paths/matrix"
    summary = "The most reliable travel times between many places"
    request_type, result_type = MatrixRequest, MatrixResult
    example = {"origins": ["A1", "E5"], "destinations": ["I9", "A9", "I1"], "beta": 1.27}
    warm_ups = [{"origins": ["A1"] * _CELLS_FOR_LANDMARKS}]
    exports = {"csv": matrix_csv}

    def check(self) -> None:
        request = self.request
        self.beta = chosen_beta(request)
        self.cells = len(request.origins) * len(request.destinations)
        self.limits.check("max_matrix_cells", self.cells, "cells", "/destinations")
        self.origins = [self.spot(place, f"/origins/{i}") for i, place in enumerate(request.origins)]
        self.destinations = [self.spot(place, f"/destinations/{i}") for i, place in enumerate(request.destinations)]
        super().check()

    @property
    def wants_landmarks(self) -> bool:
        return self.cells >= _CELLS_FOR_LANDMARKS or super().wants_landmarks

    @property
    def is_thorough(self) -> bool:
        """One hard cell should not take the others' time."""
        return False

    def solve(self, budget: Budget) -> MatrixResult:
        tabulator = Tabulator(self.planner, self.beta, budget, self.request.quantile)
        (mean, variance, proved, _, objective), *ends = tabulator.snapped(self.origins, self.destinations)
        points: Any = [[snapped(self.network, spot) for spot in spots] for spots in ends]
        report = solver_report("exact", budget.elapsed, bool(proved.all()))
        if missing := np.isnan(mean).sum():
            detail = (
                f"{missing} of {self.cells} cells were still open at the time limit. Raise it, or run this as a job."
            )
            raise Refusal("time_limit", detail, "/time_limit")
        self.warn_if_cut_short(bool(proved.all()), budget)
        if unreachable := np.isinf(mean).sum():
            self.warn("no_route", f"{unreachable} of {self.cells} pairs have no route, and are null.")
        self.warn_assumed(self.snapshot.assumed, "network's")

        def rows(values: Floats) -> Any:
            return np.where(np.isinf(mean), None, values).tolist()  # type: ignore[call-overload]

        std = np.sqrt(variance)
        return MatrixResult(
            origins=self.request.origins,
            destinations=self.request.destinations,
            snapped=SnappedMatrix(origins=points[0], destinations=points[1]) if any(map(any, points)) else None,
            mean=rows(mean),
            std=rows(std),
            objective=rows(objective),
            beta=self.beta,
            **self.envelope(report),
        )
