"""A traffic assignment that can be solved, changed a little, and solved again from where it stands."""

import copy
import math
from typing import Self

import numpy as np

from app.arrays import Bools, Floats, Ints, offsets
from app.networks.graph import topology
from app.networks.network import Network
from app.solvers.budget import Budget
from app.solvers.equilibrium.costs import Costs, Load, set_flows
from app.solvers.equilibrium.newton import Newton
from app.solvers.equilibrium.pool import empty_pool, link_flows, link_keys, live_paths, path_sums, repacked
from app.solvers.equilibrium.pricing import Forest, Pairs, Roads, price
from app.solvers.equilibrium.shifting import balance, find_swaps
from app.solvers.search.tree import new_scratch

# Trees are kept between rounds while they have at most this many vertices in all.
_MOST_KEPT_VERTICES = 40_000_000
# Rounds without a new lowest gap, once that is tiny, after which rounding is taken to be the floor.
_PATIENCE = 60
_NEWTON_STEPS = 2


def roads_of(network: Network) -> Roads:
    def make() -> Roads:
        plain = topology(network, obey_bans=False)
        graph = plain.graph
        ends = network.links.tail.astype(np.uint32), graph.link_vertex
        stars = plain.first_out, plain.links_out, plain.first_in, plain.links_in
        return Roads(graph.arcs, *ends, *stars, network.nodes.through.copy(), link_keys(len(network.links)))

    return network.derived("roads", make)


def pairs_of(origin: Ints, destination: Ints) -> Pairs:
    """The pairs must be in order of their origins."""
    origins, counts = np.unique(origin, return_counts=True)
    return Pairs(origins.astype(np.uint32), offsets(counts), destination.astype(np.uint32))


class Assignment:
    """Path-based: rounds of shortest-path trees find new paths, and flow is balanced among the known ones."""

    def __init__(self, roads: Roads, pairs: Pairs, keep_trees: bool = True) -> None:
        self.roads, self.pairs = roads, pairs
        vertices, origins, count = len(roads.arcs.first) - 1, len(pairs.origin), len(pairs.destination)
        shape = (origins if keep_trees and origins * vertices <= _MOST_KEPT_VERTICES else 1, vertices)
        self.forest = Forest(
            np.empty(shape, np.int32),
            np.empty(shape, np.uint32),
            np.zeros(origins, np.int64),
            np.empty(vertices),
            np.zeros(vertices, np.uint64),
            new_scratch(vertices),
        )
        self.pool = empty_pool(count)
        self.load = Load(*np.zeros((3, len(roads.head))))
        self.demand: Floats = np.zeros(count)
        self.unplaced, self.least = np.zeros((2, count))
        self.gap = math.inf
        self.crowded = False  # it holds as many paths as it may
        self.history: list[float] = []

    def pose(self, costs: Costs, demand: Floats) -> None:
        """Take on new costs and demand. Each pair keeps its shares of its paths. No link may reopen."""
        paths, pairs = live_paths(self.pool)
        carried = np.bincount(pairs, self.pool.flow[paths], len(demand))
        self.pool.flow[paths] *= (demand / np.where(carried > 0, carried, np.inf))[pairs]
        self.costs, self.demand, self.unplaced = costs, demand, np.where(carried > 0, 0.0, demand)

    def without(self, closed: Bools) -> Self:
        """A copy in which these links are closed, and the trips that used them are yet to be placed."""
        other = copy.copy(self)
        paths, pairs = live_paths(self.pool)
        hit = path_sums(self.pool, paths, closed.astype(float)) > 0
        other.pool = repacked(self.pool, paths[~hit], pairs[~hit], len(self.forest.distance))
        other.unplaced = np.bincount(pairs[hit], self.pool.flow[paths[hit]], len(self.demand)).astype(float)
        other.costs = self.costs._replace(base=np.where(closed, np.inf, self.costs.base))
        other.load, other.least = Load(*np.zeros((3, len(closed)))), self.least.copy()
        other.forest = self.forest._replace(
            parent=self.forest.parent.copy(), order=self.forest.order.copy(), reached=self.forest.reached.copy()
        )
        return other

    def solve(self, target: float, budget: Budget, report: bool = False) -> None:
        """Go on until the relative gap is at most `target`. `gap` is then that of the flows as they stand."""
        self.history = []
        self.recount()
        if self.unplaced.any():
            self.price(0.0)
            self.recount()
        exact = True
        while True:
            saving = self.measure(target, budget)
            stalled = self.gap < 1e-11 and len(self.history) - np.argmin([*self.history, self.gap]) > _PATIENCE
            done = self.gap <= target or budget.spent or stalled or self.crowded
            if done and not exact:
                # Link flows drift from the path flows by rounding, so the last word is on a fresh count.
                before = self.load.flow.copy()
                self.recount()
                exact = True
                if np.abs(self.load.flow - before).max() > 1e-3 * target * before.max():
                    continue
            self.history.append(self.gap)
            if done:
                return
            if report:
                closed = math.log(min(self.gap, 1.0)) / math.log(min(target, 0.5))
                budget.report(closed, f"a gap of {self.gap:.1e} after {len(self.history)} rounds")
            # Balancing known paths much further than this is wasted while better ones are still unknown.
            self.improve(max(0.03 * saving, 0.2 * saving * max(target, 1e-15) / self.gap), budget)
            exact = False

    def recount(self) -> None:
        set_flows(self.costs, self.load, link_flows(self.pool, len(self.load.flow)))

    def price(self, tolerance: float) -> None:
        origin = 0
        while (
            origin := price(
                self.roads,
                self.pairs,
                self.forest,
                self.pool,
                self.costs,
                self.load,
                self.unplaced,
                self.least,
                tolerance,
                origin,
            )
        ) >= 0:
            self.make_room()

    def make_room(self, spare_paths: int = 0) -> None:
        self.pool = repacked(self.pool, *live_paths(self.pool), 2 * len(self.forest.distance), spare_paths)

    def measure(self, target: float, budget: Budget) -> float:
        """Set `gap`, and return the cost that shortest paths would save."""
        self.price(0.02 * target)
        return self.set_gap(self.total_cost(), self.least)

    def total_cost(self) -> float:
        return float((self.load.flow * np.where(np.isinf(self.load.cost), 0.0, self.load.cost)).sum())

    def set_gap(self, total: float, least: Floats) -> float:
        ideal = float((self.demand * np.where(np.isinf(least), 0.0, least)).sum())
        saving = max(total - ideal, 0.0)
        self.gap = saving / ideal if ideal else math.inf if saving else 0.0
        return saving

    def improve(self, goal: float, budget: Budget) -> None:
        swaps = find_swaps(self.pool, len(self.load.flow))
        if not balance(swaps, self.pool, self.costs, self.load, goal, budget.stop_at):
            Newton(self.pool, self.costs, self.load).balance(self.demand, goal, _NEWTON_STEPS, budget)

    def mean_cost(self, link_cost: Floats) -> Floats:
        """Each pair's flow-weighted mean of a cost. Without demand, that of its shortest path."""
        paths, pairs = live_paths(self.pool)
        weight = np.where(self.demand[pairs] > 0, self.pool.flow[paths], 1.0)
        total = np.bincount(pairs, weight, len(self.demand))
        summed = np.bincount(pairs, weight * path_sums(self.pool, paths, link_cost), len(total))
        return np.divide(summed, total, out=np.full(len(total), np.inf), where=total > 0)
