"""Cell networks: the layered one of Calafiore et al. (their section 4.1), and a grid of streets."""

import numpy as np


def uniform(low, high):
    return {"distribution": "uniform", "low": low, "high": high}


def layered(k, random_every=1):
    """k² + 4k cells. Each `random_every`-th middle cell has a random holding capacity."""
    road = {"flow_capacity": 10, "holding_capacity": 20, "wave_ratio": 0.5}
    cells = []
    for i in range(k):
        cells.append({"id": f"s{i}", "next": [f"d{i}"], "demand": [0] + [uniform(50, 200)] * 5})
        cells.append({"id": f"d{i}", "next": [f"c{i}-{j}" for j in range(k)], **road})
        for j in range(k):
            holding = uniform(15, 25) if (i * k + j) % random_every == 0 else 20
            cells.append({"id": f"c{i}-{j}", "next": [f"m{j}"], **road, "holding_capacity": holding})
        cells += [{"id": f"m{i}", "next": [f"out{i}"], **road}, {"id": f"out{i}"}]
    return cells


def streets(side=11, seed=0):
    """One-way blocks of two or three cells, from seven sources to two sinks. Every third street is a wide one.

    A fifth of the cells hold a random number of vehicles, which at its lowest holds traffic back.
    """
    rng = np.random.default_rng(seed)

    def leaving(row, column):
        ways = [f"{row}-{column}-{way}-0" for way, at in (("east", column), ("south", row)) if at < side - 1]
        return ways + ["out-a"] * (not ways) + ["out-b"] * ((row, column) == (side - 1, side // 2 + 1))

    cells = []
    for row in range(side):
        for column in range(side):
            for way, line, end in (("east", row, (row, column + 1)), ("south", column, (row + 1, column))):
                length = 0 if max(end) == side else 2 + (rng.random() < 0.8)
                flow, holding = (20, 60) if line % 3 == 1 else (6, 18)
                for k in range(length):
                    after = leaving(*end) if k == length - 1 else [f"{row}-{column}-{way}-{k + 1}"]
                    holds = uniform(0.75 * holding, 1.25 * holding) if rng.random() < 0.2 else holding
                    road = {"flow_capacity": flow, "holding_capacity": holds, "wave_ratio": 0.5}
                    cells.append({"id": f"{row}-{column}-{way}-{k}", "next": after, **road})
    for i, place in enumerate([(0, 0), (1, 1), (0, 4), (4, 0), (4, 4), (2, 7), (7, 2)]):
        demand = uniform(400, 800) if i < 2 else uniform(200, 250)
        cells.append({"id": f"s{i}", "next": leaving(*place), "demand": [0] + [demand] * 5})
    return [*cells, {"id": "out-a"}, {"id": "out-b"}]
