"""The path with the best chance to meet a deadline, when its travel time is normal."""

import math

from app.solvers.budget import Budget
from app.solvers.reliable.hull import Goal, Outcome, loss, search_hull
from app.solvers.reliable.late import late_arrival
from app.solvers.search.astar import Route, Searcher, Trip


def best_chance(searcher: Searcher, trip: Trip, deadline: float, budget: Budget) -> Outcome:
    """`deadline` counts from the departure."""
    outcome = search_hull(searcher, trip, Goal(0.0, deadline), budget.stop_at)
    fastest = outcome.fastest
    if math.isinf(fastest.mean) or loss(Goal(0.0, deadline), fastest.mean, fastest.variance) <= 0:
        return outcome
    return late_arrival(searcher, trip, deadline, fastest, budget)


def chance_of_loss(missed_by_stds: float) -> float:
    return 0.5 * math.erfc(missed_by_stds / math.sqrt(2))


def chance(route: Route, deadline: float) -> float:
    return chance_of_loss(loss(Goal(0.0, deadline), route.mean, route.variance))
