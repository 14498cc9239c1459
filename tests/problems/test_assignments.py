"""What the assignment routes say about odd and bad input."""

import numpy as np
import pytest
from pytest import approx

from tests.support.direct import codes, refusal, solve
from tests.support.traffic import bpr, factor, paper_grid, random_traffic, road, trips, true_gap, uniform

LINEAR = road("a", "b", 10, 100, bpr_alpha=1, bpr_beta=1)
ONE_ROAD = {"links": [LINEAR], "demand": [trips("a", "b", 100)]}
NORMAL = {"distribution": "normal", "mean": 1, "std": 0.1}


def equilibrium(**options):
    return solve("assignments/equilibrium", **{"network": ONE_ROAD, **options})


def test_no_trip_is_dropped_in_silence():
    demand = [
        trips("a", "b", 60),
        trips("b", "a", 7),
        trips("a", "a", 5),
        trips("b", "c", 3),
        trips("a", "b", 40),
        trips("a", "c", 0),
    ]
    network = {"links": [LINEAR, road("b", "c", 0), road("c", "d", 1, closed=True)], "turn_bans": [["ab", "bc"]]}
    result = equilibrium(network=network, demand=demand)
    assert [(pair["demand"], pair["cost"]) for pair in result["pairs"]] == [
        (100, 20),
        (7, None),
        (5, 0),
        (3, 0),
        (0, 20),
    ]
    assert result["unassigned"] == [trips("b", "a", 7)]
    assert result["efficiency"] == (100 / 20 + 0) / 2
    assert [link["time"] for link in result["links"]] == [20, 0, None]
    assert set(codes(result)) == {
        "unassigned_demand",
        "intrazonal_demand",
        "costless_pairs",
        "repeated_pairs",
        "turn_bans_ignored",
    }


def test_negative_demand_is_cut_to_zero():
    result = equilibrium(random=[factor("demand", "add", uniform(-400, 400), intervals=2)])
    assert (result["links"][0]["flow"], result["links"][0]["flow_std"], result["pairs"][0]["demand"]) == approx(
        (150, 150, 150)
    )
    assert codes(result) == ["negative_demand"]


def test_a_factor_may_weigh_pairs_and_name_new_ones():
    pairs = [{"origin": "b", "destination": "c", "weight": 2}]
    network = {**ONE_ROAD, "links": [LINEAR, road("b", "c", 1, bpr_alpha=0)]}
    result = equilibrium(network=network, random=[factor("demand", "add", uniform(0, 10), pairs=pairs)])
    assert [link["flow"] for link in result["links"]] == approx([100, 10])
    assert result["efficiency"] == approx((5 + 10) / 2)


def test_samples_stand_in_for_too_many_intervals():
    factors = [factor("demand", "add", uniform(0, 10))] * 6
    assert "`samples`" in refusal(equilibrium, random=factors).detail
    link = equilibrium(random=factors, samples=256)["links"][0]
    assert (link["flow"], link["flow_std"]) == approx((130, 50**0.5), rel=0.02)


def test_a_lognormal_capacity_never_reaches_zero():
    result = equilibrium(random=[factor("capacity", "scale", {**NORMAL, "distribution": "lognormal"}, intervals=500)])
    assert result["links"][0]["time"] == approx(10 + 10 * 1.01, rel=1e-4)


def test_the_time_limit_gives_flows_with_their_true_gap():
    network = random_traffic(1)
    result = equilibrium(network=network, time_limit=1e-9)
    flow = np.array([link["flow"] for link in result["links"]])
    assert result["solver"]["status"] == "feasible"
    assert "gap_not_reached" in codes(result)
    assert (
        result["solver"]["gap"]
        == result["convergence"][-1]["gap"]
        == approx(true_gap(network, flow, bpr(network["links"], flow)))
    )


def test_importance_that_was_not_reached_is_null():
    result = solve("assignments/importance", network=ONE_ROAD, time_limit=1e-9)
    assert (result["solver"]["status"], result["links"][0]["importance"], codes(result)) == (
        "feasible",
        None,
        ["time_limit"],
    )


def test_regularization_stops_at_the_cap_on_paths():
    result = solve(
        "assignments/equilibrium", {"max_regularized_paths": 8}, network=paper_grid(6, [(1, 36)]), regularization=1
    )
    assert (result["solver"]["status"], codes(result)) == ("feasible", ["path_limit"])


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        ({"demand": []}, "/demand", "no trips"),
        ({"demand": [trips("a", "a", 5), trips("a", "b", 0)]}, "/demand", "no trips"),
        ({"demand": [trips("a", "z", 5)]}, "/demand/0/destination", "'z'"),
        ({"network": {**ONE_ROAD, "links": [road("a", "b", 1)]}}, "/network/links/0/capacity", "'ab'"),
        ({"network": {**ONE_ROAD, "links": [road("a", "b", 1, 1, bpr_beta=500)]}}, "/network", "'ab'"),
        ({"distance_weight": 1}, "/network/links/0/length", "'ab'"),
        ({"random": [factor("capacity", "scale", NORMAL)]}, "/random/0/value", "'ab' to 0"),
        ({"random": [factor("capacity", "add", uniform(-50, 0))] * 2}, "/random/1/value", "'ab' to 0"),
        ({"random": [factor("time", "add", uniform(2, 1))]}, "/random/0/value/high", "below"),
        ({"random": [factor("time", "add", {**NORMAL, "sd": 1})]}, "/random/0/value/sd", "'std'"),
        ({"random": [factor("time", "add", {"distribution": "gamma"})]}, "/random/0/value", "lognormal"),
        ({"random": [factor("time", "add", NORMAL, breakpoints=[2, 1])]}, "/random/0/breakpoints/1", "rise"),
        ({"random": [factor("time", "add", NORMAL, links=[{"id": "z"}])]}, "/random/0/links/0/id", "'z'"),
        ({"random": [factor("time", "add", NORMAL, links=[{"id": "ab"}] * 2)]}, "/random/0/links/1", "twice"),
        ({"random": [factor("demand", "add", NORMAL, links=[{"id": "ab"}])]}, "/random/0/links", "`pairs`"),
        ({"save_as": "a/b"}, "/save_as", "id"),
    ],
)
def test_bad_input_is_pointed_at(change, pointer, words):
    error = refusal(equilibrium, **change)
    assert (error.status, error.errors[0]["pointer"]) == (422, pointer)
    assert words in error.detail
