"""What the path routes say, on cases small enough to work out by hand."""

import pytest
from pytest import approx

from tests.support.direct import codes, refusal, solve
from tests.support.graphs import link, random_grid, slow_request

TWO_ROADS = [link("a", "b", 10, 6, id="fast", length=900), link("a", "b", 13, 1, id="steady")]
TRIP = {"network": {"links": TWO_ROADS}, "origin": "a", "destination": "b"}


def test_a_quantile_is_the_objective():
    result = solve("paths/reliable", **TRIP, quantile=0.95)
    assert result["path"]["links"] == ["steady"]
    assert result["path"]["objective"] == approx(result["path"]["percentiles"]["p95"]) == approx(14.644854)
    assert (result["path"]["length"], result["fastest"]["length"]) == (None, 900)
    assert (result["network"], result["warnings"], result["path"]["geometry"]) == (None, [], None)


@pytest.mark.parametrize(("kind", "more"), [("reliable", {}), ("on-time", {"deadline": 0}), ("frontier", {})])
def test_origin_equal_to_destination_is_an_empty_path(kind, more):
    result = solve(f"paths/{kind}", **{**TRIP, "destination": "a"}, **more)
    path = result.get("path") or result["paths"][0]
    assert (path["nodes"], path["links"], path["mean"], path["length"]) == (["a"], [], 0, 0)
    assert path.get("on_time_probability", 1) == 1


def test_of_equally_fast_paths_the_steadiest_is_the_fastest():
    network = {"links": [link("a", "b", 0.3, 2), link("a", "x", 0.1, 1), link("x", "b", 0.2)]}
    assert solve("paths/reliable", **{**TRIP, "network": network}, beta=0)["fastest"]["links"] == ["ax", "xb"]


def test_an_assumed_spread_does_not_depend_on_how_a_road_is_cut():
    for pieces in (1, 10):
        links = [{"from": i, "to": i + 1, "mean": 5 / pieces} for i in range(pieces)]
        network = {"time_unit": "min", "default_cv": 0.2, "links": links}
        result = solve("paths/reliable", network=network, origin=0, destination=pieces)
        assert result["path"]["std"] == approx(1)
        assert result["warnings"][0]["detail"] == f"{pieces} of the path's {pieces} links have an assumed spread."


def test_geometry_joins_shapes_and_straight_links():
    nodes = [{"id": name, "lon": lon, "lat": 50} for name, lon in (("a", 1), ("x", 2), ("b", 3))]
    links = [link("a", "x", 1, geometry=[[1, 50], [1.5, 51], [2, 50]]), link("x", "b", 1)]
    line = solve("paths/reliable", **{**TRIP, "network": {"nodes": nodes, "links": links}})["path"]["geometry"]
    assert line == {"type": "LineString", "coordinates": [[1, 50], [1.5, 51], [2, 50], [3, 50]]}


@pytest.mark.parametrize(
    ("departure", "mean", "warnings"),
    [(None, 4, []), ("08:30", 9, []), (1440 + 100, 3, []), ("2030-01-01T07:59", 3, ["times_at_departure"])],
)
def test_a_profile_applies_at_the_departure_time(departure, mean, warnings):
    profile = [{"time": 600, "mean": 3, "std": 1}, {"time": 480, "mean": 9, "std": 2}]
    network = {"time_unit": "min", "links": [link("a", "b", 4, profile=profile)]}
    result = solve("paths/reliable", **{**TRIP, "network": network}, departure_time=departure)
    assert (result["path"]["mean"], codes(result)) == (mean, warnings)


def test_a_field_of_another_method_is_named_in_a_warning():
    assert codes(solve("paths/reliable", **TRIP, max_iterations=3)) == ["ignored_field"]


def test_a_late_trip_without_any_spread_is_proved_hopeless():
    network = {"links": [{**road, "std": 0} for road in random_grid(14, 0)["links"]]}
    result = solve("paths/on-time", network=network, origin="(0,0)", destination="(13,13)", deadline=1)
    assert (result["solver"]["status"], result["path"]["on_time_probability"]) == ("optimal", 0)


def test_the_time_limit_gives_a_feasible_path_with_a_bound():
    result = solve("paths/on-time", **slow_request(0.3))
    assert (result["solver"]["status"], codes(result)) == ("feasible", ["time_limit"])
    assert result["fastest"]["objective"] <= result["path"]["objective"] < result["solver"]["bound"] <= 0.5


def test_a_search_cut_short_keeps_a_valid_bound():
    result = solve("paths/reliable", **TRIP, beta=2, time_limit=1e-9)
    assert result["solver"]["status"] == "feasible"
    assert result["solver"]["bound"] <= 15 < result["path"]["objective"]


def test_a_matrix_never_passes_off_unsolved_cells_as_unreachable():
    body = {"network": TRIP["network"], "origins": ["a", "b"], "destinations": ["b", "a"]}
    assert refusal(solve, "paths/matrix", **body, time_limit=1e-9).code == "time_limit"
    assert refusal(solve, "paths/matrix", {"max_matrix_cells": 3}, **body).code == "too_large"
    result = solve("paths/matrix", **body)
    assert (result["mean"], codes(result)) == ([[13, 0], [0, None]], ["no_route"])


@pytest.mark.parametrize(
    ("change", "code", "pointer", "words"),
    [
        ({"origin": "z"}, "unknown_node", "/origin", "no node 'z'"),
        ({"origin": 1.5}, "invalid", "/origin", "node id"),
        ({"origin": True}, "invalid", "/origin", "node id"),
        ({"betta": 1}, "invalid", "/betta", "Did you mean 'beta'?"),
        ({"beta": float("nan")}, "invalid", "/beta", "finite"),
        ({"beta": "2"}, "invalid", "/beta", "number"),
        ({"beta": 1, "quantile": 0.9}, "invalid", "/quantile", "not both"),
        ({"quantile": 1}, "invalid", "/quantile", "less than 1"),
        ({"departure_time": "25:00"}, "invalid", "/departure_time", "08:30"),
        ({"time_limit": 1e9}, "too_large", "/time_limit", "SUREFOOT_MAX_TIME_LIMIT"),
        ({"network": None}, "invalid", "/network", "id"),
        ({"network": {"links": [{**TWO_ROADS[0], "sdt": 1}]}}, "invalid", "/network/links/0/sdt", "'std'"),
        ({"network": {"links": [link("a", "b", 1, -1)]}}, "invalid", "/network/links/0/std", "not -1"),
        ({"network": {"links": [link("a", "b", 1e300)]}}, "invalid", "/network/links/0/mean", "less than"),
    ],
)
def test_bad_input_is_pointed_at(change, code, pointer, words):
    error = refusal(solve, "paths/reliable", **{**TRIP, **change})
    assert (error.code, error.errors[0]["pointer"]) == (code, pointer)
    assert words in error.detail
