"""Assignments as jobs that are split over the workers."""

import csv
import json

import numpy as np
import pytest
from pytest import approx

from app.problems.registry import PROBLEMS
from app.problems.service import Service
from app.settings import Settings
from tests.support.direct import codes, shared, solve
from tests.support.service import wait_until
from tests.support.traffic import factor, paper_grid, road, trips, uniform

EQUILIBRIUM, IMPORTANCE = "assignments/equilibrium", "assignments/importance"


def noisy(intervals):
    return [factor("demand", "add", uniform(-50, 50), intervals=intervals)]


def parts_of(kind, body):
    return PROBLEMS[kind].parse(json.dumps(body).encode(), Service.open(Settings(redis_url="unix:///dev/null"))).parts


@pytest.mark.parametrize(
    ("kind", "more"),
    [(EQUILIBRIUM, {"random": noisy(2000), "path_flows": True}), (IMPORTANCE, {"random": noisy(2), "nodes": "all"})],
)
def test_a_split_job_gives_what_one_process_does(either, kind, more):
    body = {"network": paper_grid(6 if kind == EQUILIBRIUM else 50), **more}
    assert parts_of(kind, body) == 4
    accepted = either.post(kind, body)
    assert accepted.status_code == 202
    result, alone = either.result(accepted.headers["Location"]).json(), solve(kind, **body)
    del result["solver"]["seconds"], alone["solver"]["seconds"]
    assert result == alone
    assert either.http.get(accepted.headers["Location"]).json()["attempts"] == 1


def test_one_cancel_stops_every_part(either):
    job = either.submit(IMPORTANCE, {"network": paper_grid(100), "random": noisy(5000)})
    wait_until(lambda: len(either.job_processes()) == 2 and 0 < either.http.get(job).json()["progress"]["fraction"] < 1)
    assert either.http.post(f"{job}/cancel").json()["status"] == "cancelled"
    wait_until(lambda: not either.job_processes())


def test_a_failed_part_fails_the_job_with_its_cause(either):
    """Only the states with the most demand overflow."""
    network = {"links": [road("a", "b", 1, 1, bpr_beta=50)], "demand": [trips("a", "b", 55)]}
    body = {"network": network, "random": noisy(2000)}
    assert parts_of(EQUILIBRIUM, body) > 1
    failed = either.result(either.submit(EQUILIBRIUM, body))
    assert failed.status_code == 422
    assert "'ab' is beyond any number" in failed.json()["detail"]


def test_a_killed_part_runs_again(service):
    job = service.submit(EQUILIBRIUM, {"network": paper_grid(30), "random": noisy(4000)})
    service.wait(job, "running")
    wait_until(service.job_processes)[0].kill()
    result = service.result(job).json()
    assert (result["solver"]["status"], result["states"]) == ("optimal", 4000)
    assert result["links"][0]["flow"] + result["links"][1]["flow"] == approx(150)


def test_a_saved_network_routes_by_the_equilibriums_spreads(service_on_redis, redis_url):
    factors = [
        factor("demand", "scale", uniform(0.6, 1.4), intervals=5),
        factor("time", "scale", uniform(1, 2), intervals=4),
    ]
    body = {"network": "demo", "random": factors, "save_as": "rush"}
    result = service_on_redis.post(EQUILIBRIUM, body, "wait=60").json()
    assert result["saved"] == {"id": "rush", "version": 1}
    path = service_on_redis.post(
        "paths/reliable", {"network": "rush", "origin": "D5", "destination": "E5", "beta": 0}
    ).json()
    (link,) = [link for link in result["links"] if [link["id"]] == path["path"]["links"]]
    assert (path["path"]["mean"], path["path"]["std"]) == approx((link["time"], link["time_std"]))
    assert "assumed_uncertainty" not in codes(path)

    trip = {"network": "rush", "origin": "A2", "destination": "I6"}
    path = service_on_redis.post("paths/reliable", trip).json()["path"]
    stds = [link["time_std"] for link in result["links"] if link["id"] in path["links"]]
    assert 0.9 * sum(stds) < path["std"] <= sum(stds)

    saved = Service.open(Settings(redis_url=redis_url))
    network = saved.networks.current("rush").network
    saved.redis.close()
    assert np.linalg.norm(network.factors.loadings, axis=1) == approx(network.links.std, rel=1e-6)
    assert (network.factors.loadings @ network.factors.loadings.T > 0).all()

    assert service_on_redis.post(EQUILIBRIUM, body).json()["code"] == "exists"
    assert service_on_redis.post(EQUILIBRIUM, {**body, "overwrite": True}, "wait=60").json()["saved"]["version"] == 2


@pytest.mark.parametrize(("kind", "figure"), [(EQUILIBRIUM, "flow"), (IMPORTANCE, "importance")])
def test_results_come_as_tables_and_maps(service, kind, figure):
    job = service.submit(kind, {"network": "demo", **PROBLEMS[kind].example})
    expected = [link[figure] for link in service.result(job).json()["links"]]
    rows = csv.DictReader(service.result(job, format="csv", table="links").text.splitlines())
    assert [float(row[figure]) for row in rows] == expected
    features = service.result(job, format="geojson").json()["features"]
    assert [item["properties"][figure] for item in features if item["geometry"]["type"] == "LineString"] == expected
    assert service.result(job, format="csv").text.startswith("id,")
    assert service.result(job, format="csv", table="zones").status_code == 422


def test_anaheim_has_one_equilibrium_in_gmns_and_in_tntp(service):
    results = []
    for form in ("gmns", "tntp"):
        assert service.upload(f"anaheim-{form}", *shared(f"data/{form}/Anaheim").iterdir(), time_unit="min").is_success
        results.append(
            service.post("assignments/equilibrium", {"network": f"anaheim-{form}", "gap": 1e-10}, "wait=60").json()
        )
    flows = [{(link["from"], link["to"]): link["flow"] for link in result["links"]} for result in results]
    assert results[0]["beckmann"] == approx(results[1]["beckmann"], rel=1e-8)
    assert flows[0] == approx(flows[1], abs=0.1)
