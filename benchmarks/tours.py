"""Tours, beside plain CP-SAT, OR-Tools' routing and LKH: python -m benchmarks.tours [PART…]"""

import csv
import json
import statistics
import tempfile
from itertools import product

import numpy as np
from ortools.constraint_solver import pywrapcp, routing_enums_pb2
from ortools.sat.python import cp_model
from scipy.spatial.distance import cdist

from app.networks.readers.files import File
from app.networks.readers.tsplib import read_tsplib
from app.settings import Settings
from benchmarks.measure import data, peak_gigabytes, report, run, seconds
from benchmarks.tour_instances import CONGESTION, MARGINALS, copula_instance, traffic_instance
from tests.support.direct import solve
from tests.support.service import RunningService

PEER_SECONDS = 30


def plain_cp_sat_seconds(request):
    """`AddCircuit` on all arcs, with the default settings, on the same weights to three decimals."""
    model = cp_model.CpModel()
    arcs = [(leg["from"], leg["to"], model.new_bool_var("")) for leg in request["legs"]]
    weights = [
        round(1000 * np.min([path["scenarios"] for path in leg["paths"]], axis=0).mean()) for leg in request["legs"]
    ]
    model.add_circuit(arcs)
    model.minimize(cp_model.LinearExpr.weighted_sum([taken for _, _, taken in arcs], weights))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = PEER_SECONDS
    return seconds(solver.solve, model)


def lkh_length(matrix, runs=1):
    import elkai

    tour = elkai.DistanceMatrix(matrix.astype(int).tolist()).solve_tsp(runs=runs)
    return matrix[tour[:-1], tour[1:]].sum()


def routing_length(matrix):
    manager = pywrapcp.RoutingIndexManager(len(matrix), 1, 0)
    routing, options = pywrapcp.RoutingModel(manager), pywrapcp.DefaultRoutingSearchParameters()
    routing.SetArcCostEvaluatorOfAllVehicles(routing.RegisterTransitMatrix(matrix.astype(int).tolist()))
    options.local_search_metaheuristic = routing_enums_pb2.LocalSearchMetaheuristic.GUIDED_LOCAL_SEARCH
    options.time_limit.seconds = 2
    return routing.SolveWithParameters(options).ObjectiveValue()


def proofs():
    for stops, target, paper in ((50, "≤ 1", "802 s"), (100, "≤ 10", "6,576 s")):
        ours, theirs = [], []
        for seed, marginal in enumerate([*MARGINALS] * 2):
            request = copula_instance(stops, 5, marginal, seed)
            solver = solve("tours", **request, method="dep", time_limit=PEER_SECONDS)["solver"]
            ours.append(solver["seconds"] if solver["status"] == "optimal" else np.inf)
            theirs.append(plain_cp_sat_seconds(request))
        own, peer = statistics.median(ours), statistics.median(theirs)
        report(
            f"`dep` proved at {stops} stops, median of 10",
            own,
            " s",
            target,
            f"slowest {max(ours):.1f} s; the paper: {paper}",
        )
        report(
            "the same, faster than plain CP-SAT", peer / own, "×", "≥ 2", f"{peer:.1f} s, stopped at {PEER_SECONDS} s"
        )


def tsplib():
    taken, excess = [], []
    for name, optimum in list(csv.reader(data("tsplib/optima.csv").read_text().splitlines()))[1:]:
        text = next(data("tsplib").glob(f"{name}.*")).read_text()
        proof, matrix = (
            solve("tours", tsplib=text, method="dep", time_limit=60),
            read_tsplib(File(name, text.encode()), Settings())[1],
        )
        right = proof["solver"]["status"] == "optimal" and proof["expected_cost"] == int(optimum)
        taken.append(proof["solver"]["seconds"] if right else np.inf)
        np.fill_diagonal(matrix, 0)
        lengths = solve("tours", tsplib=text)["expected_cost"], lkh_length(matrix), routing_length(matrix)
        excess.append(100 * (np.array(lengths) / int(optimum) - 1))
    report(f"`dep` proves the published optimum of {len(taken)} TSPLIB files, the slowest in", max(taken), " s", "≤ 60")
    for word, (ours, lkh, routing), target in (
        ("average", np.mean(excess, 0), "≤ 0.5"),
        ("worst", np.max(excess, 0), "≤ 2"),
    ):
        report(
            f"`auto` above those optima in 2 s, {word}",
            ours,
            "%",
            target,
            f"LKH {lkh:.2f}%, plain OR-Tools {routing:.1f}%",
        )


def thousand():
    points = np.random.default_rng(0).uniform(0, 10_000, (1000, 2))
    matrix = np.rint(cdist(points, points))
    with tempfile.TemporaryDirectory() as folder, RunningService(folder, workers=0) as service:
        answer = service.post("tours", {"matrix": matrix.tolist(), "time_limit": 10})
    report("`auto` on 1,000 stops with a limit of 10 s answers in", answer.elapsed.total_seconds(), " s", "≤ 12")
    report("its tour, above LKH's", 100 * (answer.json()["expected_cost"] / lkh_length(matrix) - 1), "%", "≤ 3")


def parsing():
    body = json.dumps({**copula_instance(100, 5, "normal", 0), "method": "dep"}).encode()
    with tempfile.TemporaryDirectory() as folder, RunningService(folder, workers=0) as service:
        answers = [service.http.post("/v1/tours", content=body).raise_for_status() for _ in range(3)]
        memory = peak_gigabytes(service.process.pid)
    ours, theirs = statistics.median(answer.elapsed.total_seconds() for answer in answers), seconds(json.loads, body)
    report(
        "accepting 5 million numbers, against `json.loads`",
        ours / theirs,
        "×",
        "≤ 3",
        f"{ours:.1f} s for {len(body) / 1e6:.0f} MB",
    )
    report("the API's peak memory for that", memory, " GB", "≤ 1")


def approximations():
    generators = (
        ("copula", copula_instance, MARGINALS, ("1.4%", "6%")),
        ("traffic", traffic_instance, CONGESTION, ("4.1%", "18%")),
    )
    for name, generate, kinds, published in generators:
        gaps = []
        for seed, (kind, paths) in enumerate(product(kinds, (3, 4, 5))):
            request = generate(50, paths, kind, seed)
            best, da, mva = (solve("tours", **request, method=method, time_limit=10) for method in ("dep", "da", "mva"))
            costs = da["expected_cost"], mva["expected_cost"], mva["fixed_path_cost"]
            gaps.append(100 * (np.array(costs) / best["expected_cost"] - 1))
        methods = ("`da`", "`mva`", "`mva` with its paths fixed")
        for method, gap, paper in zip(methods, np.mean(gaps, axis=0), (*published, "not given"), strict=True):
            report(
                f"{method} above `dep`, {len(gaps)} {name} instances of 50 stops",
                gap,
                "%",
                detail=f"the paper: {paper}",
            )


if __name__ == "__main__":
    run(proofs, tsplib, thousand, parsing, approximations)
