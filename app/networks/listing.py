"""A network's links written out again, in the form in which they are read."""

import math
from typing import Any

from app.networks.build import QUANTITIES
from app.networks.network import Network

FLAT_FIELDS = ("id", "from", "to", *QUANTITIES, "std_assumed", "closed", "name")


def link_rows(network: Network, first: int, end: int) -> list[dict[str, Any]]:
    links, page = network.links, slice(first, end)
    columns = (
        links.ids[page],
        network.nodes.ids_of(links.tail[page]),
        network.nodes.ids_of(links.head[page]),
        *([None if math.isnan(x) else x for x in getattr(links, name)[page].tolist()] for name in QUANTITIES),
        links.assumed[page].tolist(),
        links.closed[page].tolist(),
        [network.link_name(link) or None for link in range(first, end)],
    )
    rows = [dict(zip(FLAT_FIELDS, values, strict=True)) for values in zip(*columns, strict=True)]
    for link, row in enumerate(rows, first):
        row.update((name, value) for name, value in _nested(network, link).items() if value)
    return rows


def _nested(network: Network, link: int) -> dict[str, list[Any]]:
    nested: dict[str, list[Any]] = {}
    if shapes := network.shapes:
        nested["geometry"] = shapes.points[shapes.start[link] : shapes.start[link + 1]].tolist()
    if profiles := network.profiles:
        nested["profile"] = [
            {
                "time": float(profiles.time[row]),
                "mean": float(profiles.mean[row]),
                "std": None if profiles.assumed[row] else float(profiles.std[row]),
            }
            for row in range(profiles.start[link], profiles.start[link + 1])
        ]
    if laws := network.departures:
        nested["departures"] = [
            {
                "time": float(laws.time[row]),
                "until": float(laws.until[row]),
                "cost": float(laws.cost[row]),
                "travel_times": laws.travel_time[laws.first[row] : laws.first[row + 1]].tolist(),
                "probabilities": laws.probability[laws.first[row] : laws.first[row + 1]].tolist(),
            }
            for row in range(laws.start[link], laws.start[link + 1])
        ]
    return nested
