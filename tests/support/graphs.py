"""Small random networks, and every path through them."""

import math
import random
from collections import Counter
from itertools import product
from typing import NamedTuple

from app.solvers.search.astar import Trip


class Walk(NamedTuple):
    links: list
    mean: float
    std: float


def node_trip(router, origin, destination):
    return Trip(router.topology.leaving(origin), router.topology.reaching(destination))


def link(tail, head, mean, std=0, **more):
    return {"id": f"{tail}{head}", "from": tail, "to": head, "mean": mean, "std": std, **more}


def random_network(seed):
    """With parallel links, loops, zeros, ties, closed links, centroids and, for odd seeds, turn bans."""
    rng = random.Random(seed)
    count, scale = rng.randint(3, 8), rng.choice([1, 1, 1e-4, 1e5])
    draw = rng.choice([lambda: rng.randint(0, 4), lambda: rng.uniform(0, 10), lambda: rng.lognormvariate(0, 2)])

    def amount():
        return 0 if rng.random() < 0.1 else scale * draw()

    links = [
        link(
            str(rng.randrange(count)),
            str(rng.randrange(count)),
            amount(),
            amount(),
            id=f"L{i}",
            closed=rng.random() < 0.07,
        )
        for i in range(rng.randint(2 * count, 4 * count))
    ]
    turns = [[a["id"], b["id"]] for a, b in product(links, links) if a["to"] == b["from"]]
    return {
        "nodes": [{"id": str(node), "through": rng.random() > 0.12} for node in range(count)],
        "links": links,
        "turn_bans": rng.sample(turns, min(len(turns), 6)) if seed % 2 else [],
    }


def all_paths(network, origin, destination):
    """A node is entered again only by a link that changes which turns are allowed there."""
    bans = {tuple(ban) for ban in network.get("turn_bans", ())}
    restricted = {first for first, _ in bans}
    centroids = {node["id"] for node in network.get("nodes", ()) if not node.get("through", True)}

    def extend(node, taken, seen):
        if node == destination:
            mean, variance = sum(step["mean"] for step in taken), sum(step["std"] ** 2 for step in taken)
            yield Walk([step["id"] for step in taken], mean, math.sqrt(variance))
        elif not (taken and node in centroids):
            for step in network["links"]:
                state = (step["to"], step["id"] if step["id"] in restricted else None)
                usable = step["from"] == node and not step.get("closed") and step["to"] != origin
                if usable and state not in seen and not (taken and (taken[-1]["id"], step["id"]) in bans):
                    yield from extend(step["to"], [*taken, step], seen | {state})

    return list(extend(origin, [], set()))


def assert_is_among(path, walks):
    assert max(Counter(path["links"]).values(), default=0) <= 1
    (walk,) = [walk for walk in walks if walk.links == path["links"]]
    assert math.isclose(path["mean"], walk.mean, rel_tol=1e-12)
    assert math.isclose(path["std"], walk.std, rel_tol=1e-12)


def random_grid(size, seed):
    rng = random.Random(seed)
    links = []
    for x, y, (dx, dy) in product(range(size), range(size), ((1, 0), (0, 1), (-1, 0), (0, -1))):
        if 0 <= x + dx < size and 0 <= y + dy < size:
            mean = rng.uniform(1, 3)
            links.append(link(f"({x},{y})", f"({x + dx},{y + dy})", mean, mean * rng.uniform(0, 2)))
    return {"links": links}


def slow_request(seconds):
    """An `on-time` request that runs until its time limit: it is so late that the longest path is the best."""
    erratic = [{**road, "std": 20 * road["std"]} for road in random_grid(14, 0)["links"]]
    network = {"links": [link("home", "(0,0)", 2000), *erratic]}
    return {"network": network, "origin": "home", "destination": "(13,13)", "deadline": 1000, "time_limit": seconds}
