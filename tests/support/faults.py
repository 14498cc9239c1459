"""Mixed jobs under random kills. The benchmarks run it at length, and the tests briefly."""

import random
import threading
import time
from contextlib import suppress

import httpx
import psutil

from benchmarks.cell_networks import layered
from tests.support.service import wait_until

NODES = [f"{column}{row}" for column in "ABCDEFGHI" for row in range(1, 10)]


def mixed_jobs(count, seed):
    rng = random.Random(seed)

    def job():
        a, b, *stops = rng.sample(NODES, 14)
        trip, factor = (
            {"network": "demo", "origin": a, "destination": b},
            {"distribution": "uniform", "low": 0.8, "high": rng.uniform(1, 1.3)},
        )
        demand = [{"applies_to": "demand", "mode": "scale", "value": factor, "intervals": 3}]
        return rng.choice(
            [
                ("paths/reliable", trip),
                ("paths/ranked", {**trip, "k": 20, "departure_time": "07:30"}),
                ("tours", {"network": "demo", "stops": stops, "method": "dep"}),
                ("assignments/equilibrium", {"network": "demo", "random": demand}),
                ("assignments/importance", {"network": "demo", "random": demand, "nodes": NODES[:40], "links": []}),
                ("assignments/dynamic", {"cells": layered(3), "horizon": 30, "remove": 50, "seed": rng.randrange(99)}),
            ]
        )

    return [job() for _ in range(count)]


def objective(result):
    best = result.get("path") or (result.get("paths") or [result])[0]
    return next(best[name] for name in ("objective", "expected_cost", "efficiency") if name in best)


def _accepted(service, number, kind, body):
    response = service.post(kind, body, "respond-async", **{"Idempotency-Key": str(number)})
    assert response.status_code in (202, 503), response.text
    return response.headers.get("Location")


def _ended(service, job):
    with suppress(httpx.TransportError):
        response = service.http.get(f"{job}/result")
        return response.json() if response.json().get("code") not in ("not_finished", "unavailable") else None


def under_fire(service, jobs, seed, pause):
    """Each job's result or problem, and how often each kind of process was killed."""
    rng, calm, kills = random.Random(seed), threading.Event(), dict.fromkeys(("job", "worker", "Redis"), 0)

    def shoot():
        while not calm.wait(rng.uniform(0.2, 1.8) * pause):
            kind = rng.choices(list(kills), (6, 1, 1))[0] if all(kills.values()) else min(kills, key=kills.get)
            with suppress(psutil.Error, IndexError):
                targets = {
                    "job": service.job_processes,
                    "worker": service.workers,
                    "Redis": lambda: service.children("valkey"),
                }
                rng.choice(targets[kind]()).kill()
                kills[kind] += 1

    shooter = threading.Thread(target=shoot)
    shooter.start()
    try:
        accepted = [wait_until(lambda i=i, job=job: _accepted(service, i, *job)) for i, job in enumerate(jobs)]
        outcomes = [wait_until(lambda job=job: _ended(service, job), 180, 0.1) for job in accepted]
    finally:
        calm.set()
        shooter.join()
    time.sleep(1)
    assert outcomes == [wait_until(lambda job=job: _ended(service, job)) for job in accepted], "a final state changed"
    return outcomes, kills


def wrong_outcomes(service, jobs, outcomes):
    """Those that neither match a calm run nor were given up."""
    wrong = []
    for (kind, body), outcome in zip(jobs, outcomes, strict=True):
        if "code" in outcome:
            wrong += [outcome] * (outcome["code"] != "worker_lost")
        elif outcome["solver"]["status"] == "optimal":
            calm = objective(service.post(kind, body, "wait=120").json())
            wrong += [outcome] * (abs(objective(outcome) - calm) > 1e-9 * abs(calm))
    return wrong
