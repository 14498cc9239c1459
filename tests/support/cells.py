"""The paper's model (2) to (9) written out, with a copy of every row for each day. It shares no code with ours."""

import math

import numpy as np
from scipy.optimize import linprog

FIELDS = ("demand", "flow_capacity", "holding_capacity")


def at(cell, day, field, t):
    given = day.get(field, {}).get(cell["id"], cell.get(field, {"demand": 0, "wave_ratio": 1}.get(field)))
    if isinstance(given, list):
        given = given[t] if t < len(given) else 0 if field == "demand" else given[-1]
    return math.inf if given is None else given


def connections(cells):
    return [(cell["id"], other) for cell in cells for other in cell.get("next", [])]


def rows_of(cells, day, horizon):
    """Each row as (coefficients, constant), to be at most 0. The unknowns are the flows, then the promised total."""
    pairs = connections(cells)
    size = len(pairs) * horizon + 1
    total, total_constant = np.zeros(size), 0.0
    for cell in cells:
        held, constant = np.zeros(size), cell.get("initial", 0)
        for t in range(1, horizon + 1):
            constant += at(cell, day, "demand", t - 1)
            inflow, outflow = np.zeros(size), np.zeros(size)
            for k, (tail, head) in enumerate(pairs):
                inflow[k * horizon + t - 1], outflow[k * horizon + t - 1] = head == cell["id"], tail == cell["id"]
            flow, holding, ratio = (at(cell, day, name, t) for name in (*FIELDS[1:], "wave_ratio"))
            yield outflow - held, -constant
            yield outflow, -flow
            yield inflow, -flow
            yield inflow + ratio * held, ratio * (constant - holding)
            if cell.get("next"):
                total, total_constant = total + held, total_constant + constant
            held = held + inflow - outflow
    total[-1] = -1
    yield total, total_constant


def least_promise(cells, days, horizon):
    """Infinite if no plan covers all the days."""
    rows = [row for day in days for row in rows_of(cells, day, horizon) if math.isfinite(row[1])]
    matrix = np.array([row for row, _ in rows])
    found = linprog(np.eye(matrix.shape[1])[-1], matrix, [-constant for _, constant in rows])
    return found.fun if found.status == 0 else math.inf


def holds(cells, day, result):
    flows = {(flow["from"], flow["to"]): flow["values"] for flow in result["flows"]}
    plan = np.append([flows[pair] for pair in connections(cells)], result["objective"])
    return all(row @ plan + constant <= 2e-6 for row, constant in rows_of(cells, day, len(result["arrived"])))


def random_cells(rng):
    """Two sinks, a loop, diverges straight into merges, vehicles from the start, and quantities that change."""
    names = ["s0", "s1", "a", "b", "c", "d", "out0", "out1"]
    cells = []
    for i, name in enumerate(names[:6]):
        later = names[max(i + 1, 2) :]
        cell = {"id": name, "next": rng.choice(later[:4], min(len(later), rng.integers(1, 4)), False).tolist()}
        if i < 2 or rng.random() < 0.15:
            cell["demand"] = rng.integers(0, 25 if i < 2 else 4, 3).tolist()
        if i >= 2:
            cell["flow_capacity"] = rng.integers(2, 12, rng.integers(1, 5)).tolist()
            cell["holding_capacity"] = rng.integers(12, 25, rng.integers(1, 4)).tolist()
            cell["wave_ratio"] = rng.choice([0.5, 1.0], 2).tolist()
            cell["initial"] = int(rng.integers(0, 6))
        cells.append(cell)
    cells[4]["next"].append("a")
    return [*cells, {"id": "out0"}, {"id": "out1", "holding_capacity": 30}]


def random_days(rng, count, least_room=8):
    return [
        {
            "demand": {name: rng.integers(12, 20, 3).tolist() for name in ("s0", "s1")},
            "flow_capacity": {name: rng.integers(1, 10, 3).tolist() for name in "abd" if rng.random() < 0.8},
            "holding_capacity": {name: [int(rng.integers(least_room, 24))] for name in "bc"},
        }
        for _ in range(count)
    ]
