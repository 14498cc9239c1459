"""Ranking and policies against enumeration, and the laws made for ordinary networks against their moments."""

import math
import random

import numpy as np
import pytest
from pytest import approx

from app.solvers.ranking import plan
from tests.support.direct import codes, refusal, solve
from tests.support.graphs import link, random_grid
from tests.support.timetables import policy_loss, random_request, ranked_by_enumeration

OBJECTIVES = ["time", "cost", "on_time"]


def sign(objective):
    return -1 if objective == "on_time" else 1


@pytest.mark.parametrize("method", ["best_first", "branch_and_bound"])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_ranking_equals_enumeration(method, objective):
    for seed in range(300):
        request = {**random_request(seed), "objective": objective}
        if not (paths := ranked_by_enumeration(request)):
            assert refusal(solve, "paths/ranked", **request, method=method).code == "no_route"
            continue
        result = solve("paths/ranked", **request, method=method, k=7)
        assert result["solver"]["status"] == "optimal"
        losses = [sign(objective) * path["objective"] for path in result["paths"]]
        assert losses == approx(sorted(loss for loss, _ in paths.values())[:7], abs=1e-8), seed
        assert sign(objective) * result["adaptive"]["objective"] == approx(policy_loss(request), abs=1e-8)
        for path, loss in zip(result["paths"], losses, strict=True):
            true_loss, law = paths.pop(tuple(path["links"]))
            assert loss == approx(true_loss)
            assert path["arrival"] == {"times": list(law), "probabilities": approx(list(law.values()))}


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_following_the_table_achieves_the_best_policy(objective):
    for seed in range(300):
        request = {**random_request(seed), "objective": objective}
        if math.isinf(best := policy_loss(request)):
            assert refusal(solve, "paths/policy", **request).code == "no_route"
            continue
        result, used = solve("paths/policy", **request), set()

        def choice(node, last, time, rows=result["decisions"], used=used, bans=request["network"]["turn_bans"]):
            entry = last if last in {first for first, _ in bans} else None
            (i,) = [
                i
                for i, row in enumerate(rows)
                if (row["node"], row["from_link"]) == (node, entry) and row["time"] <= time <= row["until"]
            ]
            used.add(i)
            return rows[i]["link"]

        assert sign(objective) * result["objective"] == approx(best, abs=1e-8) == policy_loss(request, choice)
        assert len(used) == len(result["decisions"])


def test_overlap_keeps_the_best_paths_that_differ():
    for seed in range(200):
        request = {**random_request(seed), "objective": "time"}
        lengths = {
            road["id"]: road.setdefault("length", 1 + i % 3) for i, road in enumerate(request["network"]["links"])
        }
        if ranked_by_enumeration(request):
            expected = []
            for links in (path["links"] for path in solve("paths/ranked", **request, k=10_000)["paths"]):
                own = sum(map(lengths.get, links))
                if all(sum(map(lengths.get, set(links) & set(better))) <= 0.4 * own for better in expected):
                    expected.append(links)
            assert [
                path["links"] for path in solve("paths/ranked", **request, k=4, max_overlap=0.4)["paths"]
            ] == expected[:4]


def test_a_policy_may_wait_on_a_loop_of_instant_moves():
    coin = [{"time": 0, "travel_times": [0, 1], "cost": 1}]
    links = [link("a", "a", 1, departures=coin), link("a", "b", 1, departures=[{"time": 1, "travel_times": [1]}])]
    assert solve("paths/policy", network={"links": links}, origin="a", destination="b", objective="cost")[
        "objective"
    ] == approx(2)


@pytest.mark.parametrize(("low", "high", "cv"), [(0.5, 8, 0.1), (0.01, 60, 0.3), (20, 21, 1.5)])
def test_a_long_path_keeps_its_mean_and_std(low, high, cv):
    rng = random.Random(0)
    means = np.array([rng.uniform(low, high) for _ in range(200)])
    links = [link(str(i), str(i + 1), mean, cv * mean) for i, mean in enumerate(means)]
    result = solve("paths/ranked", network={"links": links}, origin=0, destination=200, time_limit=600)
    (path,) = result["paths"]
    assert path["objective"] == approx(means.sum(), rel=1e-7) == result["adaptive"]["objective"]
    assert path["std"] == approx(cv * np.linalg.norm(means), rel=0.03)
    assert sum(path["arrival"]["probabilities"]) == approx(1)
    assert codes(result) == ["fewer_paths"]


def test_simulated_trips_meet_the_peak_as_the_policy_expects():
    """The bridge jams at minute 10, so only a traveller who is early takes it."""
    jam = [{"time": 0, "mean": 5, "std": 1}, {"time": 10, "mean": 30, "std": 5}]
    links = [link("a", "b", 10, 3), link("b", "c", 5, 1, id="bridge", profile=jam), link("b", "c", 12, 1, id="ferry")]
    trip = {"network": {"time_unit": "min", "links": links}, "origin": "a", "destination": "c", "departure_time": 0}
    result, spread = solve("paths/policy", **trip), math.sqrt(math.log(1.09))
    at_b = 10 * np.random.default_rng(0).lognormal(-(spread**2) / 2, spread, 200_000)
    rows = [row for row in result["decisions"] if row["node"] == "b"]
    assert [(row["link"], row["time"] == 10) for row in rows] == [("bridge", False), ("ferry", True)]
    assert result["objective"] == approx((at_b + np.where(at_b < 10, 5, 12)).mean(), rel=0.005)
    assert [path["links"][1] for path in solve("paths/ranked", **trip)["paths"]] == ["ferry", "bridge"]


@pytest.mark.parametrize("objective", ["time", "cost"])
def test_the_corridor_changes_no_answer(monkeypatch, objective):
    rng, links = random.Random(1), []
    for road in random_grid(9, 0)["links"]:
        peak = [{"time": 0, "mean": road["mean"], "std": 0.5}, {"time": 5, "mean": road["mean"] * rng.uniform(0.5, 3)}]
        links.append({**road, "std": 0.5, "cost": rng.uniform(1, 9), "profile": peak})
    trip = {
        "network": {"links": links},
        "origin": "(2,2)",
        "destination": "(5,4)",
        "departure_time": 0,
        "time_step": 0.25,
    }
    whole = solve("paths/ranked", **trip, k=15, objective=objective)
    monkeypatch.setattr(plan, "_ARCS_FOR_CORRIDOR", 0)
    cut = solve("paths/ranked", **trip, k=15, objective=objective)
    assert cut["corridor_links"] < whole["corridor_links"]
    assert cut["solver"]["status"] == "optimal"
    assert [path["objective"] for path in cut["paths"]] == approx([path["objective"] for path in whole["paths"]])
