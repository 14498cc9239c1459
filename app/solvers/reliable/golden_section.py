"""Doek's Algorithm 2: a golden-section search over beta, with Algorithm 1 solving each one."""

import math
from functools import cache

from app.networks.times import steadiest_multiplier
from app.solvers.budget import Budget
from app.solvers.reliable.hull import Goal, Outcome, loss
from app.solvers.reliable.lagrangian import lagrangian
from app.solvers.search.astar import Route, Searcher, Trip, aim, shortest

GOLDEN = (math.sqrt(5) - 1) / 2
SHORTEST_INTERVAL = 1e-4


def golden_section(searcher: Searcher, trip: Trip, deadline: float, budget: Budget) -> Outcome:
    """A good path for a deadline, with no bound.

    The search runs over share = beta / (1 + beta), from 0 to 1. The loss is unimodal in it but has
    level stretches; where both inner points lie on one, bisection looks for a better path outside.
    """
    goal = Goal(0.0, deadline)
    aim(searcher, trip)
    fastest = shortest(searcher, trip, searcher.times.tie_break)
    found = [fastest]

    def route_loss(route: Route) -> float:
        return loss(goal, route.mean, route.variance)

    @cache
    def loss_at(share: float) -> float:
        if 0 < share < 1:
            found.append(lagrangian(searcher, trip, share / (1 - share), budget).best)
        else:
            found.append(shortest(searcher, trip, steadiest_multiplier(searcher.times)) if share else fastest)
        return route_loss(found[-1])

    def improves(level_end: float, far_end: float) -> bool:
        level = loss_at(level_end)
        while abs(far_end - level_end) >= SHORTEST_INTERVAL and not budget.spent:
            if loss_at(far_end) <= level:
                return loss_at(far_end) < level
            middle = (level_end + far_end) / 2
            level_end, far_end = (middle, far_end) if loss_at(middle) == level else (level_end, middle)
        return False

    low, left, right, high = 0.0, 1 - GOLDEN, GOLDEN, 1.0
    while math.isfinite(fastest.mean) and high - low >= SHORTEST_INTERVAL and not budget.spent:
        if loss_at(left) < loss_at(right):
            high, right = right, left
            left = high - GOLDEN * (high - low)
        elif loss_at(left) > loss_at(right):
            low, left = left, right
            right = low + GOLDEN * (high - low)
        else:
            if improves(left, low):
                high = left
            elif improves(right, high):
                low = right
            else:
                break
            left, right = high - GOLDEN * (high - low), low + GOLDEN * (high - low)
    best = min(found, key=route_loss)
    return Outcome(best, fastest, -math.inf, route_loss(best) == -math.inf)
