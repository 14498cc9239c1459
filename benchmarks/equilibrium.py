"""Equilibrium and importance, beside AequilibraE: python -m benchmarks.equilibrium [PART…]"""

import logging
import os
import statistics
import tempfile
import warnings
from functools import cache

import numpy as np

from benchmarks.measure import data, job_peak_gigabytes, report, run, seconds
from tests.support.direct import read
from tests.support.service import RunningService
from tests.support.traffic import factor, paper_grid, uniform

EQUILIBRIUM = "assignments/equilibrium"
WEIGHTS = {"Chicago-Sketch": {"toll_weight": 0.02, "distance_weight": 0.04}}
HUNDRED_STATES = [factor("demand", "scale", uniform(0.8, 1.2), intervals=100)]


@cache
def aequilibrae_seconds(name):
    """Bi-conjugate Frank-Wolfe to 1e-6 on one core, timing the solver alone."""
    os.environ["AEQ_SHOW_PROGRESS"] = "FALSE"
    warnings.simplefilter("ignore")
    import pandas as pd
    from aequilibrae.matrix import AequilibraeMatrix
    from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

    logging.disable(logging.WARNING)
    network = read(*data(f"tntp/{name}").iterdir())
    links, demand, weights = network.links, network.demand, WEIGHTS.get(name, {})
    number = np.array(network.nodes.ids, int)
    zones = int(max(number[demand.origin].max(), number[demand.destination].max(), (~network.nodes.through).sum()))
    graph = Graph()
    graph.network = pd.DataFrame(
        {
            "link_id": np.arange(1, len(links) + 1),
            "a_node": number[links.tail],
            "b_node": number[links.head],
            "direction": 1,
            # It refuses zero times, and powers below 1.
            "time": np.maximum(links.free_flow_time, 1e-6),
            "power": np.where(links.bpr_alpha == 0, 1, links.bpr_beta),
            "b": links.bpr_alpha,
            "capacity": links.capacity,
            "fixed": weights.get("toll_weight", 0) * links.toll + weights.get("distance_weight", 0) * links.length,
        }
    )
    graph.prepare_graph(np.arange(1, zones + 1))
    graph.set_graph("time")
    graph.set_blocked_centroid_flows(not network.nodes.through.all())
    matrix = AequilibraeMatrix()
    matrix.create_empty(zones=zones, matrix_names=["trips"], memory_only=True)
    matrix.index[:] = np.arange(1, zones + 1)
    matrix.matrices[:] = 0
    matrix.matrices[number[demand.origin] - 1, number[demand.destination] - 1, 0] = demand.volume
    matrix.computational_view(["trips"])
    cars = TrafficClass("cars", graph, matrix)
    if weights:
        cars.set_fixed_cost("fixed")
    assignment = TrafficAssignment()
    assignment.set_classes([cars])
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("time")
    assignment.set_algorithm("bfw")
    assignment.set_cores(1)
    assignment.max_iter, assignment.rgap_target = 100_000, 1e-6
    taken = seconds(assignment.execute)
    assert assignment.assignment.rgap <= 1e-6
    return taken


def serving(folder, name, workers):
    service = RunningService(folder, workers=workers)
    service.upload(name, *data(f"tntp/{name}").iterdir()).raise_for_status()
    return service


def solver_seconds(service, body):
    """The median of three jobs. A split job's figure is the sum over its parts."""
    reports = [service.post(EQUILIBRIUM, body, "wait=600").json()["solver"] for _ in range(3)]
    assert all(solver["status"] == "optimal" for solver in reports)
    return statistics.median(solver["seconds"] for solver in reports)


def single():
    for name in ("Chicago-Sketch", "Winnipeg"):
        with tempfile.TemporaryDirectory() as folder, serving(folder, name, 1) as service:
            loose, tight = (
                solver_seconds(service, {"network": name, "gap": gap, **WEIGHTS.get(name, {})}) for gap in (1e-6, 1e-10)
            )
        theirs = aequilibrae_seconds(name)
        report(
            f"{name} to 1e-6, faster than AequilibraE",
            theirs / loose,
            "×",
            "≥ 50",
            f"{loose:.2f} s against {theirs:.0f} s",
        )
        report(f"{name} to 1e-10, against our time to 1e-6", tight / loose, "×", "≤ 3", f"{tight:.2f} s")


def states():
    with tempfile.TemporaryDirectory() as folder, serving(folder, "Anaheim", 1) as service:
        ours = solver_seconds(service, {"network": "Anaheim", "random": HUNDRED_STATES})
        noise = [factor("demand", "add", uniform(-50, 50), intervals=200)]
        grid = solver_seconds(service, {"network": paper_grid(100), "random": noise})
    theirs = aequilibrae_seconds("Anaheim")
    report(
        "100 intervals on Anaheim, against AequilibraE's one",
        ours / theirs,
        "×",
        "≤ 1",
        f"{ours:.2f} s against {theirs:.2f} s",
    )
    report("the paper's 6×100 grid with 200 intervals", grid, " s", "≤ 2", "the paper: 352 s")


def importance():
    taken = []
    for workers in (1, 2):
        with tempfile.TemporaryDirectory() as folder, serving(folder, "Anaheim", workers) as service:
            runs = [
                seconds(service.post, "assignments/importance", {"network": "Anaheim"}, "wait=600") for _ in range(5)
            ]
            taken.append(statistics.median(runs))
    theirs = aequilibrae_seconds("Anaheim")
    detail = f"{taken[0]:.2f} s from submit to result, on one worker"
    report("importance of Anaheim's 914 links, against AequilibraE's one solve", taken[0] / theirs, "×", "≤ 10", detail)
    report("the same on two workers, faster than on one", taken[0] / taken[1], "×", "≥ 1.6", f"{taken[1]:.2f} s")


def memory():
    with tempfile.TemporaryDirectory() as folder, serving(folder, "Chicago-Sketch", 1) as service:
        body = {"network": "Chicago-Sketch", "random": HUNDRED_STATES, **WEIGHTS["Chicago-Sketch"]}
        _, peak = job_peak_gigabytes(service, EQUILIBRIUM, body)
    report("peak memory of a job's process, Chicago-Sketch with 100 intervals", peak, " GB", "≤ 1")


if __name__ == "__main__":
    run(single, states, importance, memory)
