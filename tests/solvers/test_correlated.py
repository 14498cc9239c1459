import math
from statistics import NormalDist

import numpy as np
import pytest
from pytest import approx

from app.solvers.correlated import paths
from app.solvers.reliable.planner import Planner
from tests.support.correlated import dense_conditioning, listed, random_covariance, true_walks, with_factors
from tests.support.direct import codes, read, refusal, solve
from tests.support.graphs import link, random_grid, random_network


def cases(seed):
    """The same law as a list of covariances and as factors, with every path of a trip."""
    network = random_network(seed) if seed % 4 else random_grid(4, seed)
    ends = ("0", "1") if seed % 4 else ("(0,0)", "(3,3)")
    covariance, loadings = random_covariance(network, seed)
    walks = true_walks(network, *ends, covariance)
    for form in (listed(network, covariance), with_factors(read(network), loadings)) if walks else ():
        yield {"network": form, "origin": ends[0], "destination": ends[1]}, walks


def chance(walk, deadline):
    return NormalDist(walk.mean, walk.std).cdf(deadline) if walk.std else float(walk.mean <= deadline)


@pytest.mark.parametrize("seeds", np.split(np.arange(120), 6))
def test_correlated_answers_equal_enumeration(seeds):
    for seed in seeds.tolist():
        for trip, walks in cases(seed):
            scale = max(walk.mean + walk.std for walk in walks)
            for beta in (0, 0.5, 1.27, 8):
                result = solve("paths/reliable", **trip, beta=beta)
                (walk,) = (walk for walk in walks if walk.links == result["path"]["links"])
                assert (result["path"]["mean"], result["path"]["std"]) == approx(walk[1:], abs=1e-7 * scale)
                assert result["path"]["objective"] == approx(
                    min(w.mean + beta * w.std for w in walks), abs=1e-6 * scale
                ), seed
                assert result["solver"]["status"] == "optimal"
            for share in (0.55, 0.93, 1.13, 1.7):
                deadline = share * min(walk.mean for walk in walks) + 1e-3 * scale
                result = solve("paths/on-time", **trip, deadline=deadline)
                assert result["path"]["on_time_probability"] == approx(
                    max(chance(w, deadline) for w in walks), abs=1e-6
                ), seed
                assert result["solver"]["status"] == "optimal"
            corners = solve("paths/frontier", **trip)["paths"]
            for beta in (0, 0.3, 1, 3, 30):
                (corner,) = (c for c in corners if c["beta_range"][0] <= beta < (c["beta_range"][1] or math.inf))
                best = min(w.mean + beta * w.std for w in walks)
                assert corner["mean"] + beta * corner["std"] == approx(best, abs=1e-5 * scale), seed


def test_without_branching_the_bound_still_holds(monkeypatch):
    monkeypatch.setattr("app.solvers.reliable.planner.USUAL_STEPS", 0)
    statuses = set()
    for seed in range(0, 80, 4):
        for trip, walks in cases(seed):
            for method in ("exact", "lagrangian"):
                result = solve("paths/reliable", **trip, beta=3, method=method)
                best = min(w.mean + 3 * w.std for w in walks)
                assert result["solver"]["bound"] - 1e-9 <= best <= result["path"]["objective"] + 1e-9
                assert ("independence_assumed" in codes(result)) == (method == "lagrangian")
            result = solve("paths/on-time", **trip, deadline=14)
            assert result["solver"]["bound"] + 1e-9 >= max(chance(w, 14) for w in walks)
            statuses.add(result["solver"]["status"])
    assert statuses == {"optimal", "feasible"} and paths.USUAL_STEPS


def test_a_matrix_holds_the_single_answers():
    for trip, _ in cases(8):
        nodes = ["(0,0)", "(1,2)", "(3,3)"]
        result = solve("paths/matrix", network=trip["network"], origins=nodes, destinations=nodes, beta=2)
        singles = [
            [solve("paths/reliable", network=trip["network"], origin=a, destination=b, beta=2) for b in nodes]
            for a in nodes
        ]
        assert result["std"] == [[single["path"]["std"] for single in row] for row in singles]


@pytest.mark.parametrize("seed", range(9))
def test_conditioning_equals_the_dense_formulas(seed):
    network, rng = random_grid(4, seed), np.random.default_rng(seed)
    for road in network["links"]:
        road["std"] = road["mean"] * rng.uniform(0.05, 0.2)
    covariance, loadings = random_covariance(network, seed)
    mean, seen = np.array([road["mean"] for road in network["links"]]), rng.choice(48, 7, replace=False)
    times, rest = rng.multivariate_normal(mean, covariance)[seen], np.delete(np.arange(48), seen)
    expected_mean, expected = dense_conditioning(mean, covariance, seen, times)
    for stored in (read(listed(network, covariance)), with_factors(read(network), loadings)):
        joint = Planner(stored, None, False).given(seen, times).joint
        assert joint.mean[rest] == approx(expected_mean[rest], rel=1e-5)
        assert joint.covariance(rest) == approx(expected[np.ix_(rest, rest)], abs=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_a_reroute_is_the_best_way_on_that_avoids_passed_nodes(seed):
    network = random_grid(4, seed)
    for road in network["links"]:
        road["std"] = road["mean"] * 0.25
    covariance, loadings = random_covariance(network, seed)
    ids, mean = [road["id"] for road in network["links"]], np.array([road["mean"] for road in network["links"]])
    driven = ["(0,0)(1,0)", "(1,0)(1,1)"]
    seen = list(map(ids.index, driven))
    times = mean[seen] * (0.7, 1.1)
    given_mean, given = dense_conditioning(mean, covariance, seen, times)
    walks = true_walks(network, "(1,1)", "(3,0)", given, np.maximum(given_mean, 0.05 * mean))
    best = min(w.mean + 2 * w.std for w in walks if not any(name.endswith(("(0,0)", "(1,0)")) for name in w.links))
    observed = [{"link": name, "travel_time": time} for name, time in zip(driven, times, strict=True)]
    for form in (listed(network, covariance), with_factors(read(network), loadings)):
        result = solve("paths/reliable", network=form, origin="(1,1)", destination="(3,0)", beta=2, observed=observed)
        assert (result["path"]["objective"], result["solver"]["status"]) == (approx(best, rel=1e-5), "optimal")


def chain(count, value):
    links = [link(f"{i}-", f"{i + 1}-", 1, 1, id=f"L{i}") for i in range(count)]
    return {
        "links": links,
        "covariances": [{"links": [f"L{i}", f"L{i + 1}"], "value": value(i)} for i in range(count - 1)],
    }


@pytest.mark.parametrize("count", [12, 900])
def test_covariances_that_cannot_belong_together_name_their_links(count):
    error = refusal(read, chain(count, lambda i: 0.9 if i in (5, 6) else 0.1))
    assert "'L5', 'L6', 'L7' cannot belong together" in error.detail
    assert error.errors[0]["pointer"] == "/covariances/5/value"
    assert read(chain(count, lambda i: 0.9 if i % 2 else -0.09)).covariances
    assert read(chain(count, lambda i: 0.7 if i in (5, 6) else 0.01)).covariances
