import numpy as np
import pytest
from pytest import approx

from benchmarks.cell_networks import layered, uniform
from tests.support.cells import least_promise, random_cells, random_days
from tests.support.direct import codes, refusal, solve


def plan(**body):
    return solve("assignments/dynamic", **body)


def corridor(source=None, road=None):
    return [
        {"id": "s", "next": ["a"], "demand": [0, 30], **(source or {})},
        {"id": "a", "next": ["out"], "flow_capacity": 10, **(road or {})},
        {"id": "out"},
    ]


TOWN = {
    "time_unit": "min",
    "nodes": [{"id": "zone", "through": False}, *({"id": name} for name in ("a", "b", "c", "safe", "nowhere"))],
    "links": [
        {"id": "in", "from": "zone", "to": "a", "mean": 0},
        {"id": "main", "from": "a", "to": "b", "mean": 2, "capacity": 600},
        {"id": "bridge", "from": "b", "to": "safe", "mean": 1, "capacity": 300},
        {"id": "lane", "from": "a", "to": "safe", "mean": 4.4, "capacity": 120},
        {"id": "shut", "from": "a", "to": "safe", "mean": 1, "closed": True},
        {"id": "dead", "from": "b", "to": "nowhere", "mean": 1, "capacity": 600},
        {"id": "back", "from": "b", "to": "zone", "mean": 0},
    ],
}
LEAVING = {"network": TOWN, "time_step": 1, "sources": [{"node": "zone", "demand": [60]}], "sinks": ["safe"]}


def test_a_corridor_step_by_step():
    result = plan(cells=corridor(), horizon=7)
    assert result["flows"][0] == {"from": "s", "to": "a", "values": [0, 10, 10, 10, 0, 0, 0]}
    assert result["occupancy"]["s"] == [0, 30, 20, 10, 0, 0, 0]
    assert result["arrived"] == [0, 0, 0, 10, 20, 30, 30]
    assert (result["objective"], result["uncongested_share"], result["validation"]) == (90, 1, None)
    assert result["unserved"] == {"mean": 0, "max": 0}
    assert result["replay"] == {"total_time": {"mean": 90, "p95": 90}, "remaining": {"mean": 0, "p95": 0}}
    assert codes(result) == []


def test_the_papers_network_with_200_removed():
    result = plan(cells=layered(3), horizon=30, remove=200)
    assert result["objective"] == approx(56_922, rel=0.02)
    assert (result["samples"]["drawn"], len(result["samples"]["removed"])) == (117_353, 200)
    assert result["guarantee"] == {"risk": 0.05, "confidence": 0.999999}
    assert result["validation"]["violations"] < 50
    again = plan(cells=layered(3), horizon=30, remove=200)
    assert (again["flows"], again["samples"]) == (result["flows"], result["samples"])
    assert plan(cells=layered(3), horizon=30, remove=200, seed=1)["objective"] != result["objective"]


def test_fixed_flows_leave_vehicles_that_the_replay_moves():
    result = plan(cells=corridor({"demand": [uniform(20, 60)]}), horizon=12)
    assert result["arrived"][-1] == approx(20, abs=0.1)
    assert result["unserved"] == {"mean": approx(20, abs=1), "max": approx(40, abs=0.2)}
    assert result["replay"]["remaining"] == {"mean": 0, "p95": 0}
    assert codes(result) == ["unserved_demand"]


def test_shares_are_the_plans_and_else_lead_the_quickest_way_that_is_open():
    cells = [
        {"id": "s", "next": ["shut", "near", "far"], "initial": 12},
        {"id": "shut", "next": ["z"], "flow_capacity": 0},
        {"id": "near", "next": ["z"], "flow_capacity": 3},
        {"id": "far", "next": ["farther"]},
        {"id": "farther", "next": ["z"]},
        {"id": "z"},
    ]
    result = plan(cells=cells, horizon=6)
    shares = {split["to"]: split["values"] for split in result["splits"]}
    first = np.array([flow["values"][0] for flow in result["flows"][:3]])
    assert [shares[name][0] for name in ("shut", "near", "far")] == approx(first / first.sum())
    assert first[2] > first[1] > first[0] == 0
    assert [shares[name][-1] for name in ("shut", "near", "far")] == [0, 1, 0]


def test_one_draw_for_all_steps_breaks_a_plan_less_often_than_one_for_each():
    def share(draw):
        cells = corridor(
            road={
                "flow_capacity": uniform(
                    0,
                    20,
                )
                | {"draw": draw}
            }
        )
        return plan(cells=cells, horizon=7, method="nominal")["validation"]["violations"] / 5000

    assert (share("once"), share("each_step")) == (approx(0.5, abs=0.03), approx(1 - 0.5**4, abs=0.02))


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"horizon": 4}, "horizon_too_short"),
        ({"cells": corridor({"demand": [1] * 20})}, "demand_past_horizon"),
        ({"cells": corridor({"demand": [{"distribution": "normal", "mean": 5, "std": 9}]})}, "negative_draws"),
        ({"cells": corridor({"demand": [uniform(1, 9)]}), "samples": 100}, "risk_not_reached"),
        ({"method": "nominal", "remove": 3}, "ignored_field"),
        ({"time_step": 1}, "ignored_field"),
    ],
)
def test_what_is_left_out_gets_a_warning(change, code):
    assert code in codes(plan(**{"cells": corridor(), "horizon": 9, **change}))


def test_a_network_is_cut_into_the_cells_that_one_would_write():
    def road(name, after, flow):
        return {"id": name, "next": after, "flow_capacity": flow, "holding_capacity": 3 * flow, "wave_ratio": 0.5}

    cells = [
        {"id": "s", "next": ["m1", "l1"], "demand": [60]},
        *(road("m1", ["m2"], 10), road("m2", ["b"], 10), road("b", ["z"], 5) | {"flow_capacity": [5, 5, 5, 5, 2, 4]}),
        *(road(f"l{k}", [f"l{k + 1}" if k < 4 else "z"], 2) for k in range(1, 5)),
        {"id": "z"},
    ]
    result = plan(**LEAVING, horizon=20, wave_ratio=0.5, links=[{"id": "bridge", "flow_capacity": [5, 5, 5, 5, 2, 4]}])
    assert result["objective"] == approx(least_promise(cells, [{}], 20))
    links = {link["id"]: link for link in result["links"]}
    assert {name: link["cells"] for name, link in links.items()} == {"main": 2, "bridge": 1, "lane": 4}
    assert links["bridge"]["total"] + links["lane"]["total"] == approx(60) == result["arrived"][-1]
    main = links["main"]
    assert np.diff(main["occupancy"]) == approx((np.array(main["inflow"]) - main["outflow"])[:-1])
    assert "distorted_times" in codes(plan(**LEAVING | {"time_step": 3}, horizon=20))


def test_observed_days_on_a_network_go_by_node_and_link():
    days = [{"demand": {"zone": [40]}, "flow_capacity": {"bridge": 0}}, {"demand": {"zone": [50]}}]
    result = plan(**LEAVING, horizon=30, scenarios=days)
    assert {link["id"]: link["total"] for link in result["links"]}["lane"] == approx(40)
    assert result["guarantee"]["risk"] == 1


def test_days_that_leave_a_capacity_unbounded_can_be_kept():
    days = [{"flow_capacity": {"a": 1}}, {}, {}]
    assert plan(cells=corridor(road={"flow_capacity": None}), horizon=6, scenarios=days, remove=1)["objective"] == 60


def test_at_the_time_limit_the_best_plan_comes_with_its_gap():
    rng = np.random.default_rng(3)
    days = random_days(rng, 400)
    for day in days:
        day["demand"] = {"s0": [200], "s1": [200]}
        day["flow_capacity"] = {name: rng.uniform(1, 10, 40).tolist() for name in "abcd"}
    result = plan(cells=random_cells(rng), horizon=40, scenarios=days, remove=120, time_limit=3)
    assert (result["solver"]["status"], "time_limit" in codes(result)) == ("feasible", True)
    assert 0 < result["solver"]["gap"] < 1


def test_the_tradeoff_marks_the_points_that_nothing_beats():
    body = {"cells": layered(2), "horizon": 12}
    points = solve("assignments/dynamic/tradeoff", **body, risk=[0.1, 0.3, 0.31], remove=[0, 5, 40])["points"]
    assert [(point["risk"], point["remove"]) for point in points[:4]] == [(0.1, 0), (0.1, 5), (0.1, 40), (0.3, 0)]
    single = plan(**body, risk=0.3, remove=40)
    assert (points[5]["objective"], points[5]["violations"]) == (
        single["objective"],
        single["validation"]["violations"],
    )
    scores = np.array([(point["objective"], point["violations"]) for point in points])
    beaten = [((scores <= own).all(axis=1) & (scores < own).any(axis=1)).any() for own in scores]
    assert [not point["efficient"] for point in points] == beaten
    assert any(beaten)


RANDOM = corridor({"demand": [uniform(1, 9)]})
LOOP = [{"id": "s", "next": ["a"], "demand": 1}, {"id": "a", "next": ["s"]}, {"id": "out"}]
NORMAL = {"distribution": "normal", "mean": 9, "std": 1}


@pytest.mark.parametrize(
    ("change", "code", "pointer", "words"),
    [
        ({"cells": corridor({"next": ["ouf"]})}, "invalid", "/cells/0/next/0", "Did you mean 'out'"),
        ({"cells": corridor({"next": ["s"]})}, "invalid", "/cells/0/next/0", "itself"),
        ({"cells": corridor({"id": "a"})}, "invalid", "/cells/1/id", "twice"),
        ({"cells": LOOP}, "invalid", "/cells/0", "'s' reaches no sink"),
        ({"cells": corridor({"next": []})}, "invalid", "/cells/0/demand", "'s'"),
        ({"cells": corridor(road={"initial": 9, "holding_capacity": 8})}, "invalid", "/cells/1/initial", "'a'"),
        ({"cells": corridor({"demand": [0, -1]})}, "invalid", "/cells/0/demand/1", "0"),
        ({"cells": corridor({"demand": [uniform(5, 1)]})}, "invalid", "/cells/0/demand/0/high", "below"),
        ({"cells": corridor({"demand": NORMAL | {"drow": 1}})}, "invalid", "/cells/0/demand/drow", "'draw'"),
        (
            {"cells": corridor({"demand": [0, NORMAL]}), "method": "worst_case"},
            "invalid",
            "/cells/0/demand/1",
            "bounded",
        ),
        ({"cells": RANDOM, "samples": 5, "remove": 5}, "invalid", "/remove", "5 samples"),
        ({"scenarios": [{}, {}], "remove": 2}, "invalid", "/remove", "2 samples"),
        ({"scenarios": [{"demand": {"x": [1]}}]}, "invalid", "/scenarios/0/demand/x", "'x'"),
        ({"scenarios": [{}], "method": "calibrated"}, "invalid", "/method", "fresh"),
        ({"cells": RANDOM, "method": "calibrated", "samples": 9}, "invalid", "/samples", "cannot prove"),
        ({"cells": RANDOM, "risk": 1e-9}, "too_large", "/risk", "24363102"),
        ({"cells": RANDOM, "risk": 1e-300, "method": "calibrated"}, "too_large", "/risk", "MAX_SAMPLES"),
        ({"cells": RANDOM, "risk": 3e-7, "time_limit": 1}, "too_large", "/risk", "time limit"),
        ({"horizon": 10**9}, "too_large", "/horizon", "MAX_CELL_STEPS"),
        ({"cells": corridor({"holding_capacity": 25})}, "infeasible", "/cells/0/holding_capacity", "step 2"),
        ({"cells": None}, "invalid", "/cells", "either"),
        ({"cells": None, "network": TOWN}, "invalid", "/time_step", "required"),
        ({"cells": None, **LEAVING, "sinks": ["x"]}, "unknown_node", "/sinks/0", "'x'"),
        ({"cells": None, **LEAVING, "sinks": ["c"]}, "invalid", "/sources/0/node", "no sink"),
        ({"cells": None, **LEAVING, "links": [{"id": "x"}]}, "unknown_link", "/links/0/id", "'x'"),
        ({"cells": None, **LEAVING, "time_step": 1e-300}, "too_large", "/time_step", "MAX_CELL_STEPS"),
    ],
)
def test_bad_input_is_refused_by_name(change, code, pointer, words):
    error = refusal(plan, **{"cells": corridor(), "horizon": 9, **change})
    assert (error.code, error.errors[0]["pointer"]) == (code, pointer)
    assert words in error.detail
