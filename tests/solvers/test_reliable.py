"""Every path method against enumeration, on seeded random networks."""

import math
import random
from itertools import pairwise, product
from statistics import NormalDist

import numpy as np
import pytest
from pytest import approx

from app.networks.times import snapshot
from app.solvers.budget import Budget
from app.solvers.reliable.hull import most_reliable
from app.solvers.reliable.matrix import reliable_matrix
from app.solvers.search.router import router
from tests.support.direct import read, refusal, solve
from tests.support.graphs import all_paths, assert_is_among, node_trip, random_grid, random_network


def cases(count):
    for seed in range(count):
        network = random_network(seed)
        trip = {"network": network, "origin": "0", "destination": "1"}
        if walks := all_paths(network, "0", "1"):
            yield trip, walks, random.Random(seed)
        else:
            assert refusal(solve, "paths/reliable", **trip).code == "no_route"


def least(walks, beta):
    return min(walk.mean + beta * walk.std for walk in walks)


def chance(walk, deadline):
    return NormalDist(walk.mean, walk.std).cdf(deadline) if walk.std else float(walk.mean <= deadline * (1 + 1e-12))


def test_exact_equals_enumeration():
    for trip, walks, rng in cases(700):
        beta = rng.choice([0, 0.3, 1.27, 4, 50])
        result = solve("paths/reliable", **trip, beta=beta)
        assert result["solver"]["status"] == "optimal"
        assert result["path"]["objective"] == approx(least(walks, beta), rel=1e-8, abs=0)
        assert result["fastest"]["mean"] == approx(least(walks, 0), rel=1e-8, abs=0)
        assert_is_among(result["path"], walks)
        assert_is_among(result["fastest"], walks)


def test_lagrangian_brackets_the_optimum():
    gaps = []
    for trip, walks, rng in cases(500):
        beta = rng.choice([0, 1.27, 4])
        result = solve("paths/reliable", **trip, beta=beta, method="lagrangian")
        solver, objective, optimum = result["solver"], result["path"]["objective"], least(walks, beta)
        assert solver["bound"] <= optimum * (1 + 1e-9)
        assert objective <= result["fastest"]["objective"]
        assert solver["status"] == "feasible" or objective == approx(optimum)
        assert_is_among(result["path"], walks)
        gaps.append(solver["gap"])
    assert 0 < np.mean(gaps) < 0.1


@pytest.mark.parametrize("share", [0.1, 0.6, 0.95, 1, 1.1, 2])
def test_on_time_equals_enumeration(share):
    """`share` is the deadline over the least mean."""
    for trip, walks, _ in cases(400):
        deadline = share * least(walks, 0)
        best = max(chance(walk, deadline) for walk in walks)
        result = solve("paths/on-time", **trip, deadline=deadline)
        assert result["solver"]["status"] == "optimal"
        assert result["path"]["on_time_probability"] == approx(best, abs=1e-8)
        assert_is_among(result["path"], walks)


def test_golden_section_is_good_and_claims_nothing():
    hits = []
    for trip, walks, _ in cases(200):
        deadline = 1.5 * least(walks, 0)
        result = solve("paths/on-time", **trip, deadline=deadline, method="golden_section")
        found, best = result["path"]["on_time_probability"], max(chance(walk, deadline) for walk in walks)
        assert result["fastest"]["on_time_probability"] <= found <= best + 1e-9
        assert result["solver"]["status"] == "feasible" or found == 1
        hits.append(found == approx(best))
    assert np.mean(hits) > 0.95


def test_frontier_is_the_lower_envelope():
    for trip, walks, _ in cases(500):
        paths = solve("paths/frontier", **trip)["paths"]
        assert paths[0]["beta_range"][0] == 0
        assert paths[-1]["beta_range"][1] is None
        assert paths[-1]["std"] == approx(min(walk.std for walk in walks))
        for quicker, steadier in pairwise(paths):
            assert quicker["beta_range"][0] < quicker["beta_range"][1] == steadier["beta_range"][0]
        for path in paths:
            assert_is_among(path, walks)
            # The envelope is concave, so a line that meets it at both ends of a range is it.
            for beta in filter(lambda beta: beta is not None, path["beta_range"]):
                assert path["mean"] + beta * path["std"] == approx(least(walks, beta), rel=1e-8)


def test_matrix_equals_enumeration():
    for seed in range(150):
        network = random_network(seed)
        nodes = [node["id"] for node in network["nodes"]]
        result = solve("paths/matrix", network=network, origins=nodes, destinations=nodes * 3, beta=2)
        assert result["solver"]["status"] == "optimal"
        for (i, origin), (j, destination) in product(enumerate(nodes), repeat=2):
            walks = all_paths(network, origin, destination)
            assert result["objective"][i][j :: len(nodes)] == [approx(least(walks, 2)) if walks else None] * 3


def test_landmarks_change_no_answer():
    for seed in range(150):
        spec = random_network(seed)
        network = read(spec)
        guided = router(network, landmarks=True)
        with guided.searcher(snapshot(network).times) as searcher:
            for origin, destination in ((0, 1), (1, 2), (2, 0)):
                best = most_reliable(searcher, node_trip(guided, origin, destination), 3, math.inf).best
                walks = all_paths(spec, str(origin), str(destination))
                assert best.mean + 3 * math.sqrt(best.variance) == approx(least(walks, 3) if walks else math.inf)


@pytest.mark.parametrize("beta", [0, 1.27, 6])
def test_matrix_by_trees_equals_unguided_single_queries(beta):
    network = read(random_grid(25, 1))
    guided, plain, times = router(network), router(network, landmarks=False), snapshot(network).times
    origins, destinations = range(0, 625, 125), range(1, 625, 5)
    with guided.searcher(times) as searcher:
        leaving, reaching = map(guided.topology.leaving, origins), map(guided.topology.reaching, destinations)
        matrix = reliable_matrix(searcher, list(leaving), list(reaching), beta, Budget(600))
    with plain.searcher(times) as searcher:
        for (i, origin), (j, destination) in product(enumerate(origins), enumerate(destinations)):
            best = most_reliable(searcher, node_trip(plain, origin, destination), beta, math.inf).best
            assert (matrix.mean[i, j], matrix.variance[i, j]) == approx((best.mean, best.variance))
