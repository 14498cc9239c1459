"""What the tour route says about networks, and about odd and bad input."""

from itertools import combinations, pairwise

import numpy as np
import pytest
from pytest import approx

from app.networks.demo import demo_city
from tests.support.direct import codes, refusal, solve
from tests.support.graphs import all_paths, link, random_network

THERE = {"from": "a", "to": "b", "paths": [{"scenarios": [1, 9]}, {"cost": 6}]}
BACK = {"from": "b", "to": "a", "paths": [{"cost": 2}]}
PAIR = {"stops": ["a", "b"], "legs": [THERE, BACK]}


def test_the_path_is_chosen_on_the_day():
    result = solve("tours", **PAIR, cvar=0.5)
    assert (result["expected_cost"], result["fixed_path_cost"], result["std"], result["cvar"]) == (5.5, 7, 2.5, 8)
    assert [leg["path_shares"] for leg in result["legs"]] == [[0.5, 0.5], [1]]
    assert (result["network"], result["time_unit"], codes(result)) == (None, None, ["ignored_field"])


@pytest.mark.parametrize("method", ["auto", "da", "dep", "mva"])
def test_one_stop_and_costless_legs_work(method):
    for body in (
        {"stops": [7], "legs": []},
        {"matrix": [[None]]},
        {"matrix": [[0] * 20] * 20},
        {"network": demo_city(), "stops": ["A1"]},
    ):
        result = solve("tours", **body, method=method, time_limit=600)
        assert (result["solver"]["status"], result["expected_cost"]) == ("optimal", 0)


def test_an_open_tour_needs_no_way_back():
    result = solve("tours", matrix=[[0, 1, 5], [None, 0, None], [None, 2, 0]], end=1)
    assert (result["tour"], result["expected_cost"], len(result["legs"]), result["std"]) == (
        ["0", "2", "1"],
        7,
        2,
        None,
    )


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([".1.", "1..", "11."], "'2' cannot be reached"),
        ([".11", "...", "11."], "'1' cannot be left"),
        ([".1..", "1...", "...1", "1.1."], "'2' cannot be reached from '0'"),
        ([".11", "1..", "1.."], "no order"),
    ],
)
def test_no_possible_tour_names_the_cause(rows, words):
    error = refusal(solve, "tours", matrix=[[1 if cell == "1" else None for cell in row] for row in rows])
    assert error.code == "infeasible"
    assert words in error.detail


def test_a_tour_cut_short_keeps_a_valid_bound():
    matrix = np.random.default_rng(0).uniform(1, 9, (60, 60)).tolist()
    hurried, best = (solve("tours", matrix=matrix, time_limit=seconds) for seconds in (1e-9, 600))
    assert (hurried["solver"]["status"], codes(hurried), len(set(hurried["tour"]))) == ("feasible", ["time_limit"], 60)
    assert hurried["solver"]["bound"] <= best["expected_cost"] < hurried["expected_cost"]


def test_alternatives_on_a_network_really_differ():
    city, stops = demo_city(), ["A2", {"id": "twin", "place": "A2"}, "I6", "E5", "C9"]
    mean = {road["id"]: road["mean"] for road in city["links"]}
    result = solve("tours", network=city, stops=stops, time_limit=600)
    assert result["expected_cost"] < result["fixed_path_cost"]
    for leg in result["legs"]:
        twins = {leg["from"], leg["to"]} == {"A2", "twin"}
        assert len(leg["paths"]) == len(leg["path_shares"]) == (1 if twins else 3)
        assert all(len(path["geometry"]["coordinates"]) == max(2, len(path["nodes"])) for path in leg["paths"])
        for earlier, later in combinations(leg["paths"], 2):
            assert sum(mean[name] for name in set(earlier["links"]) & set(later["links"])) <= 0.8 * later["mean"]
    again, other = (solve("tours", network=city, stops=stops, time_limit=600, seed=seed) for seed in (0, 1))
    assert again["scenario_costs"] == result["scenario_costs"] != other["scenario_costs"]


def test_a_networks_paths_obey_bans_closures_and_centroids():
    for network in map(random_network, range(150)):
        walks = [all_paths(network, *ends) for ends in pairwise("010")]
        if all(walks):
            result = solve("tours", network=network, stops=[0, 1], scenario_count=3, time_limit=600)
            for leg, possible in zip(result["legs"], walks, strict=True):
                assert leg["paths"][0]["mean"] == approx(min(walk.mean for walk in possible))
                assert all(path["links"] in [walk.links for walk in possible] for path in leg["paths"])
        else:
            assert refusal(solve, "tours", network=network, stops=[0, 1]).code == "infeasible"


def test_drawn_times_are_positive_and_legs_that_share_a_road_move_together():
    """Both legs cross the bridge, so the tour's std is twice the bridge's, not √2 times."""
    ramps = [link(*ends, 0) for ends in ("ax", "bx", "ya", "yb")]
    network = {"links": [*ramps, link("x", "y", 10, 6)]}
    result = solve("tours", network=network, stops=["a", "b"], scenario_count=200_000, time_limit=600)
    assert (result["expected_cost"], result["std"]) == approx((20, 12), rel=0.01)
    assert min(result["scenario_costs"]) > 0


def test_alternatives_that_were_not_sought_are_owned_up_to():
    result = solve("tours", network=demo_city(), stops=["A1", "I9"], time_limit=1e-9)
    assert (result["solver"]["status"], result["solver"]["bound"]) == ("feasible", None)
    assert "alternatives_cut_short" in codes(result)


@pytest.mark.parametrize(
    ("body", "pointer"),
    [
        ({"matrix": [[0, 1], [1]]}, "/matrix/1"),
        ({"matrix": [[0, -1], [1, 0]]}, "/matrix/0/1"),
        ({"matrix": [[0]], "stops": [1, 2]}, "/stops"),
        ({**PAIR, "matrix": [[0]]}, "/matrix"),
        ({"stops": ["a"]}, "/legs"),
        ({"legs": []}, "/stops"),
        ({**PAIR, "stops": ["a", "b", "a"]}, "/stops/2"),
        ({**PAIR, "stops": ["a", "c"]}, "/legs/0/to"),
        ({**PAIR, "stops": ["a", {"id": "b", "place": "b"}]}, "/stops/1"),
        ({**PAIR, "legs": [THERE, BACK, THERE]}, "/legs/2"),
        ({**PAIR, "legs": [THERE, {**BACK, "paths": [{}]}]}, "/legs/1/paths/0"),
        ({**PAIR, "legs": [THERE, {**BACK, "paths": [{"scenarios": [1, 2, 3]}]}]}, "/legs/1/paths/0/scenarios"),
        ({**PAIR, "probabilities": [0.5, 0.6]}, "/probabilities"),
        ({**PAIR, "legs": [BACK] * 250 + [{**BACK, "paths": [{"cost": -1}]}]}, "/legs/250/paths/0/cost"),
        ({**PAIR, "probabilities": [1]}, "/probabilities"),
        ({**PAIR, "end": "z"}, "/end"),
        ({"network": demo_city(), "stops": ["A1", {"id": "x", "place": "Z9"}]}, "/stops/1/place"),
    ],
)
def test_bad_input_is_pointed_at(body, pointer):
    error = refusal(solve, "tours", **body)
    assert (error.status, error.errors[0]["pointer"]) == (422, pointer)
