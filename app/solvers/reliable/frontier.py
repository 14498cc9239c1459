"""Every path that is best for some beta."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from app.arrays import Floats
from app.networks.times import steadiest_multiplier
from app.solvers.budget import Budget
from app.solvers.compiled import kernel
from app.solvers.reliable.hull import MEAN, MULTIPLIER, TOLERANCE, VARIANCE, add_probe, crossing
from app.solvers.search.astar import Route, Searcher, Trip, aim, shortest


class Frontier(NamedTuple):
    routes: list[Route]  # by rising mean; empty where there is no route
    betas: list[float]  # where each route hands over to the next
    proved: bool


@kernel
def _widest_opening(probes: Floats, count: int) -> float:
    """The multiplier for the gap in which a corner could lie deepest, or -1 when all are closed."""
    choice, deepest = -1.0, TOLERANCE
    for i in range(count - 1):
        _, variance, multiplier = crossing(probes, i)
        depth = (multiplier - probes[i, MULTIPLIER]) * (probes[i, VARIANCE] - variance)
        depth /= probes[i, MEAN] + multiplier * probes[i, VARIANCE]
        if multiplier > 0 and depth > deepest:
            choice, deepest = multiplier, depth
    return choice


def frontier(searcher: Searcher, trip: Trip, budget: Budget) -> Frontier:
    """All corners in (mean, variance), then those among them that are corners in (mean, std)."""
    aim(searcher, trip)
    routes: list[Route] = []
    probes: Floats = np.empty((64, 3))
    multiplier = searcher.times.tie_break
    while multiplier >= 0 and not (routes and budget.spent):
        route = shortest(searcher, trip, multiplier)
        if math.isinf(route.mean):
            return Frontier([], [], True)
        probes = add_probe(probes, len(routes), multiplier, route)
        routes.append(route)
        first = len(routes) == 1
        multiplier = steadiest_multiplier(searcher.times) if first else _widest_opening(probes, len(routes))
    corners = corners_in_std(routes)
    return Frontier(corners, [tie(a, b) for a, b in pairwise(corners)], multiplier < 0)


def tie(quicker: Route, steadier: Route) -> float:
    return (steadier.mean - quicker.mean) / (math.sqrt(quicker.variance) - math.sqrt(steadier.variance))


def corners_in_std(routes: list[Route]) -> list[Route]:
    corners: list[Route] = []
    for route in sorted(routes, key=lambda route: (route.mean, route.variance)):
        if corners and route.variance >= corners[-1].variance * (1 - 1e-12):
            continue
        if corners and route.mean <= corners[-1].mean * (1 + 1e-12):
            corners.pop()
        while len(corners) > 1 and tie(corners[-1], route) <= tie(*corners[-2:]) * (1 + TOLERANCE):
            corners.pop()
        corners.append(route)
    return corners
