import pytest
from pytest import approx

from tests.support.direct import codes, refusal, solve
from tests.support.graphs import link

FORK = {
    "links": [
        link("a", "b", 5, 2),
        link("b", "c", 10, 3),
        link("b", "d", 6, 0.5),
        link("d", "c", 6, 0.5),
        link("b", "a", 0.5),
        link("a", "c", 11.2, 4),
    ],
    "covariances": [{"links": ["ab", "bc"], "value": 5.4}],
}


def onward(ramp, kind="reliable", network=FORK, **more):
    observed = [{"link": "ab", "travel_time": ramp}]
    return solve(f"paths/{kind}", network=network, origin="b", destination="c", observed=observed, **more)


def test_a_plan_is_left_only_for_more_than_the_margin():
    def decision(margin):
        result = onward(7, beta=0, planned=["bc"], switch_margin=margin)
        return result["path"]["links"], result["rerouted"], result["solver"]["status"]

    assert decision(0.6) == (["bd", "dc"], True, "optimal")
    assert decision(0.8) == (["bc"], False, "feasible")
    assert onward(5, beta=0, planned=["bc"])["solver"]["status"] == "optimal"
    assert onward(7)["rerouted"] is None
    assert onward(7, "on-time", deadline=13, planned=["bc"], switch_margin=0.2)["rerouted"]
    assert not onward(7, "on-time", deadline=13, planned=["bc"], switch_margin=0.5)["rerouted"]


def test_passed_nodes_and_bans_hold_until_there_is_no_other_way():
    assert onward(9, beta=0)["path"]["links"] == ["bd", "dc"]
    result = onward(5, network=FORK | {"turn_bans": [["ab", "bc"], ["ab", "bd"]]}, beta=0, planned=["bc"])
    assert (result["path"]["links"], result["rerouted"], codes(result)) == (["ba", "ac"], True, ["plan_impossible"])
    assert codes(onward(5, network={"links": FORK["links"]})) == ["no_correlation"]


@pytest.mark.parametrize(
    ("planned", "pointer"),
    [
        (["bd", "bc"], "/planned/1"),
        (["ac"], "/planned/0"),
        (["bd"], "/planned/0"),
        (["x"], "/planned/0"),
        ([], "/planned"),
    ],
)
def test_a_plan_that_is_no_path_is_refused(planned, pointer):
    assert refusal(onward, 5, planned=planned).errors[0]["pointer"] == pointer


def test_the_simulation_matches_the_gain_worked_out_by_hand():
    network = FORK | {"links": FORK["links"][:4]}
    body = {"network": network, "origin": "a", "destination": "c", "beta": 0, "trips": 3000}
    result = solve("paths/simulate", **body)
    assert result["fixed"] == approx({"mean": 15, "std": 23.8**0.5, "p95": 15 + 1.645 * 23.8**0.5}, rel=0.04)
    # The driver turns off when the motorway's mean, normal with a std of 2.7, is above 12.
    assert result["rerouted_share"] == approx(0.229, abs=0.025)
    assert result["fixed"]["mean"] - result["adaptive"]["mean"] == approx(0.360, abs=0.06)
    stubborn = solve("paths/simulate", **body | {"trips": 50, "switch_margin": 99})
    assert stubborn["fixed"] == stubborn["adaptive"] == solve("paths/simulate", **body | {"trips": 50})["fixed"]
