"""Reliable paths and the service round them: python -m benchmarks.paths [PART…]. `http` needs wrk."""

import math
import statistics
import tempfile
import time
from itertools import product

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from app.networks.times import snapshot
from app.solvers.budget import Budget
from app.solvers.reliable.hull import most_reliable
from app.solvers.reliable.lagrangian import lagrangian
from app.solvers.reliable.matrix import reliable_matrix
from app.solvers.search.router import router
from benchmarks.measure import data, hammer, median_seconds, peak_gigabytes, report, run, seconds
from benchmarks.roads import chicago, country_csv
from tests.support.direct import read
from tests.support.graphs import node_trip
from tests.support.service import RunningService


def random_pairs(network, count):
    return np.random.default_rng(1).integers(0, len(network.nodes), (count, 2)).tolist()


def scipy_seconds(network, pairs):
    links, size = network.links, len(network.nodes)
    graph = csr_array((links.mean + 1e-9, (links.tail, links.head)), (size, size))
    return median_seconds(lambda origin, _: dijkstra(graph, indices=origin), pairs)


def query():
    network = read(chicago())
    guide, pairs = router(network), random_pairs(network, 500)
    with guide.searcher(snapshot(network).times) as searcher:
        for beta, target in ((1.27, "≤ 0.5"), (4.0, "≤ 1")):

            def exact(origin, destination, beta=beta):
                return most_reliable(searcher, node_trip(guide, origin, destination), beta, math.inf)

            ours, theirs = median_seconds(exact, pairs), scipy_seconds(network, pairs)
            detail = f"{ours * 1e3:.2f} ms against {theirs * 1e3:.2f} ms"
            report(f"exact query at β = {beta:g}, against one SciPy Dijkstra", ours / theirs, "×", target, detail)
            missed = [
                lagrangian(searcher, node_trip(guide, *pair), beta, Budget(60)).best.mean != exact(*pair).best.mean
                for pair in pairs
            ]
            report(f"queries on which `lagrangian` misses the best path, β = {beta:g}", 100 * np.mean(missed), "%")


def matrix():
    network = read(chicago())
    guide, (origins, destinations) = router(network), zip(*random_pairs(network, 100), strict=True)
    leaving, reaching = list(map(guide.topology.leaving, origins)), list(map(guide.topology.reaching, destinations))
    with guide.searcher(snapshot(network).times) as searcher:
        whole = median_seconds(reliable_matrix, [(searcher, leaving, reaching, 1.27, Budget(600))] * 3)
        pairs = product(origins, destinations)
        singly = sum(seconds(most_reliable, searcher, node_trip(guide, *pair), 1.27, math.inf) for pair in pairs)
    report(
        "100×100 matrix, faster than its single queries",
        singly / whole,
        "×",
        "≥ 3",
        f"{whole:.2f} s against {singly:.2f} s",
    )


def million():
    table = country_csv(1000)
    network = read(table)
    pairs = random_pairs(network, 60)
    with tempfile.TemporaryDirectory() as folder, RunningService(folder, workers=0) as service:
        loading = seconds(service.http.put, "/v1/networks/country", content=table)
        names = [[network.nodes.ids[node] for node in pair] for pair in pairs]
        answers = [
            service.post("paths/reliable", {"network": "country", "origin": a, "destination": b}) for a, b in names
        ]
        ours = statistics.median(answer.json()["solver"]["seconds"] for answer in answers if answer.is_success)
        memory = sum(peak_gigabytes(process.pid) for process in (service.process, *service.descendants()))
    theirs = scipy_seconds(network, pairs)
    detail = f"{ours * 1e3:.0f} ms against {theirs * 1e3:.0f} ms; {len(network.links):,} links"
    report("exact query on a million nodes, against one SciPy Dijkstra", ours / theirs, "×", "≤ 0.5", detail)
    report("peak memory for that, API and embedded server", memory, " GB", "≤ 2", f"the upload takes {loading:.0f} s")


def http():
    with tempfile.TemporaryDirectory() as folder, RunningService(folder) as service:
        spec = chicago()
        service.http.put("/v1/networks/chicago", json=spec)
        bodies = [
            {"network": "chicago", "origin": a + 1, "destination": b + 1} for a, b in random_pairs(read(spec), 500)
        ]
        bodies = [body for body in bodies if service.post("paths/reliable", body).is_success]
        loads = [("GET", "/healthz", None)], [("POST", "/v1/paths/reliable", body) for body in bodies]
        answers, refusals = np.array([[hammer(service.url, load, 2) for load in loads] for _ in range(5)]).T
        assert not refusals.any()
        health, paths = np.median(answers, axis=1) / 2
        detail = f"{paths:.0f} against {health:.0f} a second"
        report("paths over HTTP with 8 clients, against `/healthz`", 100 * paths / health, "%", "≥ 20", detail)
        job = median_seconds(service.post, [("paths/reliable", body, "respond-async, wait=10") for body in bodies[:50]])
        report("a trivial job, from submit to result", job * 1e3, " ms", "≤ 150")


def start():
    with tempfile.TemporaryDirectory() as folder:
        with RunningService(folder) as service:
            started = time.perf_counter()
            service.upload("chicago", *data("tntp/chicago-regional").glob("*_n*"), default_cv=0.3)
            service.post("paths/reliable", {"network": "chicago", "origin": 1, "destination": 900}).raise_for_status()
            report("upload of Chicago Regional until its first answer", time.perf_counter() - started, " s", "≤ 3")
        started = time.perf_counter()
        with RunningService(folder):
            report("a second start until `/readyz`", time.perf_counter() - started, " s", "≤ 10")


if __name__ == "__main__":
    run(query, matrix, million, http, start)
