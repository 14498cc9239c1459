"""Doek's Algorithm 1: subgradient steps on the Lagrangian dual of Xing and Zhou (2011)."""

import math

from app.solvers.budget import Budget
from app.solvers.reliable.hull import TOLERANCE, Outcome
from app.solvers.search.astar import Route, Searcher, Trip, aim, shortest


def lagrangian(
    searcher: Searcher, trip: Trip, beta: float, budget: Budget, tolerance: float = 1e-4, max_iterations: int = 50
) -> Outcome:
    """A good path in mean + beta * std, and a lower bound.

    The path's variance is replaced by a free variable y between 0 and the fastest path's variance,
    and the link between the two is priced by the multiplier. The problem then splits into a shortest
    path and a concave one in y, which is least at an end of its range.
    """

    def objective(route: Route) -> float:
        return route.mean + beta * math.sqrt(route.variance)

    aim(searcher, trip)
    best = fastest = shortest(searcher, trip, searcher.times.tie_break)
    bound, multiplier = fastest.mean, 1.0
    for iteration in range(1, max_iterations + 1):
        if math.isinf(bound) or objective(best) - bound <= tolerance * objective(best) or budget.spent:
            break
        route = shortest(searcher, trip, multiplier)
        best = min(best, route, key=objective)
        at_most = beta * math.sqrt(fastest.variance) - multiplier * fastest.variance
        subgradient = route.variance - (fastest.variance if at_most < 0 else 0.0)
        # The same as L_x + L_y, without cancelling two large terms.
        dual = route.mean + multiplier * subgradient + (beta * math.sqrt(fastest.variance) if at_most < 0 else 0.0)
        bound = min(max(bound, dual), objective(best))
        if subgradient == 0:
            break
        step = 2 ** (-10 * iteration / max_iterations) * (objective(best) - dual) / subgradient
        multiplier = min(max(0.0, multiplier + step), 1e100)
    return Outcome(best, fastest, bound, bound >= objective(best) * (1 - TOLERANCE))
