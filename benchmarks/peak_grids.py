"""The grids with peaks of Nielsen, Andersen and Pretolani (their Section 4.1), as requests to /v1/paths/ranked.

The paper does not say where in a cycle its two peaks lie, nor how it sets the horizon. We centre a
peak in each half, and use the line through its tables' horizons.
"""

import math
from functools import cache
from itertools import groupby, product

import numpy as np

CYCLE, RISE, PURE = 144, 20, 20


def congestion(time):
    """From 1 off peak to 2 in it."""
    from_middle = abs(time % (CYCLE // 2) - CYCLE // 4)
    return 1 + min(max((PURE / 2 + RISE - from_middle) / RISE, 0), 1)


@cache
def binomial(low, high):
    count = high - low
    return list(range(low, high + 1)), [math.comb(count, i) / 2**count for i in range(count + 1)]


def peak_grid(base, height, seed, objective="time", vertical_peaks=True, cost_peak=1):
    """Also gives the input's size: the number of outcomes over all links and times.

    In the paper, costs rise by 100% in a peak: a `cost_peak` of 1.
    """
    rng, horizon = np.random.default_rng(seed), round(7.78 * (base + height + 2))
    links, size, levels = [], 0, [congestion(time) for time in range(horizon)]
    for x, y, (dx, dy) in product(range(base), range(height), ((1, 0), (0, 1), (-1, 0), (0, -1))):
        if 0 <= x + dx < base and 0 <= y + dy < height:
            mean, cost, rows, time = rng.uniform(2, 6), int(rng.integers(1, 1001)), [], 0

            def row_of(level, mean=mean, cost=cost):
                return (
                    math.floor(0.75 * mean * level),
                    math.ceil(1.25 * mean * level),
                    cost * (1 + cost_peak * (level - 1)) * (objective == "cost"),
                )

            for (low, high, price), run in groupby(levels if dx or vertical_peaks else [1] * horizon, row_of):
                count, (times, chances) = len(list(run)), binomial(low, high)
                rows.append(
                    {
                        "time": time,
                        "until": time + count - 1,
                        "cost": price,
                        "travel_times": times,
                        "probabilities": chances,
                    }
                )
                time, size = time + count, size + count * len(times)
            links.append({"from": f"{x},{y}", "to": f"{x + dx},{y + dy}", "departures": rows})
    trip = {"origin": f"{base - 1},0", "destination": f"0,{height - 1}", "horizon": horizon, "objective": objective}
    return {"network": {"links": links}, **trip, "k": 100, "time_limit": 600}, size
