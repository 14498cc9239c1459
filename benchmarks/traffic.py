"""Observations, correlation and live changes: python -m benchmarks.traffic [promises correlated live log]"""

import os
import statistics
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import redis
from pyarrow import csv

from benchmarks.measure import data, peak_gigabytes, report, run, seconds
from benchmarks.roads import chicago
from tests.support.correlated import with_factors
from tests.support.direct import read, solve
from tests.support.england import LEVELS, kept_promises
from tests.support.service import RunningService


def promises():
    for level, ours, alone in zip(LEVELS, *kept_promises(data("observations/england_srn"), 300), strict=True):
        detail = f"kept on {ours:.1f}% of days; independent normal {alone:.1f}%"
        report(
            f"England: held-out days within p{level}, off by",
            abs(ours - level),
            " points",
            f"≤ {5 if level == 50 else 3}",
            detail,
        )


def _factors(network, rng):
    """One for the whole region, and 19 that rise and fall across it. They hold 20% to 70% of a link's variance."""
    points = np.column_stack((network.nodes.x, network.nodes.y))[network.links.tail]
    waves = np.cos(
        (points - points.mean(axis=0)) / points.std(axis=0) @ rng.normal(0, 1.5, (2, 19)) + rng.uniform(0, 7, 19)
    )
    loadings = np.column_stack((np.full(len(points), 2.5), waves))
    sizes = network.links.std * np.sqrt(rng.uniform(0.2, 0.7, len(points)))
    return loadings * (sizes / np.linalg.norm(loadings, axis=1))[:, None]


def correlated():
    rng, independent = np.random.default_rng(0), read(chicago())
    network = with_factors(independent, _factors(independent, rng))
    trips = [{"origin": a, "destination": b} for a, b in rng.integers(1, 1791, (500, 2)).tolist() if a != b]

    def solved(on, requests):
        results = [solve("paths/reliable", network=on, **request) for request in requests]
        return results, statistics.median(result["solver"]["seconds"] for result in results)

    solved(network, trips[:5])
    plain, (results, mine) = solved(independent, trips)[1], solved(network, trips)
    proved = np.mean([result["solver"]["status"] == "optimal" for result in results])
    report(
        "correlated query with 20 factors, against an independent one",
        mine / plain,
        "×",
        "≤ 10",
        f"{1000 * mine:.2f} ms",
    )
    gap = 100 * np.mean([result["solver"]["gap"] for result in results])
    report("its mean proved gap", gap, "%", "≤ 1", f"{proved:.1%} proved optimal")

    reroutes, links = [], network.links
    for trip, path in zip(trips, (result["path"] for result in results), strict=True):
        if len(path["links"]) > 60:
            day = links.mean + network.factors.loadings @ rng.standard_normal(20)
            observed = [
                {"link": name, "travel_time": max(day[links.positions[name]], 0)} for name in path["links"][:50]
            ]
            reroutes.append({**trip, "origin": path["nodes"][50], "observed": observed, "planned": path["links"][50:]})
    again = solved(network, reroutes)[1]
    report(
        "a reroute after 50 observed links, against a correlated query",
        again / mine,
        "×",
        "≤ 2",
        f"{1000 * again:.2f} ms",
    )


def live():
    rng, spec = np.random.default_rng(0), chicago()
    means = np.array([link["mean"] for link in spec["links"]])
    with tempfile.TemporaryDirectory() as folder, RunningService(folder) as service:
        service.http.put("/v1/networks/chicago", json=spec)
        store = redis.Redis(unix_socket_path=str(next(Path(folder).rglob("*.sock"))))

        def update():
            links = rng.choice(len(means), 1000, replace=False)
            rows = [{"id": i + 1, "mean": means[i] * rng.uniform(0.5, 3)} for i in links.tolist()]
            version = service.http.patch("/v1/networks/chicago/links", json=rows).json()["version"]
            answer = service.post("paths/reliable", {"network": "chicago", "origin": 1, "destination": 900}).json()
            assert answer["network"]["version"] == version

        def sizes():
            return np.array(
                [psutil.Process(service.process.pid).memory_info().rss, store.info("memory")["used_memory"]]
            )

        # By then nearly every link has a live time, and the changes have their full size.
        for _ in range(200):
            update()
        before, times = sizes(), [seconds(update) for _ in range(1000)]
        detail = f"{1000 * np.quantile(times, 0.99):.0f} ms at p99"
        report(
            "a live update of 1,000 links, until an answer uses it",
            1000 * statistics.median(times),
            " ms",
            "≤ 200",
            detail,
        )
        for name, ratio in zip(("the API's memory", "Redis"), sizes() / before, strict=True):
            report(f"{name} after 1,000 more", ratio, "×", "≤ 1.1")


def log():
    """Ten million rows on Chicago, with a factor for the day."""
    rng, count = np.random.default_rng(0), 10_000_000
    every_five_minutes = np.arange(count) % 1200 + 1, np.arange(count) // 1200 * 300
    scattered = rng.integers(1, 39_019, count), np.sort(rng.integers(0, 60 * 96, count)) * 900
    for name, (link, second) in (
        ("1,200 links every 5 minutes", every_five_minutes),
        ("scattered over all links", scattered),
    ):
        times = np.round(rng.lognormal(0, 0.2, count) * rng.lognormal(0, 0.1, 60)[second // 86_400], 3)
        with tempfile.TemporaryDirectory() as folder, RunningService(folder) as service:
            path, url = Path(folder) / "log.csv", f"{service.url}/v1/networks/chicago/observations"
            csv.write_csv(
                pa.table({"link": link, "time": np.datetime64("2030-01-07T00:00:00") + second, "travel_time": times}),
                path,
            )
            os.sync()
            service.http.put("/v1/networks/chicago", json=chicago())
            command = ["curl", "-sf", "--noproxy", "*", "-X", "POST", "-T", path, url]
            mine = seconds(subprocess.run, command, check=True, capture_output=True)
            peak, bare = peak_gigabytes(service.process.pid), min(seconds(csv.read_csv, path) for _ in range(3))
        report(
            f"10 million rows, {name}, against a bare pyarrow read", mine / bare, "×", "≤ 5", f"{mine:.1f} s over HTTP"
        )
        report("peak memory for that", peak, " GB", "≤ 1.5")


if __name__ == "__main__":
    run(promises, correlated, live, log)
