"""A small made-up city: steady side streets inside a fast but erratic ring road."""

import math
from itertools import pairwise, permutations, product
from typing import Any

import numpy as np

SIZE = 9
BLOCK_METRES = 500
# Open sea, so that nobody takes the city for a real one.
CENTRE = (-30.0, 40.0)
# From each minute of the day on, how much of the peak's delay there is. Main roads suffer most.
MORNING_PEAK = ((420, 0.4), (450, 1.0), (510, 0.4), (540, 0.0))
EXAMPLE_TRIP = {"origin": "A2", "destination": "I6"}


def demo_city() -> dict[str, Any]:
    """Junctions are named like the squares of a map, A1 to I9, and the ring's R1 to R16."""
    rng = np.random.default_rng(7)
    half = (SIZE - 1) // 2
    grid = {(i, j): f"{chr(ord('A') + i)}{j + 1}" for i, j in product(range(SIZE), repeat=2)}
    metres = {name: (np.array(cell) - half) * BLOCK_METRES + rng.uniform(-60, 60, 2) for cell, name in grid.items()}
    links: list[dict[str, Any]] = []

    def road(a: str, b: str, name: str, kmh: float, cv: float, capacity: float) -> None:
        length = math.dist(metres[a], metres[b])
        for tail, head in ((a, b), (b, a)):
            mean = length / 1000 / kmh * 60 * rng.uniform(0.95, 1.05)
            links.append(
                {
                    "id": f"{tail}-{head}",
                    "from": tail,
                    "to": head,
                    "name": name,
                    "length": round(length),
                    "mean": round(mean, 3),
                    "std": round(mean * cv * rng.uniform(0.7, 1.3), 3),
                    "free_flow_time": round(0.85 * mean, 3),
                    "capacity": capacity,
                }
            )

    for (i, j), name in grid.items():
        if (i + 1, j) in grid:
            road(name, grid[i + 1, j], f"Street {j + 1}", *((42, 0.4, 1400) if j == half else (32, 0.08, 700)))
        if (i, j + 1) in grid:
            road(name, grid[i, j + 1], f"Avenue {name[0]}", *((42, 0.4, 1400) if i == half else (32, 0.08, 700)))

    ring = [f"R{k + 1}" for k in range(16)]
    for k, name in enumerate(ring):
        direction = np.array([math.cos(k * math.pi / 8), math.sin(k * math.pi / 8)])
        metres[name] = direction / np.linalg.norm(direction, 6) * (half + 0.8) * BLOCK_METRES
        road(name, min(grid.values(), key=lambda other: math.dist(metres[name], metres[other])), "Ramp", 50, 0.3, 1500)
    for a, b in pairwise([*ring, ring[0]]):
        road(a, b, "Ring Road", 85, 2.4, 3600)

    degree = 111_195 * np.array([math.cos(math.radians(CENTRE[1])), 1])
    places = {name: np.round(CENTRE + point / degree, 6).tolist() for name, point in metres.items()}
    nodes = [{"id": name, "lon": lon, "lat": lat} for name, (lon, lat) in places.items()]
    for link in links:
        mean, std, slower = link["mean"], link["std"], 1.2 if link["capacity"] < 1000 else 2.2
        shares = [(minute, 1 + (slower - 1) * share) for minute, share in MORNING_PEAK]
        link["profile"] = [
            {"time": time, "mean": round(mean * by, 3), "std": round(std * by, 3)} for time, by in shares
        ]

    zones = [grid[i, j] for i, j in product(range(0, SIZE, half), repeat=2)]
    demand = [
        {"origin": a, "destination": b, "volume": int(rng.integers(60, 180)) * (4 if b == grid[half, half] else 1)}
        for a, b in permutations(zones, 2)
    ]
    return {"time_unit": "min", "nodes": nodes, "links": links, "demand": demand}
