"""What the ranking routes say about odd and bad input."""

import re
from itertools import combinations

import pytest
from pytest import approx

from app.problems import ranked
from tests.support.direct import codes, refusal, solve
from tests.support.graphs import link, random_grid

ROAD = {"network": {"links": [link("a", "b", 10, 2)]}, "origin": "a", "destination": "b"}
GRID = {"network": random_grid(12, 0), "origin": "(0,0)", "destination": "(11,11)", "time_step": 1}


def listed(*rows):
    return {"network": {"links": [{"from": "a", "to": "b", "departures": list(rows)}]}}


def test_origin_equal_to_destination_is_an_empty_path():
    trip = {**ROAD, "destination": "a", "departure_time": 5}
    assert solve("paths/ranked", **trip)["paths"][0]["arrival"] == {"times": [5], "probabilities": [1]}
    assert solve("paths/policy", **trip)["decisions"] == []


def test_a_made_law_is_skewed_to_the_right():
    (path,) = solve("paths/ranked", **ROAD, deadline=10)["paths"]
    assert (path["mean"], path["std"]) == approx((10, 2), rel=1e-3)
    assert (path["percentiles"]["p95"], path["on_time_probability"]) == approx((13.58, 0.54), rel=0.02)


def test_departures_that_never_end_need_no_horizon():
    rows = listed({"time": 0, "until": 10**12, "travel_times": [1, 400], "probabilities": [1 - 1e-12, 1e-12]})
    assert solve("paths/ranked", **{**ROAD, **rows})["paths"][0]["arrival"]["times"] == [1, 400]


@pytest.mark.parametrize("method", ["best_first", "branch_and_bound"])
def test_a_far_slower_path_is_still_valued_in_full(method):
    network = {"links": [link("a", "b", 10, 2), link("a", "b", 90, 2, id="slow")]}
    paths = solve("paths/ranked", **{**ROAD, "network": network}, method=method)["paths"]
    assert [path["objective"] for path in paths] == approx([10, 90])


def test_a_horizon_past_the_last_departure_costs_nothing():
    rows = listed({"time": 0, "travel_times": [3]})
    assert solve("paths/policy", **{**ROAD, **rows}, horizon=10**9)["objective"] == 3


def test_a_horizon_that_binds_is_named():
    error = refusal(solve, "paths/ranked", **ROAD, horizon=12)
    assert (error.code, "horizon" in error.detail) == ("no_route", True)


def test_a_step_too_fine_is_refused_with_one_that_does():
    error = refusal(solve, "paths/policy", {"max_table_cells": 100_000}, **ROAD, time_step=1e-6)
    step = float(re.search(r"`time_step` of (\S+)", error.detail)[1])
    assert solve("paths/policy", {"max_table_cells": 100_000}, **ROAD, time_step=step)["objective"] == approx(10)


def test_a_coarse_step_is_owned_up_to():
    result = solve("paths/policy", **ROAD, time_step=25)
    assert (result["objective"], codes(result)) == (approx(10), ["coarse_step"])


@pytest.mark.parametrize(
    "goal",
    [{}, {"objective": "cost"}, {"objective": "on_time", "deadline": 1}, {"objective": "on_time", "deadline": 500}],
)
def test_millions_of_equal_paths_do_not_flood_the_search(goal):
    network = {"links": [{**road, "mean": 2.1, "std": 0.7} for road in random_grid(20, 0)["links"]]}
    trip = {**GRID, "network": network, "destination": "(19,19)"}
    result = solve("paths/ranked", {"max_search_bytes": 20_000_000}, **trip, **goal)
    assert (result["solver"]["status"], [len(path["links"]) for path in result["paths"]]) == ("optimal", [38] * 10)


def test_a_dead_end_district_does_not_flood_the_search():
    network = {"links": [*GRID["network"]["links"], link("home", "(0,0)", 1), link("(0,0)", "work", 1)]}
    result = solve(
        "paths/ranked",
        {"max_search_bytes": 20_000_000},
        **{**GRID, "network": network, "origin": "home", "destination": "work"},
    )
    assert (result["solver"]["status"], len(result["paths"])) == ("optimal", 1)


def test_the_memory_limit_gives_the_paths_ranked_so_far():
    cut, full = (
        solve("paths/ranked", {"max_search_bytes": 500_000}, **GRID, k=500),
        solve("paths/ranked", **GRID, k=500),
    )
    assert (cut["solver"]["status"], codes(cut)) == ("feasible", ["memory_limit"])
    assert cut["paths"] == full["paths"][: len(cut["paths"])]


def test_overlap_falls_back_on_detours(monkeypatch):
    monkeypatch.setattr(ranked, "_PATIENCE", 10)
    result, mean = (
        solve("paths/ranked", **GRID, k=4, max_overlap=0.3),
        {road["id"]: road["mean"] for road in GRID["network"]["links"]},
    )
    assert (result["solver"]["status"], codes(result), len(result["paths"])) == ("feasible", ["overlap_heuristic"], 4)
    for better, path in combinations(result["paths"], 2):
        assert better["objective"] <= path["objective"]
        assert sum(map(mean.get, set(better["links"]) & set(path["links"]))) <= 0.3 * path["mean"] + 1e-6


@pytest.mark.parametrize(
    ("change", "pointer"),
    [
        ({"objective": "on_time"}, "/deadline"),
        ({"k": 10**6}, "/k"),
        ({"arrival_penalty": [{"time": 2, "cost": 0}] * 2}, "/arrival_penalty/1/time"),
        ({"horizon": 1, "departure_time": 2}, "/horizon"),
        (
            listed({"time": 4, "travel_times": [1]}, {"time": 0, "travel_times": [1, 2.5]}),
            "/network/links/0/departures/1/travel_times/1",
        ),
        (listed({"time": 0.5, "travel_times": [1]}), "/network/links/0/departures/0/time"),
        ({**listed({"time": 0, "travel_times": [1]}), "departure_time": 0.5}, "/departure_time"),
    ],
)
def test_bad_input_is_pointed_at(change, pointer):
    assert refusal(solve, "paths/ranked", **{**ROAD, **change}).errors[0]["pointer"] == pointer
