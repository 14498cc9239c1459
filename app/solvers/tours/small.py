"""The best tour of a few stops, by dynamic programming over subsets (Bellman; Held and Karp, 1962)."""

import numpy as np

from app.arrays import Floats, Ints
from app.solvers.compiled import kernel

MOST_STOPS = 14


@kernel
def shortest_by_subsets(weight: Floats) -> Ints:
    """Empty where there is no tour. Stop i + 1 is bit i."""
    others = len(weight) - 1
    cost, before = np.full((1 << others, others), np.inf), np.zeros((1 << others, others), np.int64)
    for stop in range(others):
        cost[1 << stop, stop] = weight[0, stop + 1]
    for visited in range(1, 1 << others):
        for last in range(others):
            for stop in range(others if cost[visited, last] < np.inf else 0):
                total, grown = cost[visited, last] + weight[last + 1, stop + 1], visited | 1 << stop
                if grown != visited and total < cost[grown, stop]:
                    cost[grown, stop], before[grown, stop] = total, last
    visited, last, least = (1 << others) - 1, 0, np.inf if others else 0.0
    for stop in range(others):
        if cost[visited, stop] + weight[stop + 1, 0] < least:
            last, least = stop, cost[visited, stop] + weight[stop + 1, 0]
    tour = np.zeros(others + 1 if least < np.inf else 0, np.int64)
    for position in range(len(tour) - 1, 0, -1):
        tour[position], visited, last = last + 1, visited ^ 1 << last, before[visited, last]
    return tour
