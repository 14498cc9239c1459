"""Networks with demand, and what is true of their equilibria, worked out with SciPy alone."""

import random
from itertools import product

import numpy as np
from scipy.optimize import minimize
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

from tests.support.graphs import all_paths


def road(tail, head, time, capacity=None, **more):
    return {"id": f"{tail}{head}", "from": tail, "to": head, "free_flow_time": time, "capacity": capacity, **more}


def trips(origin, destination, volume):
    return {"origin": origin, "destination": destination, "volume": volume}


def uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high}


def factor(applies_to, mode, value, **more):
    return {"applies_to": applies_to, "mode": mode, "value": value, **more}


def paper_grid(columns, pairs=None, capacity=25):
    """Passacantando and Raciti's grid of 6 rows. Links are numbered node by node: right, then down."""
    links = []
    for row, column in product(range(6), range(columns)):
        node = row * columns + column + 1
        if column + 1 < columns:
            links.append({"from": node, "to": node + 1, "free_flow_time": 1, "capacity": capacity})
        if row < 5:
            links.append({"from": node, "to": node + columns, "free_flow_time": 5, "capacity": 2 * capacity})
    pairs = pairs or [(row * columns + 1, (row + 2) * columns) for row in range(5)]
    return {"links": links, "demand": [trips(*pair, 150) for pair in pairs]}


def random_traffic(seed, powers=(0, 0.3, 1, 2.5, 4, 8)):
    """With parallel links, loops, zero times, dead ends, centroids, closed links and pairs that have no path."""
    rng = random.Random(seed)
    nodes = [str(node) for node in range(rng.randint(4, 7))]
    links = [
        road(
            rng.choice(nodes),
            rng.choice(nodes),
            0 if rng.random() < 0.1 else rng.uniform(1, 10),
            rng.uniform(5, 30),
            id=f"L{i}",
            bpr_alpha=rng.choice([0, 0.15, 0.15, 1, 1]),
            bpr_beta=rng.choice(powers),
            toll=rng.choice([0, 0, 3]),
            length=rng.uniform(0, 2) * rng.randint(0, 1),
            closed=rng.random() < 0.05,
        )
        for i in range(3 * len(nodes) + 2)
    ]
    pairs = [("0", "1"), *rng.sample([pair for pair in product(nodes, nodes) if pair != ("0", "1")], 5)]
    return {
        "nodes": [{"id": node, "through": rng.random() > 0.1} for node in nodes],
        "links": links,
        "demand": [trips(*pair, rng.uniform(1, 40)) for pair in pairs],
    }


def bpr(links, flow, marginal=False):
    time, capacity, alpha, beta = (
        np.array([link[name] for link in links]) for name in ("free_flow_time", "capacity", "bpr_alpha", "bpr_beta")
    )
    return time * (1 + alpha * (beta + 1 if marginal else 1) * (flow / capacity) ** beta)


def least_costs(network, cost):
    """By row of demand."""
    number = {node["id"]: i for i, node in enumerate(network["nodes"])}
    size = len(number)
    # Trips leave from a copy of their origin, so that the centroid itself can be a dead end.
    dense = np.full((2 * size, size * 2), np.inf)
    for link, value in zip(network["links"], cost, strict=True):
        tail, head = number[link["from"]], number[link["to"]]
        for start in () if link.get("closed") else (size + tail, *[tail] * network["nodes"][tail]["through"]):
            dense[start, head] = min(dense[start, head], value)
    distance = dijkstra(csgraph_from_dense(dense, null_value=np.inf), indices=range(size, 2 * size))
    distance[range(size), range(size)] = 0
    return np.array([distance[number[row["origin"]], number[row["destination"]]] for row in network["demand"]])


def true_gap(network, flow, cost):
    """Also checks that the flows carry the demand."""
    least, volume = least_costs(network, cost), np.array([row["volume"] for row in network["demand"]])
    volume[np.isinf(least)] = 0
    balance = dict.fromkeys((node["id"] for node in network["nodes"]), 0.0)
    moves = [(link["from"], link["to"], x) for link, x in zip(network["links"], flow, strict=True)]
    moves += [(row["destination"], row["origin"], x) for row, x in zip(network["demand"], volume, strict=True)]
    for tail, head, amount in moves:
        balance[tail] -= amount
        balance[head] += amount
    assert max(map(abs, balance.values())) <= 1e-11 * volume.sum()
    ideal = volume @ np.where(np.isinf(least), 0, least)
    return flow @ cost / ideal - 1 if ideal else flow @ cost


class PathModel:
    """Every path written out: which links it uses, and which pair it serves."""

    def __init__(self, network):
        plain = {**network, "links": [{**link, "mean": 0, "std": 0} for link in network["links"]]}
        found = [(row, all_paths(plain, row["origin"], row["destination"])) for row in network["demand"]]
        found = [(row, walks) for row, walks in found if walks and walks[0].links]
        self.links, self.volume = network["links"], np.array([row["volume"] for row, _ in found])
        self.paths = [walk.links for _, walks in found for walk in walks]
        self.serves = np.repeat(np.eye(len(found)), [len(walks) for _, walks in found], axis=1)
        self.uses = np.array([[link["id"] in path for path in self.paths] for link in self.links], float)

    def flows_in(self, result):
        flows = {tuple(path["links"]): path["flow"] for path in result["paths"]}
        assert flows.keys() <= set(map(tuple, self.paths))
        return np.array([flows.get(tuple(path), 0.0) for path in self.paths])

    def least_norm(self, link_flow):
        """The quadratic program: the smallest path flows that give these link flows."""
        rows, values = np.vstack((self.uses, self.serves)), np.append(link_flow, self.volume)
        basis, strength, _ = np.linalg.svd(rows, full_matrices=False)
        independent = basis[:, strength > 1e-9].T
        constraint = {
            "type": "eq",
            "fun": lambda h: independent @ (rows @ h - values),
            "jac": lambda _: independent @ rows,
        }
        options = {"method": "SLSQP", "bounds": [(0, None)] * len(self.paths), "tol": 1e-13}
        return minimize(
            lambda h: h @ h / 2, np.ones(len(self.paths)), jac=lambda h: h, constraints=constraint, **options
        ).x
