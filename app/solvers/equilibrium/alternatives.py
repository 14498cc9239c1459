"""Pricing for regularized costs, where a path also pays for its own flow.

That term is no sum over links, so a tree may show only a path that is already used and has become
dear. The unused paths that are cheaper than every used one have to be enumerated.
"""

import numpy as np

from app.arrays import Bools, Floats, Ints
from app.solvers.compiled import int64, kernel, now
from app.solvers.equilibrium.pool import LINKS, Pool, has_room, path_sum, seal
from app.solvers.equilibrium.pricing import Forest, Pairs, Roads, drop_idle, origin_tree, weigh

_FULL = -1.0


@kernel
def _enumerate(
    roads: Roads,
    pool: Pool,
    pair: int,
    ends: tuple[int, int],
    cost: Floats,
    distance: Floats,
    limit: float,
    quota: int,
    stack: Ints,
    on_path: Bools,
    stop_at: float,
) -> float:
    """Depth first from the destination back, with the tree's distances as an exact bound.

    Adds up to `quota` unknown paths cheaper than `limit`, and after that only ever cheaper ones.
    Returns the least of `limit` and all unknown paths' costs, or _FULL.
    """
    origin, destination = ends
    cheapest, depth, so_far, key, steps = limit, 0, 0.0, np.uint64(0), 0
    node, stack[0] = np.int64(destination), roads.first_in[destination]
    on_path[destination] = True
    while depth >= 0:
        steps += 1
        if steps % 65536 == 0 and now() >= stop_at:
            cheapest, limit = min(cheapest, distance[destination]), -1.0
        if stack[depth] == roads.first_in[node + 1]:
            on_path[node], depth = False, depth - 1
            if depth >= 0:
                link = roads.links_in[stack[depth] - 1]
                node, so_far, key = np.int64(roads.head[link]), so_far - cost[link], key - roads.key[link]
            continue
        link = roads.links_in[stack[depth]]
        stack[depth] += 1
        tail, total = roads.tail[link], so_far + cost[link]
        if tail != origin:
            if roads.through[tail] and not on_path[tail] and total + distance[tail] < limit:
                node, so_far, key, depth = np.int64(tail), total, key + roads.key[link], depth + 1
                stack[depth], on_path[tail] = roads.first_in[tail], True
        elif total < limit:
            known = pool.first[pair]
            while known >= 0 and pool.key[known] != key + roads.key[link]:
                known = pool.next[known]
            if known >= 0:
                continue
            if not has_room(pool, depth + 1):
                return _FULL
            for level in range(depth + 1):
                pool.links[pool.used[LINKS] + level] = roads.links_in[stack[level] - 1]
            seal(pool, pair, pool.used[LINKS] + depth + 1, key + roads.key[link], 0.0)
            cheapest, quota = min(cheapest, total), quota - 1
            if quota <= 0:
                limit = cheapest * (1 - 1e-14)
    return max(cheapest, 0.0)


@kernel
def price_alternatives(
    roads: Roads,
    pairs: Pairs,
    forest: Forest,
    pool: Pool,
    cost: Floats,
    crowding: float,
    least: Floats,
    level: Floats,
    stop_at: float,
) -> bool:
    """Fill `least` with each pair's least cost, and `level` with its least cost + crowding * flow.

    Returns whether the pool had room.
    """
    vertex_count, weight = len(forest.distance), np.empty(len(roads.arcs.link))
    stack, on_path = np.empty(vertex_count + 1, np.int64), np.zeros(vertex_count, np.bool_)
    weigh(roads, cost, weight)
    for i in range(len(pairs.origin)):
        tree, _ = origin_tree(roads, pairs, forest, i, cost, weight)
        for pair in range(pairs.first[i], pairs.first[i + 1]):
            least[pair] = level[pair] = tree.distance[pairs.destination[pair]]
            drop_idle(pool, pair, forest.path_key[pairs.destination[pair]])
            limit, count, path = np.inf, 0, pool.first[pair]
            while path >= 0:
                limit = min(limit, path_sum(pool, path, cost) + crowding * pool.flow[path])
                count, path = count + 1, pool.next[path]
            if least[pair] < limit < np.inf:
                ends = (int64(pairs.origin[i]), int64(pairs.destination[pair]))
                level[pair] = _enumerate(
                    roads, pool, pair, ends, cost, tree.distance, limit, count + 2, stack, on_path, stop_at
                )
                if level[pair] == _FULL:
                    return False
    return True
