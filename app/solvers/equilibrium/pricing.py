"""One round of shortest-path trees: each pair's least cost, and its cheapest path if that is new."""

from typing import NamedTuple

import numpy as np

from app.arrays import Bools, Floats, Ints
from app.networks.graph import Arcs
from app.solvers.compiled import inlined, kernel
from app.solvers.equilibrium.costs import Costs, Load, set_flow
from app.solvers.equilibrium.pool import LINKS, Pool, has_room, path_sum, seal, spread
from app.solvers.search.tree import Scratch, Seeds, Tree, grow, regrow


class Roads(NamedTuple):
    """The graph without turn bans, so that vertices are nodes."""

    arcs: Arcs
    tail: Ints
    head: Ints
    first_out: Ints
    links_out: Ints
    first_in: Ints
    links_in: Ints
    through: Bools
    key: Ints


class Pairs(NamedTuple):
    """Origin i's pairs are `first[i]:first[i + 1]`."""

    origin: Ints
    first: Ints
    destination: Ints


class Forest(NamedTuple):
    """Each origin's last tree, to grow the next from. With a single row, no tree is kept."""

    parent: Ints
    order: Ints
    reached: Ints
    distance: Floats
    path_key: Ints
    scratch: Scratch


@kernel
def weigh(roads: Roads, cost: Floats, weight: Floats) -> None:
    for arc in range(len(weight)):
        weight[arc] = cost[roads.arcs.link[arc]]


@kernel
def origin_tree(roads: Roads, pairs: Pairs, forest: Forest, i: int, cost: Floats, weight: Floats) -> tuple[Tree, Ints]:
    """Origin i's tree, and the links that its seeds stand for. Fills `forest.path_key`."""
    exits = roads.links_out[roads.first_out[pairs.origin[i]] : roads.first_out[pairs.origin[i] + 1]]
    seeds = Seeds(np.empty(len(exits), np.uint32), np.empty(len(exits)))
    for seed in range(len(exits)):
        seeds.vertex[seed], seeds.distance[seed] = roads.head[exits[seed]], cost[exits[seed]]
    kept = len(forest.parent) == len(pairs.origin)
    tree = Tree(forest.distance, forest.parent[i if kept else 0], forest.order[i if kept else 0])
    if kept and forest.reached[i]:
        forest.reached[i] = regrow(roads.arcs, weight, seeds, tree, forest.reached[i], forest.scratch)
    else:
        forest.reached[i] = grow(roads.arcs, weight, seeds, tree, forest.scratch.heap)
    for vertex in tree.order[: forest.reached[i]]:
        arc = tree.parent[vertex]
        if arc < 0:
            forest.path_key[vertex] = roads.key[exits[-1 - arc]]
        else:
            forest.path_key[vertex] = forest.path_key[roads.arcs.tail[arc]] + roads.key[roads.arcs.link[arc]]
    return tree, exits


@inlined
def drop_idle(pool: Pool, pair: int, key: int) -> int:
    """Drop the pair's paths that have no flow, but for the one with this key, which is returned; else -1."""
    found, before, path = -1, -1, pool.first[pair]
    while path >= 0:
        if pool.key[path] == key:
            found = path
        if found == path or pool.flow[path] > 0:
            before = path
        elif before < 0:
            pool.first[pair] = pool.next[path]
        else:
            pool.next[before] = pool.next[path]
        path = pool.next[path]
    return found


@kernel
def price(
    roads: Roads,
    pairs: Pairs,
    forest: Forest,
    pool: Pool,
    costs: Costs,
    load: Load,
    unplaced: Floats,
    least: Floats,
    tolerance: float,
    first_origin: int,
) -> int:
    """Fill `least`, add paths that beat the known ones by the relative `tolerance`, and load `unplaced` trips.

    Returns the origin at which the pool ran out of room, or -1 when done. `least` belongs to one set of
    flows only if no trips were loaded, since costs are raised after each origin that loads some.
    """
    weight = np.empty(len(roads.arcs.link))
    loaded = True
    for i in range(first_origin, len(pairs.origin)):
        if loaded:
            for link in range(len(load.flow)):
                set_flow(costs, load, link, load.flow[link])
            weigh(roads, load.cost, weight)
        tree, exits = origin_tree(roads, pairs, forest, i, load.cost, weight)
        loaded = False
        for pair in range(pairs.first[i], pairs.first[i + 1]):
            vertex = pairs.destination[pair]
            least[pair] = tree.distance[vertex]
            if least[pair] == np.inf:
                unplaced[pair] = 0
                continue
            path = drop_idle(pool, pair, forest.path_key[vertex])
            if path < 0:
                known = pool.first[pair] if unplaced[pair] == 0 else -1
                while known >= 0 and path_sum(pool, known, load.cost) > least[pair] * (1 + tolerance):
                    known = pool.next[known]
                if known >= 0:
                    continue
                if not has_room(pool, len(tree.distance)):
                    return i
                end, arc = pool.used[LINKS], tree.parent[vertex]
                while arc >= 0:
                    pool.links[end], end, arc = roads.arcs.link[arc], end + 1, tree.parent[roads.arcs.tail[arc]]
                pool.links[end] = exits[-1 - arc]
                path = seal(pool, pair, end + 1, forest.path_key[vertex], 0.0)
            if unplaced[pair] > 0:
                pool.flow[path] += unplaced[pair]
                spread(pool, path, unplaced[pair], load.flow)
                unplaced[pair], loaded = 0, True
    return -1
