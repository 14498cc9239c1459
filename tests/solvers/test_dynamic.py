import json
import math
from itertools import combinations, pairwise

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from app.errors import Refusal
from app.problems.cell_graph import written_out
from app.settings import Settings
from app.solvers.budget import Budget
from app.solvers.dynamic import removal
from app.solvers.dynamic.days import Batch, Purpose
from app.solvers.dynamic.guarantees import clopper_pearson, risk_after, wait_and_judge
from app.solvers.dynamic.rows import trimmed
from app.solvers.dynamic.sampling import lowest
from app.solvers.dynamic.terms import Terms
from schemas.dynamic import DynamicRequest
from tests.support.cells import FIELDS, at, holds, least_promise, random_cells, random_days
from tests.support.direct import solve


def plan(**body):
    return solve("assignments/dynamic", **body)


def promise_or_infinity(**body):
    try:
        return plan(**body)["objective"]
    except Refusal as refusal:
        assert refusal.code == "infeasible"
        return math.inf


def uniform(low, high, **more):
    return {"distribution": "uniform", "low": low, "high": high, **more}


def model(cells, horizon):
    request = DynamicRequest.model_validate_json(json.dumps({"cells": cells, "horizon": horizon}))
    return written_out(request.cells, request, Settings()).cells


FORK = [
    {"id": "s", "next": ["a", "b"], "demand": [uniform(20, 30), uniform(5, 25)]},
    {"id": "a", "next": ["out"], "flow_capacity": uniform(2, 8), "holding_capacity": uniform(8, 20, draw="once")},
    {"id": "b", "next": ["c"], "flow_capacity": {"distribution": "normal", "mean": 5, "std": 1, "low": 1, "high": 9}},
    {"id": "c", "next": ["out"], "holding_capacity": uniform(30, 40), "demand": [uniform(0, 3)], "wave_ratio": 0.5},
    {"id": "out"},
]


@pytest.mark.parametrize("seed", range(25))
def test_the_plan_is_the_optimum_of_the_papers_model(seed):
    cells = random_cells(np.random.default_rng(seed))
    result = plan(cells=cells, horizon=9, method="nominal")
    assert result["objective"] == approx(least_promise(cells, [{}], 9))
    assert holds(cells, {}, result)


@pytest.mark.parametrize("seed", range(12))
def test_exact_removal_equals_trying_every_subset(seed, monkeypatch):
    """Odd seeds go straight to the whole MILP. From seed 8 on, some days leave no plan unless they are removed."""
    monkeypatch.setattr(removal, "_PATIENCE", 0 if seed % 2 else 1e6)
    rng = np.random.default_rng(seed)
    cells, days = random_cells(rng), random_days(rng, 6, 8 if seed < 8 else 1)
    best = min(least_promise(cells, kept, 7) for kept in combinations(days, 4))
    body = {"cells": cells, "horizon": 7, "scenarios": days, "remove": 2}
    assert promise_or_infinity(**body, removal="heuristic", fix_batch=1) >= best - 1e-6
    assert promise_or_infinity(**body) == approx(best)
    if math.isfinite(best):
        result = plan(**body)
        assert result["solver"]["status"] == "optimal"
        assert len(result["samples"]["removed"]) == 2
        assert all(holds(cells, day, result) for i, day in enumerate(days) if i not in result["samples"]["removed"])


def test_the_heuristic_can_lose_and_then_says_so():
    gaps = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        body = {"cells": random_cells(rng), "horizon": 10, "scenarios": random_days(rng, 14), "remove": 4}
        exact, heuristic = plan(**body), plan(**body, removal="heuristic")
        gaps.append(heuristic["objective"] - exact["objective"])
        assert heuristic["solver"]["bound"] <= exact["objective"] + 1e-6 <= heuristic["objective"] + 2e-6
        assert heuristic["solver"]["status"] == "feasible" or gaps[-1] < 1e-6
    assert max(gaps) > 0.1


def test_the_worst_case_covers_every_corner_and_no_more():
    ends = [{"demand": {"s": [20, 5], "c": [0]}}, {"demand": {"s": [30, 25], "c": [3]}}]
    least = {"flow_capacity": {"a": 2, "b": 1}, "holding_capacity": {"a": 8, "c": 30}}
    result = plan(cells=FORK, horizon=10, method="worst_case")
    assert result["objective"] == approx(least_promise(FORK, [day | least for day in ends], 10))
    assert (result["validation"]["violations"], result["guarantee"]) == (0, {"risk": 0, "confidence": 1})


def test_an_independent_replay_finds_the_same_violations():
    result = plan(cells=FORK, horizon=8, samples=60, remove=2, validation_samples=300, seed=3)
    cells = model(FORK, 8)
    days = []
    for values in cells.days.block(Batch(300, 3, Purpose.VALIDATION), 0, 300).T:
        tables = {field: getattr(cells, field).on(values).tolist() for field in FIELDS}
        days.append(
            {
                field: {cell["id"]: [0] * (field != "demand") + row for cell, row in zip(FORK, table, strict=True)}
                for field, table in tables.items()
            }
        )
    broken = sum(not holds(FORK, day, result) for day in days)
    assert 20 < broken == result["validation"]["violations"] < 280


def test_a_calibrated_plan_uses_its_risk_and_keeps_to_it_on_days_drawn_elsewhere():
    result = plan(cells=FORK, horizon=8, method="calibrated", risk=0.2)
    rng, normal = np.random.default_rng(1), stats.truncnorm(-4, 4, 5, 1)
    days = [
        {
            "demand": {"s": [rng.uniform(20, 30), rng.uniform(5, 25)], "c": [rng.uniform(0, 3)]},
            "flow_capacity": {"a": rng.uniform(2, 8, 9).tolist(), "b": row.tolist()},
            "holding_capacity": {"a": rng.uniform(8, 20), "c": rng.uniform(30, 40, 9).tolist()},
        }
        for row in normal.rvs((1000, 9), rng)
    ]
    assert 0.15 < np.mean([not holds(FORK, day, result) for day in days]) < 0.23
    proof = result["certification"]
    assert stats.binom.cdf(proof["violations"], proof["samples"], 0.2) < 1e-6
    assert result["objective"] < plan(cells=FORK, horizon=8, risk=0.2, remove=50)["objective"]


def test_calibration_buys_a_rare_closure_only_if_the_risk_covers_it():
    closure = {"distribution": "discrete", "values": [0, 10], "probabilities": [0.03, 0.97], "draw": "once"}
    cells = [
        {"id": "s", "next": ["a"], "initial": 20},
        {"id": "a", "next": ["z"], "flow_capacity": closure},
        {"id": "z"},
    ]
    arrived = [plan(cells=cells, horizon=6, method="calibrated", risk=risk)["arrived"][-1] for risk in (0.02, 0.05)]
    assert arrived == approx([0, 20])


def test_the_stream_keeps_each_terms_lowest_values_however_many_threads_draw():
    terms, batch = Terms(model(FORK, 8)), Batch(60_000, 5, Purpose.PLANNING)
    one, three = (lowest(terms, batch, 7, Budget(60), threads) for threads in (1, 3))
    assert np.array_equal(one.value, three.value) and np.array_equal(one.day, three.day)
    size = 2**18 // terms.width
    blocks = [terms.joint_days.block(batch, first, min(size, 60_000 - first)) for first in range(0, 60_000, size)]
    every = terms.joint(np.hstack(blocks))
    assert np.array_equal(one.day[: terms.joint_count], np.argsort(every)[:, :7])


def test_order_statistics_drawn_directly_follow_the_streams_law():
    law = {"distribution": "triangular", "low": 1, "mode": 3, "high": 9}
    terms = Terms(model([{"id": "s", "next": ["z"], "flow_capacity": law}, {"id": "z"}], 1500))
    direct = lowest(terms, Batch(40, 0, Purpose.PLANNING), 5, Budget(60))
    sorted_draws = np.sort(np.random.default_rng(0).triangular(1, 3, 9, (1500, 40)))
    assert terms.joint_count == 0
    assert all(stats.ks_2samp(direct.value[:, k], sorted_draws[:, k]).pvalue > 0.001 for k in range(5))
    assert stats.chisquare(np.bincount(direct.day[:, 0])).pvalue > 0.001
    assert all(len(set(row)) == 5 for row in direct.day.tolist())


@pytest.mark.parametrize("seed", range(10))
def test_no_vehicle_waits_in_front_of_a_free_way_that_it_takes_later(seed):
    rng = np.random.default_rng(seed)
    cells = [{"id": "0", "next": ["1"], "demand": rng.integers(0, 30, 3).tolist()}]
    for i in range(1, 5):
        flow, holding = rng.integers(2, 12), rng.integers(8, 30)
        cells.append({"id": str(i), "next": [str(i + 1)], "flow_capacity": int(flow), "holding_capacity": int(holding)})
    cells.append({"id": "5"})
    result = plan(cells=cells, horizon=12, wave_ratio=0.5)
    for (cell, after), flow in zip(pairwise(cells), result["flows"], strict=True):
        for t, moved in enumerate(flow["values"]):
            room = 0.5 * (at(after, {}, "holding_capacity", t) - result["occupancy"][after["id"]][t])
            capacity = min(at(each, {}, "flow_capacity", t) for each in (cell, after))
            assert moved == approx(min(result["occupancy"][cell["id"]][t], capacity, room), abs=1e-5)
    assert result["replay"]["total_time"]["mean"] == approx(result["objective"])


def test_queued_vehicles_do_not_drive_in_circles():
    cells = [
        {"id": "s", "next": ["a"], "initial": 10},
        {"id": "a", "next": ["loop", "gate"]},
        {"id": "loop", "next": ["a"]},
        {"id": "gate", "next": ["z"], "flow_capacity": 1},
        {"id": "z"},
    ]
    flows = {(flow["from"], flow["to"]): flow["values"] for flow in plan(cells=cells, horizon=15)["flows"]}
    assert (flows["s", "a"][0], sum(flows["a", "loop"])) == (10, 0)


def test_flows_that_miss_a_row_are_trimmed_until_they_hold():
    cells = random_cells(np.random.default_rng(1))
    result = plan(cells=cells, horizon=9)
    flows = np.array([flow["values"] for flow in result["flows"]]) + 0.01
    for flow, values in zip(result["flows"], trimmed(Terms(model(cells, 9)), np.empty(0), flows), strict=True):
        assert values == approx(flow["values"], abs=0.2)
        flow["values"] = values
    assert holds(cells, {}, result | {"objective": 1e9})


def test_the_bounds_agree_with_their_definitions():
    assert stats.binom.cdf(12, 1000, clopper_pearson(12, 1000, 1e-6)) == approx(1e-6)
    safe = 1 - wait_and_judge(3, 50, 1e-3)
    assert 1e-3 / 51 * sum(math.comb(m, 3) * safe ** (m - 3) for m in range(3, 51)) == approx(
        math.comb(50, 3) * safe**47
    )
    assert wait_and_judge(9, 9, 1e-6) == 1
    assert 25 / 365 < risk_after(5, 20, 365, 1e-6) < 0.3


def test_observed_days_certify_no_less_than_the_true_risk():
    def day(rng):
        return {"demand": {"s": [rng.uniform(20, 30)]}, "flow_capacity": {"a": [rng.uniform(2, 8)]}}

    cells = [{"id": "s", "next": ["a"]}, {"id": "a", "next": ["z"]}, {"id": "z"}]
    rng = np.random.default_rng(0)
    result = plan(cells=cells, horizon=9, scenarios=[day(rng) for _ in range(365)], remove=10)
    assert np.mean([not holds(cells, day(rng), result) for _ in range(500)]) < result["guarantee"]["risk"] < 0.2
    assert result["validation"] is None
