"""Random networks with explicit departures, and their paths and policies worked out the slow way."""

import math
import random
from collections import defaultdict
from functools import cache
from itertools import product

import numpy as np

from tests.support.graphs import all_paths


def random_request(seed):
    """With cycles, loops, parallel links, gaps between departures, moves of no time, bans and tight horizons."""
    rng = random.Random(seed)
    count, links = rng.randint(3, 6), []
    for i in range(rng.randint(2 * count, 4 * count)):
        rows, time = [], 0
        while time < 16:
            until, outcomes = time + rng.randint(0, 5), rng.sample(range(1, 5), rng.randint(1, 3))
            weights = [rng.randint(1, 4) for _ in outcomes]
            if rng.random() > 0.06:
                chances = [weight / sum(weights) for weight in weights]
                rows.append(
                    {
                        "time": time,
                        "until": until,
                        "cost": rng.randint(0, 9),
                        "travel_times": outcomes,
                        "probabilities": chances,
                    }
                )
            time = until + 1
        tail, head = rng.randrange(count), rng.randrange(count)
        if head > tail and rows:  # only one way, so that instant moves make no cycle
            rows[0]["travel_times"][0] = 0
        rows = rows or [{"time": 0, "until": 0, "cost": 0, "travel_times": [1], "probabilities": [1]}]
        links.append({"id": f"L{i}", "from": str(tail), "to": str(head), "mean": 1, "std": 0, "departures": rows})
    turns = [[a["id"], b["id"]] for a, b in product(links, links) if a["to"] == b["from"]]
    network = {
        "nodes": [{"id": str(node), "through": rng.random() > 0.1} for node in range(count)],
        "links": links,
        "turn_bans": rng.sample(turns, min(3, len(turns))) if seed % 3 == 0 else [],
    }
    start = rng.choice([0, 0, 2])
    request = {
        "network": network,
        "origin": "0",
        "destination": "1",
        "departure_time": start,
        "deadline": start + rng.randint(1, 7),
    }
    penalty = [{"time": 3, "cost": 8}, {"time": 6, "cost": 0}, {"time": 10, "cost": 20}] if seed % 4 == 0 else []
    return {**request, "horizon": rng.choice([None, 6, 9, 14]), "arrival_penalty": penalty}


def row_at(link, time):
    return next((row for row in link["departures"] if row["time"] <= time <= row["until"]), None)


def outcomes(row):
    return zip(row["travel_times"], row["probabilities"], strict=True)


def loss_at(request, time):
    """Less is better, so for `on_time` it is minus the chance."""
    if time > (request["horizon"] or math.inf):
        return math.inf
    if request["objective"] == "on_time":
        return -float(time <= request["deadline"])
    points = request["arrival_penalty"]
    penalty = np.interp(time, [point["time"] for point in points], [point["cost"] for point in points]) if points else 0
    return penalty + (time - request["departure_time"] if request["objective"] == "time" else 0)


def ranked_by_enumeration(request):
    """Each feasible path's loss and arrival law, by its links."""
    links, found = {link["id"]: link for link in request["network"]["links"]}, {}
    for walk in all_paths(request["network"], request["origin"], request["destination"]):
        law, loss = {request["departure_time"]: 1.0}, 0.0
        for name in walk.links:
            later = defaultdict(float)
            for time, chance in law.items():
                row = row_at(links[name], time)
                loss += chance * row["cost"] * (request["objective"] == "cost") if row else math.inf
                for duration, share in outcomes(row) if row else ():
                    later[time + duration] += chance * share
            law = later
        loss += sum(chance * loss_at(request, time) for time, chance in law.items())
        if loss < math.inf:
            found[tuple(walk.links)] = (loss, dict(sorted(law.items())))
    return found


def policy_loss(request, choices=None):
    """Of the best policy, or of the one that `choices(node, last link, time)` describes."""
    network = request["network"]
    centroids = {node["id"] for node in network["nodes"] if not node["through"]}

    @cache
    def value(node, last, time):
        if node == request["destination"]:
            return loss_at(request, time)
        best = math.inf
        for link in network["links"] if not (last and node in centroids) else ():
            row = link["from"] == node and [last, link["id"]] not in network["turn_bans"] and row_at(link, time)
            if row and (choices is None or link["id"] == choices(node, last, time)):
                ahead = sum(share * value(link["to"], link["id"], time + duration) for duration, share in outcomes(row))
                best = min(best, ahead + row["cost"] * (request["objective"] == "cost"))
        return best

    return value(request["origin"], None, request["departure_time"])
