"""Random covariances, and the dense formulas for them."""

from dataclasses import replace

import numpy as np

from app.networks.network import Factors
from tests.support.graphs import Walk, all_paths


def random_covariance(network, seed):
    """Of low rank, sparse, or full, with entries of both signs. It has the links' own variances."""
    rng, count = np.random.default_rng(seed), len(network["links"])
    mixing = rng.normal(seed % 2, 1, (count, [2, count, count][seed % 3]))
    if seed % 3 == 1:
        mixing *= rng.random(mixing.shape) < 0.1
    mixing = np.hstack((mixing, np.diag(rng.choice([0.01, 0.5, 3], count))))
    mixing *= np.array([link["std"] for link in network["links"]])[:, None] / np.linalg.norm(mixing, axis=1)[:, None]
    return mixing @ mixing.T, mixing[:, :-count]


def listed(network, covariance):
    ids = [link["id"] for link in network["links"]]
    pairs = zip(*np.nonzero(np.triu(covariance, 1)), strict=True)
    return network | {"covariances": [{"links": [ids[i], ids[j]], "value": covariance[i, j]} for i, j in pairs]}


def with_factors(stored, loadings):
    return replace(stored, factors=Factors(np.array(loadings)))


def true_walks(network, origin, destination, covariance, mean=None):
    position = {link["id"]: i for i, link in enumerate(network["links"])}
    mean = np.array([link["mean"] for link in network["links"]]) if mean is None else mean
    rows = [(walk.links, [position[name] for name in walk.links]) for walk in all_paths(network, origin, destination)]
    return [Walk(names, mean[x].sum(), np.sqrt(max(covariance[np.ix_(x, x)].sum(), 0))) for names, x in rows]


def dense_conditioning(mean, covariance, seen, times):
    """Doek's (24) and (25)."""
    gain = covariance[:, seen] @ np.linalg.inv(covariance[np.ix_(seen, seen)])
    return mean + gain @ (times - mean[seen]), covariance - gain @ covariance[seen]
