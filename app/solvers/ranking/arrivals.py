"""When a fixed path arrives, and what it costs."""

from typing import NamedTuple

import numpy as np

from app.arrays import Floats, Ints
from app.solvers.compiled import inlined, kernel
from app.solvers.ranking.policy import FAINTEST
from app.solvers.ranking.timetable import Timetable


class Arrival(NamedTuple):
    first_step: int
    probability: Floats
    cost: float  # expected, of the arcs so far; infinite if some outcome got stuck


def departure() -> Arrival:
    return Arrival(0, np.ones(1), 0.0)


@inlined
def value_by(table: Timetable, value: Floats, arrival: Arrival, arc: int) -> float:
    """The expected total if this arc is next and the policy behind `value` takes over after it."""
    laws, last, head, total = table.laws, len(table.arrival_cost) - 1, table.arcs.head[arc], arrival.cost
    for i in range(len(arrival.probability)):
        if arrival.probability[i]:
            step = arrival.first_step + i
            law = table.law[arc, np.uint64(step)]
            if law < 0:
                return np.inf
            here = laws.cost[law]
            for outcome in range(np.uint64(laws.first[law]), np.uint64(laws.first[law + 1])):
                here += laws.probability[outcome] * value[head, np.uint64(min(step + laws.steps[outcome], last))]
            total += arrival.probability[i] * here
    return total


@inlined
def convolve(table: Timetable, arrival: Arrival, arc: int, scratch: Floats, out: Floats) -> tuple[int, int, float]:
    """The arrival one arc on: its first step, how many probabilities it wrote to `out`, and its cost.

    `scratch` is all zeros, before and after.
    """
    laws, last, cost = table.laws, len(table.arrival_cost) - 1, arrival.cost
    low, high = last, 0
    for i in range(len(arrival.probability)):
        if arrival.probability[i]:
            step = arrival.first_step + i
            law = table.law[arc, np.uint64(step)]
            cost += arrival.probability[i] * laws.cost[law] if law >= 0 else np.inf
            for outcome in range(np.uint64(laws.first[max(law, 0)]), np.uint64(laws.first[law + 1])):
                reached = min(step + laws.steps[outcome], last)
                scratch[np.uint64(reached)] += max(arrival.probability[i] * laws.probability[outcome], FAINTEST)
                low, high = min(low, reached), max(high, reached)
    while low < high and scratch[low] <= table.negligible:
        scratch[low], low = 0.0, low + 1
    while low < high and scratch[high] <= table.negligible:
        scratch[high], high = 0.0, high - 1
    for step in range(low, high + 1):
        out[step - low], scratch[step] = scratch[step], 0.0
    return low, max(high + 1 - low, 0), cost


@kernel
def drive(table: Timetable, arrival: Arrival, arcs: Ints) -> Arrival:
    scratch, out = np.zeros(len(table.arrival_cost)), np.empty(len(table.arrival_cost))
    for arc in arcs:
        first, count, cost = convolve(table, arrival, arc, scratch, out)
        arrival = Arrival(first, out[:count], cost)
    return Arrival(arrival.first_step, arrival.probability.copy(), arrival.cost)


def value_of(table: Timetable, arcs: Ints) -> float:
    first, probability, cost = drive(table, departure(), arcs)
    return cost + float(
        (probability * np.where(probability > 0, table.arrival_cost[first : first + len(probability)], 0)).sum()
    )
