import math

import numpy as np
import pytest
from pytest import approx
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from app.networks.graph import Place, topology
from app.networks.times import snapshot
from app.solvers.budget import Budget
from app.solvers.reliable.hull import most_reliable
from app.solvers.reliable.on_time import best_chance
from app.solvers.search.astar import Trip
from app.solvers.search.router import router
from app.solvers.search.tree import Seeds, grow, new_scratch, new_tree, regrow
from tests.support.direct import read
from tests.support.graphs import link, node_trip, random_grid


@pytest.mark.parametrize("change", [0.01, 0.5, 5])
def test_a_regrown_tree_equals_scipy(change):
    """The largest change defeats the sweep, which then starts afresh."""
    arcs, rng = topology(read(random_grid(30, 0))).graph.arcs, np.random.default_rng(0)
    tree, scratch, seeds = new_tree(900), new_scratch(900), Seeds(np.array([7], np.uint32), np.zeros(1))
    weight = rng.uniform(1, 2, len(arcs.link))
    reached = grow(arcs, weight, seeds, tree, scratch.heap)
    for _ in range(10):
        assert tree.distance == approx(dijkstra(csr_array((weight, (arcs.tail, arcs.head))), indices=7))
        rank = np.argsort(tree.order)
        assert (rank[arcs.tail[tree.parent[tree.order[1:]]]] < rank[tree.order[1:]]).all()
        weight = rng.lognormal(0, change, len(weight))
        regrow(arcs, weight, seeds, tree, reached, scratch)


@pytest.mark.parametrize("landmarks", [False, True])
@pytest.mark.parametrize(
    ("start", "end", "links", "mean", "variance"),
    [
        ((0, 0.25), (0, 0.75), [0], 4, 8),
        ((0, 0.25), (1, 0.5), [0, 1], 7, 14),
        ((0, 0.75), (0, 0.25), [0, 1, 2, 0], 10, 13),
    ],
)
def test_a_trip_may_start_and_end_inside_links(landmarks, start, end, links, mean, variance):
    network = read({"links": [link("a", "b", 8, 4), link("b", "c", 2, 2), link("c", "a", 4, 1)]})
    trip = Trip(*(Place(np.array([number], np.uint32), np.array([at])) for number, at in (start, end)))
    with router(network, landmarks).searcher(snapshot(network).times) as searcher:
        for outcome in (most_reliable(searcher, trip, 1, math.inf), best_chance(searcher, trip, 1.0, Budget(600))):
            assert outcome.best.links.tolist() == links
            assert (outcome.best.mean, outcome.best.variance) == approx((mean, variance))


def test_landmarks_hold_when_a_profile_lowers_a_time():
    night = [{"time": 0, "mean": 1, "std": 0}, {"time": 100, "mean": 90, "std": 9}]
    roads = [link("a", "b", 1), link("b", "x", 1), link("x", "y", 90, 9, profile=night), link("y", "c", 1)]
    network = read({"links": [*roads, link("b", "c", 20), link("c", "a", 1)]})
    guided = router(network)
    for clock_time, mean in ((None, 21), (50, 4), (200, 21)):
        with guided.searcher(snapshot(network, clock_time).times) as searcher:
            trip = node_trip(guided, 0, network.node("c", ""))
            assert most_reliable(searcher, trip, 1, math.inf).best.mean == mean
