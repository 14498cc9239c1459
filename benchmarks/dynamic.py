"""Dynamic plans: python -m benchmarks.dynamic [paper large sampler]"""

import json
import tempfile
import tracemalloc

import numpy as np

from app.problems.cell_graph import written_out
from app.settings import Settings
from app.solvers.budget import Budget
from app.solvers.dynamic.days import Batch
from app.solvers.dynamic.sampling import lowest
from app.solvers.dynamic.terms import Terms
from benchmarks.cell_networks import layered, streets
from benchmarks.measure import job_peak_gigabytes, report, run, seconds
from schemas.dynamic import DynamicRequest
from tests.support.direct import solve
from tests.support.service import RunningService

KIND = "assignments/dynamic"


def paper():
    for k, most, published in ((3, 3, 56_922), (4, 6, 74_248)):
        result, name = solve(KIND, cells=layered(k), horizon=30, remove=200), f"{k * k + 4 * k} cells"
        report(f"{name}, remove 200, exact", result["solver"]["seconds"], " s", f"≤ {most}", result["solver"]["status"])
        off = 100 * abs(result["objective"] / published - 1)
        report(f"{name}, distance from the paper's objective", off, "%", "≤ 2", f"{result['objective']:,.0f}")
    result = solve(KIND, cells=layered(3), horizon=30, method="calibrated", validation_samples=100_000)
    report(
        "21 cells, calibrated: objective", result["objective"], "", "≤ 53000", f"{result['solver']['seconds']:.1f} s"
    )
    report("21 cells, calibrated: fresh days violated", result["validation"]["violations"] / 1000, "%", "≤ 5")


def large():
    with tempfile.TemporaryDirectory() as folder, RunningService(folder) as service:
        for name, cells in (("street grid", streets()), ("layers", layered(23, 4))):
            body = {"cells": cells, "horizon": 60, "risk": 0.25, "remove": 20}
            result, peak = job_peak_gigabytes(service, KIND, body | {"removal": "heuristic"})
            name, days = f"{name}, {len(cells)} cells × 60 steps", f"{result['samples']['drawn']:,} days"
            report(f"{name}, heuristic", result["solver"]["seconds"], " s", "≤ 120", days)
            report(f"{name}, memory", peak, " GB", "≤ 2")
            solver = service.post(KIND, body | {"gap": 0.001}, "wait=700").json()["solver"]
            report(f"{name}, exact", solver["seconds"], " s", "≤ 600", f"{solver['status']}, gap {solver['gap']:.1e}")


def sampler():
    solve(KIND, cells=layered(2), horizon=3)
    for name, cells in (("21 cells", layered(3)), ("the same with only demand random", layered(3, 100))):
        if "only" in name:
            cells[2]["holding_capacity"] = 20
        request = DynamicRequest.model_validate_json(json.dumps({"cells": cells, "horizon": 30}))
        terms, rng = Terms(written_out(request.cells, request, Settings()).cells), np.random.default_rng(0)

        def ours(days, terms=terms):
            lowest(terms, Batch(days, 0, 0), 201, Budget(600))

        def bare(count=terms.cells.days.variable_count, rng=rng):
            for _ in range(1000):
                rng.uniform(15, 25, (1000, count))

        ratio = min(seconds(ours, 10**6) for _ in range(5)) / min(seconds(bare) for _ in range(5))
        report(f"a million days of {name}, against NumPy's draws alone", ratio, "×", "≤ 1")
    peaks = []
    for days in (10**6, 10**7):
        tracemalloc.start()
        ours(days)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    report("memory for ten times the days", peaks[1] / peaks[0], "×", "≤ 1.1", f"{peaks[1] / 1e6:.0f} MB")


if __name__ == "__main__":
    run(paper, large, sampler)
