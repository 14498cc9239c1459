"""The paper's methods. Each chooses a tour on its own leg costs; all are judged on the expected cost."""

from typing import NamedTuple

import numpy as np

from app.arrays import Floats
from app.solvers.budget import Budget, clock
from app.solvers.tours.legs import Legs
from app.solvers.tours.shortest import TOLERANCE, Tour, length_of, lower_bound, shortest_tour
from app.solvers.tours.small import MOST_STOPS

# The span of a standard Gumbel law between its 0.2% tails.
GUMBEL_SPAN = 7.84


class Calibration(NamedTuple):
    dispersion: float
    as_published: bool
    base_tour: Tour


def calibrate(legs: Legs, budget: Budget, seed: int) -> Calibration:
    """Equation (50), from the shortest tour on the cheapest base costs."""
    weight = legs.base_weights()
    tour = shortest_tour(weight, budget, seed)
    span = 2 * np.diff(legs.first).max() * length_of(weight, tour.stops) / legs.stop_count - legs.cost.min()
    if span > 1e-100:
        return Calibration(float(GUMBEL_SPAN / span), True, tour)
    return Calibration(GUMBEL_SPAN / float(np.ptp(legs.cost) or legs.cost.max() or 1.0), False, tour)


def by_stand_in(legs: Legs, weight: Floats, budget: Budget, seed: int) -> Tour:
    """The shortest tour on `weight`, with a bound on the expected cost."""
    expected = legs.expected_weights()
    if np.array_equal(weight, expected):
        return shortest_tour(expected, budget, seed)
    stops = shortest_tour(weight, budget.share(0.8), seed).stops
    if legs.stop_count <= MOST_STOPS:
        bound = shortest_tour(expected, budget, seed).bound
    else:
        bound = lower_bound(expected, stops, clock() + budget.remaining).bound
    return Tour(stops, bound, bound >= length_of(expected, stops) * (1 - TOLERANCE))
