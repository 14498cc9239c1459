"""Random tour requests, and their answers by enumeration and by the paper's scenario model."""

import math
import random
from itertools import pairwise, permutations, product

import numpy as np
from scipy.optimize import LinearConstraint, milp


def random_request(seed, most_stops=6):
    """With missing legs, unequal numbers of paths, unequal probabilities, open tours, and costs of any size."""
    rng = random.Random(seed)
    stops, days = [f"s{i}" for i in range(rng.randint(2, most_stops))], rng.randint(1, 5)
    scale, digits = rng.choice([1, 1, 1e-6, 1e8]), rng.choice([0, 2, 12])

    def cost():
        return scale * round(rng.uniform(1, 100), digits)

    legs = [
        {
            "from": a,
            "to": b,
            "paths": [{"cost": cost(), "scenarios": [cost() for _ in range(days)]} for _ in range(rng.randint(1, 3))],
        }
        for a, b in permutations(stops, 2)
        if rng.random() > 0.15 or (a, b) == ("s0", "s1")
    ]
    weights = [rng.randint(1, 4) for _ in range(days)]
    end = rng.choice(stops[1:]) if rng.random() < 0.3 else None
    return {"stops": stops, "legs": legs, "probabilities": [w / sum(weights) for w in weights], "end": end}


def all_tours(request):
    """Each possible order, with the paths of each of its legs."""
    paths = {(leg["from"], leg["to"]): leg["paths"] for leg in request["legs"]}
    first, *others = request["stops"]
    tours = {}
    for order in permutations(others):
        steps = list(pairwise((first, *order) if request["end"] else (first, *order, first)))
        if request["end"] in (None, order[-1]) and all(step in paths for step in steps):
            tours[first, *order] = [paths[step] for step in steps]
    return tours


def day_costs(legs):
    return np.sum([np.min([path["scenarios"] for path in paths], axis=0) for paths in legs], axis=0)


def cvar(costs, probabilities, level):
    return min(threshold + np.maximum(costs - threshold, 0) @ probabilities / (1 - level) for threshold in costs)


def accessibility(legs, dispersion):
    return sum(-math.log(sum(math.exp(-dispersion * path["cost"]) for path in paths)) / dispersion for paths in legs)


def scenario_milp(request):
    """Equations (10) to (16): a variable for each leg, and one for each of its paths in each scenario."""
    stops, legs, chances = request["stops"], request["legs"], request["probabilities"]
    choices = [
        (i, s, path["scenarios"][s])
        for i, leg in enumerate(legs)
        for path, s in product(leg["paths"], range(len(chances)))
    ]
    rows = []

    def require(on_legs, on_choices, low, high):
        rows.append(LinearConstraint([*on_legs, *on_choices], low, high))

    nothing = [0] * len(choices)
    for stop, end in product(stops, ("from", "to")):
        require([leg[end] == stop for leg in legs], nothing, 1, 1)
    for members in product((False, True), repeat=len(stops)):
        inside = dict(zip(stops, members, strict=True))
        if any(members) and not all(members):
            require([inside[leg["from"]] and not inside[leg["to"]] for leg in legs], nothing, 1, np.inf)
    for i, s in product(range(len(legs)), range(len(chances))):
        require([-(j == i) for j in range(len(legs))], [choice[:2] == (i, s) for choice in choices], 0, 0)
    costs = np.array([0] * len(legs) + [chances[s] * cost for _, s, cost in choices])
    solved = milp(costs / costs.max(), constraints=rows, integrality=1, bounds=(0, 1), options={"mip_rel_gap": 0})
    return costs @ np.rint(solved.x)
