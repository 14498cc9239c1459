"""The service under faults and load, the console and the command: python -m benchmarks.service [PART…]"""

import statistics
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil

from benchmarks.measure import data, hammer, report, run, seconds
from tests.support.browser import chromium_page
from tests.support.faults import NODES, mixed_jobs, under_fire, wrong_outcomes
from tests.support.graphs import slow_request
from tests.support.service import SUREFOOT, RunningService


def faults():
    jobs = mixed_jobs(200, 1)
    with tempfile.TemporaryDirectory() as folder, RunningService(folder, "--demo") as service:
        outcomes, kills = under_fire(service, jobs, 1, 1.2)
        wrong = wrong_outcomes(service, jobs, outcomes)
    lost = sum(outcome.get("code") == "worker_lost" for outcome in outcomes)
    detail = f"{lost} ended as `worker_lost`; kills: " + ", ".join(f"{kind} {count}" for kind, count in kills.items())
    report("of 200 mixed jobs under random kills, lost or wrong", len(wrong), "", "≤ 0", detail)


def busy():
    with tempfile.TemporaryDirectory() as folder, RunningService(folder) as service, ThreadPoolExecutor(2) as threads:
        jobs = [service.submit("paths/on-time", slow_request(300)) for _ in range(2)]
        for job in jobs:
            service.wait(job, "running")
        direct = [threads.submit(service.post, "paths/on-time", slow_request(15)) for _ in range(2)]
        taken = []
        while not any(solve.done() for solve in direct):
            taken.append([seconds(service.http.get, path) for path in ("/healthz", jobs[0])])
        for name, slow in zip(("`/healthz`", "a job's status"), np.quantile(taken, 0.99, axis=0), strict=True):
            report(f"{name} at p99, beside two jobs and two direct solves", 1000 * slow, " ms", "≤ 100")


def _mixed_requests(job):
    rng = np.random.default_rng(0)
    for _ in range(300):
        a, b, *stops = rng.choice(NODES, 6, replace=False).tolist()
        trip = {"network": "demo", "origin": a, "destination": b, "departure_time": int(rng.integers(1440))}
        line = ";".join(f"{x:.5f},{y:.5f}" for x, y in rng.uniform(-0.01, 0.01, (2, 2)) + np.array([-30, 40]))
        yield from (
            ("POST", "/v1/paths/reliable", trip),
            ("POST", "/v1/paths/frontier", trip),
            ("POST", "/v1/paths/reliable", trip | {"origin": f"no {a}"}),
            ("POST", "/v1/paths/reliable", trip | {"network": {"links": [{"from": a, "to": b, "mean": 1}]}}),
            ("POST", "/v1/paths/matrix", {"network": "demo", "origins": stops, "destinations": stops}),
            ("GET", f"/route/v1/demo/{line}?steps=true", None),
            ("GET", "/v1/networks/demo", None),
            ("GET", f"/nowhere/{line}", None),
            ("GET", job, None),
        )
        if rng.random() < 0.1:
            yield "POST", "/v1/tours", {"network": "demo", "stops": stops, "scenario_count": 10}
            yield "POST", "/v1/assignments/equilibrium", {"network": "demo", "gap": 0.01}


def memory():
    with tempfile.TemporaryDirectory() as folder, RunningService(folder, "--demo") as service:
        requests = list(_mixed_requests(service.submit("paths/on-time", slow_request(0.1))))

        def bytes_after(count):
            while count > 0:
                count -= hammer(service.url, requests, 5)[0]
            return sum(each.memory_info().rss for each in (psutil.Process(service.process.pid), *service.workers()))

        before, after = bytes_after(20_000), bytes_after(100_000)
    what = "memory of the API and workers after 100,000 more mixed requests"
    report(what, after / before, "×", "≤ 1.05", f"{after / 1e9:.2f} GB")


def console():
    with tempfile.TemporaryDirectory() as folder, RunningService(folder) as service, chromium_page() as page:
        service.upload("chicago", *data("tntp/chicago-regional").glob("*_n*"), default_cv=0.3)
        started = time.perf_counter()
        page.goto(service.url)
        page.wait_for_function(
            """() => [...document.querySelectorAll("#map canvas")].some(c =>
                c.width && c.getContext("2d").getImageData(0, 0, c.width, c.height).data.some(Boolean))"""
        )
        report("the console opens and draws Chicago Regional", time.perf_counter() - started, " s", "≤ 3")
        page.evaluate(
            "window.frameTimes = []; (function tick(t) { frameTimes.push(t); requestAnimationFrame(tick) })()"
        )
        page.mouse.move(300, 300)
        page.mouse.down()
        page.mouse.move(600, 400, steps=90)
        page.mouse.up()
        frames = np.diff(page.evaluate("frameTimes.slice(1)"))
        report("a frame while it is panned, median", np.median(frames), " ms", None, f"slowest {frames.max():.0f} ms")


def command():
    taken = [seconds(subprocess.run, [SUREFOOT, "--help"], check=True, capture_output=True) for _ in range(9)]
    report("`surefoot --help`", statistics.median(taken), " s", "≤ 0.5")


if __name__ == "__main__":
    run(faults, busy, memory, console, command)
