"""Ranked paths on the paper's grids and on a city: python -m benchmarks.ranking [PART…]"""

import statistics
import tempfile
from itertools import count

import numpy as np

from benchmarks.measure import job_peak_gigabytes, report, run
from benchmarks.peak_grids import peak_grid
from benchmarks.roads import chicago
from tests.support.direct import solve
from tests.support.service import RunningService

KIND = "paths/ranked"
# Our target, then the paper's seconds, input size in millions, and the gap from policy to best path.
CLASSES = [
    ("40×40 by time", (40, 40), {}, "≤ 0.5", (23, 8.9, 0.01)),
    ("40×40 by time, horizontal peaks", (40, 40), {"vertical_peaks": False}, "≤ 1", (228, 9.5, 0.35)),
    ("20×20 by cost", (20, 20), {"objective": "cost"}, "≤ 1", (110, 1.2, 11.8)),
    ("12×36 by cost", (12, 36), {"objective": "cost"}, "≤ 5", (1048, 1.4, 9.6)),
    # Built as the paper describes, our cost grids are less adaptive than its own. Steeper peaks make up for that.
    (
        "20×20 by cost, 10 times the cost peak",
        (20, 20),
        {"objective": "cost", "cost_peak": 10},
        "≤ 1",
        (110, 1.2, 11.8),
    ),
    ("12×36 by cost, twice the cost peak", (12, 36), {"objective": "cost", "cost_peak": 2}, "≤ 5", (1048, 1.4, 9.6)),
]


def solved(request, **changes):
    result = solve(KIND, **{**request, **changes})
    assert result["solver"]["status"] == "optimal", result["warnings"]
    return result


def grids():
    for name, shape, options, target, (paper_seconds, paper_size, paper_gap) in CLASSES:
        taken, gaps = [], []
        for seed in range(5):
            request, size = peak_grid(*shape, seed, **options)
            result = solve(KIND, **{**request, "time_limit": 20})
            taken.append(result["solver"]["seconds"] if result["solver"]["status"] == "optimal" else np.inf)
            gaps.append(100 * (result["paths"][0]["objective"] / result["adaptive"]["objective"] - 1))
        ours = f"slowest {max(taken):.1f} s, horizon {request['horizon']}, {size / 1e6:.1f}M outcomes"
        ours += f", policy to path {np.mean(gaps):.2f}%"
        theirs = f"the paper: {paper_seconds} s, the same horizon, {paper_size}M, {paper_gap}%"
        report(f"K = 100 on {name}", statistics.median(taken), " s", target, f"{ours}; {theirs}")


def methods():
    requests = [peak_grid(20, 20, seed, "cost")[0] for seed in range(5)]
    default, longer, papers = (
        statistics.median(solved(request, **change)["solver"]["seconds"] for request in requests)
        for change in ({}, {"k": 1000}, {"method": "branch_and_bound"})
    )
    report(
        "`best_first` faster than `branch_and_bound`, 20×20 by cost", papers / default, "×", "≥ 10", f"{papers:.1f} s"
    )
    report("K = 1,000 against K = 100 there", longer / default, "×", "≤ 12")


def city():
    network, rng = chicago(), np.random.default_rng(0)
    for link in network["links"]:
        peak = rng.uniform(1.1, 1.8)
        rows = ((420, (1 + peak) / 2), (450, peak), (510, (1 + peak) / 2), (540, 1))
        link["profile"] = [{"time": time, "mean": link["mean"] * by, "std": link["std"] * by} for time, by in rows]
    with tempfile.TemporaryDirectory() as folder, RunningService(folder, workers=1) as service:
        service.http.put("/v1/networks/chicago", json=network).raise_for_status()
        trips = (
            {"network": "chicago", "departure_time": "07:15", "origin": int(a), "destination": int(b)}
            for a, b in (rng.integers(1, 1791, 2) for _ in count())
        )
        taken, memory = [], 0.0
        while len(taken) < 5:
            trip = next(trips)
            if 38 < service.post("paths/reliable", trip).json()["fastest"]["mean"] < 42:
                answer, peak = job_peak_gigabytes(service, KIND, trip)
                assert answer["solver"]["status"] == "optimal", answer["warnings"]
                taken.append((answer["solver"]["seconds"], answer["paths"][0]["mean"]))
                memory = max(memory, peak)
    seconds, minutes = np.median(taken, axis=0)
    report("K = 10 on Chicago Regional into its peak", seconds, " s", "≤ 3", f"trips of {minutes:.0f} minutes")
    report("peak memory of those jobs' processes", memory, " GB", "≤ 1")


if __name__ == "__main__":
    run(grids, methods, city)
