"""The tour that is least in CVaR: the mean cost of the worst scenarios.

CVaR is the greatest mean under any reweighting of the scenarios that is allowed, so each such
weighting gives a plain tour problem that bounds it from below. Averaging the worst days of tour after
tour finds a tight one. Its relaxation rules out arcs, and CP-SAT solves Rockafellar and Uryasev's
(2000) model on the rest.
"""

import math

import numpy as np
from ortools.sat.python import cp_model

from app.arrays import Bools, Floats, Ints
from app.solvers.budget import Budget, clock
from app.solvers.tours.circuit import Circuit, whole_scale
from app.solvers.tours.legs import Legs, conditional_value_at_risk, tail_probability
from app.solvers.tours.shortest import Tour, good_tour, length_of, lower_bound, report, shortest_tour
from app.solvers.tours.small import MOST_STOPS

# Costs and probabilities share the 63 bits of CP-SAT's objective, which leaves this precision.
TOLERANCE = 1e-6
_ROUNDS = 100
_MOST_COEFFICIENTS = 1_000_000


def least_cvar_tour(legs: Legs, level: float, budget: Budget, seed: int) -> Tour:
    def costs_of(tour: Ints) -> Floats:
        return legs.cheapest[legs.along(tour)].sum(axis=0)

    def risk(tour: Ints) -> float:
        return conditional_value_at_risk(costs_of(tour), legs.probability, level)

    count = legs.stop_count
    tour, bound, _ = shortest_tour(legs.expected_weights(), budget.share(0.25), seed)
    if count < 3:
        return Tour(tour, risk(tour), True)
    best, blend, tightest, highest = tour, np.zeros(len(legs.probability)), legs.probability, bound
    stop_at = clock() + 0.3 * budget.remaining
    for round_ in range(_ROUNDS):
        blend += (tail_probability(costs_of(tour), legs.probability, level) - blend) * 2 / (round_ + 2)
        weight = legs.expected_weights(blend)
        tour = good_tour(weight, tour, 20 * count, seed + round_, stop_at)
        best = min(best, tour, key=risk)
        if length_of(weight, tour) > highest:
            tightest, highest = blend.copy(), length_of(weight, tour)
        report(budget, risk(best), bound)
        if clock() >= stop_at or highest >= risk(best):
            break
    relaxation = lower_bound(legs.expected_weights(tightest), best, clock() + 0.3 * budget.remaining, risk(best))
    bound = max(bound, relaxation.bound, highest if count <= MOST_STOPS else 0.0)

    while bound < risk(best) * (1 - TOLERANCE) and not budget.spent:
        before, most = risk(best), max(_MOST_COEFFICIENTS // len(blend), 2 * count)
        cutoff = min(before - relaxation.bound, float(np.sort(relaxation.reduced, axis=None)[:most][-1]))
        useful = relaxation.reduced <= cutoff
        useful[best, np.roll(best, -1)] = True
        beyond = relaxation.bound + relaxation.reduced.min(where=~useful, initial=math.inf)
        circuit, unit = _model(legs, useful, level, best, before)

        def listen(
            found: float, floor: float, unit: float = unit, known: tuple[float, ...] = (before, bound, beyond)
        ) -> None:
            report(budget, min(found * unit, known[0]), max(known[1], min(floor * unit, known[2])))

        choice = circuit.solve(budget.stop_at, seed, listen)
        bound = max(bound, min(choice.bound * unit, beyond))
        if choice.tour is None or risk(choice.tour) >= before:
            break
        best = choice.tour
    proved = bound >= risk(best) * (1 - TOLERANCE)
    return Tour(best, risk(best) if proved else bound, proved)


def _model(legs: Legs, useful: Bools, level: float, hint: Ints, risk: float) -> tuple[Circuit, float]:
    """threshold + Σ probability * excess / (1 - level), rounded down, and what one unit of it is worth."""
    circuit = Circuit(*np.nonzero(useful))
    number, possible = legs.number[useful], legs.probability > 0
    driven = number >= 0 if legs.end is None else circuit.head != 0
    share = np.minimum(legs.probability[possible] / (1 - level), 1.0)
    # A cost above its cap makes a tour worse than the hint all by itself.
    caps = 2 * risk / share
    costs = np.minimum(legs.cheapest[number][:, possible] * driven[:, None], caps)
    ceiling = np.minimum(
        np.maximum.reduceat(costs, np.flatnonzero(np.diff(circuit.tail, prepend=-1))).sum(axis=0), caps
    )
    scale, exact = whole_scale(costs, risk, 4 * legs.stop_count / TOLERANCE)
    resolution, exact_shares = whole_scale(np.append(share, 1.0), 1.0, 2.0**60 / (8 * risk * scale * len(share)))
    whole = np.rint(costs * scale) if exact else np.floor(costs * scale)
    weights = np.rint(share * resolution) if exact_shares else np.floor(share * resolution)

    model = circuit.model
    threshold = model.new_int_var(0, math.ceil(risk * scale), "")
    excess = [model.new_int_var(0, min(math.ceil(most * scale), 2**52), "") for most in ceiling]
    for scenario, over in enumerate(excess):
        model.add(circuit.total(whole[:, scenario]) <= threshold + over)
    model.minimize(
        int(resolution) * threshold + cp_model.LinearExpr.weighted_sum(excess, weights.astype(np.int64).tolist())
    )
    circuit.hint(hint)
    return circuit, 1 / (scale * resolution)
