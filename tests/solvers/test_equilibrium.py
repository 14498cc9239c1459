"""Equilibria against their definition, on seeded random networks and on public ones."""

from itertools import product

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize

from app.networks.listing import link_rows
from tests.support.direct import read, shared, solve
from tests.support.traffic import (
    PathModel,
    bpr,
    factor,
    least_costs,
    paper_grid,
    random_traffic,
    road,
    trips,
    true_gap,
    uniform,
)


def equilibrium(network, **options):
    return solve("assignments/equilibrium", network=network, **{"gap": 1e-11, **options})


def column(rows, name):
    return np.array([np.inf if row[name] is None else row[name] for row in rows])


@pytest.mark.parametrize("objective", ["user", "system"])
def test_the_gap_is_true_and_path_flows_add_up(objective):
    for seed in range(300):
        network = random_traffic(seed)
        result = equilibrium(network, objective=objective, toll_weight=0.5, distance_weight=2, path_flows=True)
        links, flow = network["links"], column(result["links"], "flow")
        surcharge = 0.5 * column(links, "toll") + 2 * column(links, "length")
        assert result["solver"]["status"] == "optimal", seed
        assert true_gap(network, flow, bpr(links, flow, objective == "system") + surcharge) <= 1.1e-11
        assert result["total_time"] == approx(flow @ bpr(links, flow))

        cost, volume = column(result["pairs"], "cost"), column(result["pairs"], "demand")
        least = least_costs(network, bpr(links, flow) + surcharge)
        assert np.isinf(cost).tolist() == np.isinf(least).tolist()
        assert sum(row["volume"] for row in result["unassigned"]) == approx(volume[np.isinf(least)].sum())
        assert volume[cost < np.inf] @ cost[cost < np.inf] == approx(flow @ (bpr(links, flow) + surcharge))
        assert objective == "system" or cost == approx(least)
        if result["paths"]:
            model = PathModel(network)
            assert model.uses @ model.flows_in(result) == approx(flow)
            assert model.serves @ model.flows_in(result) == approx(model.volume)


@pytest.mark.parametrize(
    ("folder", "toll_weight", "distance_weight", "beckmann"),
    [
        ("SiouxFalls", 0, 0, 4_231_335.287107),
        ("Anaheim", 0, 0, 1_286_032.171096),
        ("Winnipeg", 0, 0, 827_911.494630),
        ("Chicago-Sketch", 0.02, 0.04, 17_313_018.738748),
    ],
)
def test_public_networks_reach_the_best_known_objective(folder, toll_weight, distance_weight, beckmann):
    stored = read(*shared(f"data/tntp/{folder}").iterdir())
    nodes, demand = stored.nodes, stored.demand
    network = {
        "nodes": [
            {"id": name, "through": through} for name, through in zip(nodes.ids, nodes.through.tolist(), strict=True)
        ],
        "links": link_rows(stored, 0, len(stored.links)),
        "demand": list(
            map(trips, nodes.ids_of(demand.origin), nodes.ids_of(demand.destination), demand.volume.tolist())
        ),
    }
    result = equilibrium(network, gap=1e-10, toll_weight=toll_weight, distance_weight=distance_weight)
    links, flow = stored.links, column(result["links"], "flow")
    surcharge = toll_weight * links.toll + distance_weight * links.length
    delay = (bpr(network["links"], flow) - links.free_flow_time) / (links.bpr_beta + 1)
    assert result["beckmann"] == approx(flow @ (links.free_flow_time + delay + surcharge), rel=1e-12)
    assert result["beckmann"] == approx(beckmann, rel=1e-8)
    assert result["solver"]["gap"] <= 1e-10
    assert true_gap(network, flow, bpr(network["links"], flow) + surcharge) == approx(
        result["solver"]["gap"], abs=1e-13
    )


def test_heavy_congestion_converges():
    network = paper_grid(30, [(1, 180), (31, 150), (2, 179)])
    assert equilibrium(network, gap=1e-10, time_limit=600)["solver"]["status"] == "optimal"


def test_expected_values_equal_those_of_cold_solves():
    """Warm starts, three kinds of factor, and demand that is cut to 0 and comes back."""
    factors = [
        factor("demand", "add", uniform(-30, 30), intervals=3),
        factor("capacity", "scale", {"distribution": "discrete", "values": [0.5, 1], "probabilities": [0.25, 0.75]}),
        factor("time", "add", uniform(0, 4), breakpoints=[1], links=[{"id": "L0", "weight": 2}]),
    ]
    for seed in range(25):
        network, weights, results = random_traffic(seed), [], []
        for extra, (scale, p), (delay, q) in product((-20, 0, 20), ((0.5, 0.25), (1, 0.75)), ((1, 0.25), (5, 0.75))):
            links = [{**link, "capacity": scale * link["capacity"]} for link in network["links"]]
            links[0]["free_flow_time"] += delay
            demand = [{**row, "volume": max(row["volume"] + extra, 1e-100)} for row in network["demand"]]
            results.append(equilibrium({**network, "links": links, "demand": demand}, gap=1e-13))
            weights.append(p * q / 3)
        result, is_open = equilibrium(network, random=factors, gap=1e-13), ~column(network["links"], "closed")
        times = np.array([column(each["links"], "time")[is_open] for each in results])
        mean = np.average(times, 0, weights)
        assert column(result["links"], "time")[is_open] == approx(mean, rel=1e-5)
        assert column(result["links"], "time_std")[is_open] == approx(
            np.average((times - mean) ** 2, 0, weights) ** 0.5, rel=1e-4, abs=1e-4
        )
        assert column(result["pairs"], "cost") == approx(
            np.average([column(each["pairs"], "cost") for each in results], 0, weights), rel=1e-5
        )
        assert result["efficiency"] == approx(np.dot([each["efficiency"] for each in results], weights), rel=1e-5)


def test_importance_equals_solving_without():
    for seed in range(40):
        network = random_traffic(seed)
        volume, full = column(network["demand"], "volume"), column(equilibrium(network, gap=1e-13)["pairs"], "cost")
        result = solve("assignments/importance", network=network, nodes="all", gap=1e-13)
        for kind, fields in (("links", ["id"]), ("nodes", ["from", "to"])):
            assert [row["id"] for row in sorted(result[kind], key=lambda row: -row["importance"])] == [
                row["id"] for row in result[kind]
            ]
            assert len(result[kind]) == len(network[kind])
            for row in result[kind]:
                links = [
                    {**link, "closed": link["closed"] or row["id"] in map(link.get, fields)}
                    for link in network["links"]
                ]
                cost = column(equilibrium({**network, "links": links}, gap=1e-13)["pairs"], "cost")
                before, after = ((volume[full > 0] / each[full > 0]).sum() for each in (full, cost))
                assert row["importance"] == approx(1 - after / before if before else 0, abs=1e-5)
                assert row["disconnected_pairs"] == np.isinf(cost).sum() - np.isinf(full).sum()


def two_stages(power):
    """Three roads and then two: link flows leave the six paths' flows open."""
    stage = [("a", "b", 1, 10), ("a", "b", 2, 30), ("a", "b", 3, 10), ("b", "c", 1, 40), ("b", "c", 2, 10)]
    links = [road(*row, id=f"L{i}", bpr_alpha=1, bpr_beta=power) for i, row in enumerate(stage)]
    return {"links": links, "demand": [trips("a", "c", 70), trips("b", "c", 3)]}


@pytest.mark.parametrize("power", [1, 4])
def test_regularized_flows_approach_the_least_norm(power):
    network = two_stages(power)
    model = PathModel(network)
    least = model.least_norm(column(equilibrium(network, gap=1e-14)["links"], "flow"))
    errors = [
        np.abs(model.flows_in(equilibrium(network, regularization=epsilon, gap=1e-13, path_flows=True)) - least).max()
        for epsilon in (1e-2, 1e-4, 1e-6)
    ]
    assert errors[0] > 30 * errors[1] > 900 * errors[2]
    assert errors[2] < 1e-3


@pytest.mark.parametrize("epsilon", [1, 1e-2, 1e-6])
def test_regularized_flows_are_an_equilibrium_among_all_paths(epsilon):
    """With one state, equations (29) and (32) agree."""
    for seed in range(120):
        network = random_traffic(seed)
        result = equilibrium(network, regularization=epsilon, gap=1e-10, path_flows=True)
        assert result["solver"]["status"] == "optimal", seed
        if result["paths"]:
            model = PathModel(network)
            flow = model.flows_in(result)
            cost = bpr(network["links"], model.uses @ flow) @ model.uses + epsilon * flow
            assert model.serves @ flow == approx(model.volume)
            assert flow @ cost <= (1 + 1.1e-10) * model.volume @ np.where(model.serves, cost, np.inf).min(axis=1)


def test_nonlinear_regularization_couples_the_states():
    """Equation (32), as the convex program whose conditions it is: add ε/2 times the squared Lp norm."""
    network, epsilon, chances, scales = two_stages(2), 0.2, np.array([0.3, 0.7]), np.array([0.5, 1.5])
    model, time = PathModel(network), column(network["links"], "free_flow_time")

    def objective(flat):
        flows = flat.reshape(2, -1)
        integrals = [x @ (time + (bpr(network["links"], x) - time) / 3) for x in flows @ model.uses.T]
        return chances @ integrals + epsilon / 2 * (chances @ np.linalg.norm(flows, axis=1) ** 3) ** (2 / 3)

    served = {
        "type": "eq",
        "fun": lambda flat: (flat.reshape(2, -1) @ model.serves.T - np.outer(scales, model.volume)).ravel(),
    }
    best = minimize(objective, np.ones(16), method="SLSQP", bounds=[(0, None)] * 16, constraints=served, tol=1e-12)
    value = {"distribution": "discrete", "values": scales.tolist(), "probabilities": chances.tolist()}
    result = equilibrium(network, regularization=epsilon, random=[factor("demand", "scale", value)], path_flows=True)
    assert result["solver"]["status"] == "optimal"
    assert model.flows_in(result) == approx(chances @ best.x.reshape(2, -1), abs=2e-3)


def test_the_papers_regularized_grid():
    """Their Table 7 at 40 intervals, whose printed figures are loose by up to 5e-4."""
    network, noise = (
        paper_grid(6, [(1, 18), (13, 30), (19, 36)], 50),
        factor("demand", "add", uniform(-100, 100), intervals=40),
    )
    result = equilibrium(network, random=[noise], regularization=1 / 40**2, gap=1e-9)
    assert result["solver"]["status"] == "optimal"
    assert [result["efficiency"], *column(result["pairs"], "cost")] == approx(
        [6.0606, 22.8241, 26.6419, 26.5954], rel=2e-3
    )
