"""How often the promises learned from England's motorways are kept on days that were held out."""

import random
from collections import defaultdict
from statistics import NormalDist

import numpy as np

from app.networks.times import snapshot
from examples import england
from tests.support.direct import learn, read, solve

LEVELS = (50, 80, 90, 95)


def kept_promises(folder, trips):
    """In percent by level: ours, and those of a normal law with independent links."""
    rows, spec = list(england.speeds(folder)), england.network(folder)
    network = learn(read(spec), england.log(row for row in rows if row[2] % 3))[0]
    metres, held_out = {link["id"]: link["length"] for link in spec["links"]}, defaultdict(list)
    for period, link, _, speed in sorted(row for row in rows if row[2] % 3 == 0):
        held_out[period, link].append(0.06 * metres[link] / speed)
    rng, kept = random.Random(0), []
    for period, time in england.PERIODS.items():
        variance = snapshot(network, 60 * int(time[:2])).times.variance
        for _ in range(trips):
            origin, destination = rng.sample(network.nodes.ids, 2)
            path = solve(
                "paths/reliable", network=network, origin=origin, destination=destination, departure_time=time
            )["path"]
            assert path["law"] == "observed"
            totals = np.sum([held_out[period, link] for link in path["links"]], axis=0)
            alone = NormalDist(
                path["mean"], np.sqrt(sum(variance[network.links.positions[link]] for link in path["links"]))
            )
            promises = [[path["percentiles"][f"p{level}"], alone.inv_cdf(level / 100)] for level in LEVELS]
            kept.append((totals[:, None, None] <= promises).mean(axis=0))
    return 100 * np.mean(kept, axis=0).T
