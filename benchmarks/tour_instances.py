"""The two instance generators of Fadda et al. (their Section 6.2), as requests to /v1/tours.

    python -m benchmarks.tour_instances STOPS > request.json

The paper leaves some things open, and these are our choices: stops are uniform in a 100 km square,
not Italian towns; a marginal's std is half its path's cost; and the copula correlates a leg's paths by 0.3.
"""

import json
import sys

import numpy as np
from scipy import stats

# Each with mean 0 and variance 1, but for the uniform, which fills the truncated range.
MARGINALS = {
    "gumbel": stats.gumbel_l(0.45005, 0.7797),
    "normal": stats.norm(),
    "logistic": stats.logistic(scale=0.55133),
    "laplace": stats.laplace(scale=0.70711),
    "uniform": stats.uniform(-1.6, 3.2),
}
CONGESTION = {"high": ((0.1, 2), (0.7, 1)), "low": ((8, 20), (0.3, 0.7)), "mixed": ((0.1, 20), (0.3, 1))}


def _pairs(rng, stops):
    points = rng.uniform(0, 100, (stops, 2))
    tail, head = np.nonzero(~np.eye(stops, dtype=bool))
    return tail, head, np.linalg.norm(points[tail] - points[head], axis=1)[:, None]


def _request(stops, tail, head, cost, scenarios):
    legs = [
        {"from": a, "to": b, "paths": [{"cost": c, "scenarios": s} for c, s in zip(costs, days, strict=True)]}
        for a, b, costs, days in zip(tail.tolist(), head.tolist(), cost.tolist(), scenarios.tolist(), strict=True)
    ]
    return {"stops": list(range(stops)), "legs": legs}


def copula_instance(stops, paths, marginal, seed, scenarios=100):
    """Costs vary by up to 80%, by one of five marginals under a normal copula."""
    rng, law = np.random.default_rng(seed), MARGINALS[marginal]
    tail, head, distance = _pairs(rng, stops)
    cost = distance * rng.uniform(1, 3, (len(tail), paths))
    common, own = rng.normal(size=(len(tail), 1, scenarios)), rng.normal(size=(*cost.shape, scenarios))
    low, high = law.cdf([-1.6, 1.6])
    variation = 0.5 * law.ppf(low + (high - low) * stats.norm.cdf(0.3**0.5 * common + 0.7**0.5 * own))
    return _request(stops, tail, head, cost, cost[..., None] * (1 + variation))


def traffic_instance(stops, paths, congestion, seed, scenarios=100):
    """A leg's traffic spreads over its paths by a logit model, and slows them by the BPR function."""
    rng, (sensitivity_range, load_range) = np.random.default_rng(seed), CONGESTION[congestion]
    tail, head, distance = _pairs(rng, stops)
    shape = (len(tail), paths)
    main = rng.permuted(np.arange(np.prod(shape)).reshape(shape) % 2 == 0, axis=1)
    capacity = np.where(main, rng.uniform(70, 100, shape), rng.uniform(20, 50, shape))
    length = distance * rng.uniform(1, 3, shape)
    cost = 60 * length / np.where(main, 100, 40)
    sensitivity = rng.uniform(*sensitivity_range, (len(tail), 1))
    share = np.exp(-sensitivity * (length - length.min(axis=1, keepdims=True)))
    share /= share.sum(axis=1, keepdims=True)
    traffic = capacity.sum(axis=1)[:, None, None] * rng.uniform(*load_range, (len(tail), 1, scenarios))
    delay = 0.15 * (traffic * (share / capacity)[..., None]) ** (3 + sensitivity[..., None])
    weather = stats.norm.ppf(rng.uniform(*stats.norm.cdf([-0.3, 0.3]), delay.shape))
    return _request(stops, tail, head, cost, cost[..., None] * (1 + np.minimum(delay, 1e9) + weather))


if __name__ == "__main__":
    json.dump(traffic_instance(int(sys.argv[1]), 3, "mixed", seed=0), sys.stdout)
