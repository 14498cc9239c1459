"""One trip under a joint law: the most reliable path, the best chance, and the frontier."""

import math
from itertools import pairwise

from app.arrays import Ints
from app.solvers.budget import Budget
from app.solvers.correlated.joint import Joint, moments
from app.solvers.correlated.search import Candidate, improve
from app.solvers.reliable.frontier import Frontier, corners_in_std, tie
from app.solvers.reliable.hull import TOLERANCE, Goal, Outcome, loss
from app.solvers.reliable.late import HOPELESS
from app.solvers.search.astar import Route, Searcher, Trip, aim, shortest
from app.solvers.search.spots import driven_shares

# Unless a request sets its own time limit, branching stops after this many steps: a tenth of a second or so.
USUAL_STEPS = 500_000
ALL_STEPS = 2**62


def objective(route: Route, beta: float) -> float:
    return route.mean + beta * math.sqrt(route.variance)


def valued(joint: Joint, trip: Trip, links: Ints) -> Candidate:
    mean, variance, common = moments(joint, links, driven_shares(trip, links))
    return Candidate(Route(links, mean, variance), common)


class CorrelatedTrip:
    def __init__(self, searcher: Searcher, trip: Trip, joint: Joint, budget: Budget, steps: int) -> None:
        """The searcher has the joint's means, and its floors as variances."""
        self._searcher, self._trip, self._joint, self._budget, self._steps = searcher, trip, joint, budget, steps
        aim(searcher, trip)
        self.fastest = shortest(searcher, trip, searcher.times.tie_break)
        self._known: list[Candidate] = []
        if math.isfinite(self.fastest.mean):
            self._known.append(valued(joint, trip, self.fastest.links))
            self.fastest = self._known[0].route

    def _least(self, beta: float, steps: int | None = None) -> tuple[Route, float, bool]:
        start = min(self._known, key=lambda known: objective(known.route, beta))
        searching = self._searcher, self._trip, self._joint, float(beta), start, self.fastest.mean
        found = improve(*searching, self._steps if steps is None else steps, self._budget.stop_at)
        return (start.route, *found[1:]) if found[0][1:] == start.route[1:] else found

    def _remember(self, route: Route) -> None:
        self._known.append(valued(self._joint, self._trip, route.links))

    def _outcome(self, best: Route, bound: float, proved: bool) -> Outcome:
        return Outcome(best, best if best.mean <= self.fastest.mean else self.fastest, bound, proved)

    def most_reliable(self, beta: float) -> Outcome:
        return self._outcome(*self._least(beta)) if self._known else self._outcome(self.fastest, math.inf, True)

    def best_chance(self, deadline: float) -> Outcome:
        """Dinkelbach's method: a path beats the score z just when its mean + z * std is below the deadline."""
        goal, best, proved = Goal(0.0, deadline), self.fastest, True
        while self._known and (missed := loss(goal, best.mean, best.variance)) > -math.inf:
            # At a score of 0 the search would not tell equally quick paths apart.
            route, _, proved = self._least(-max(min(missed, HOPELESS), -HOPELESS) or 1e-6)
            if loss(goal, route.mean, route.variance) >= missed - TOLERANCE * abs(min(missed, HOPELESS)):
                return self._outcome(best, missed if proved else self._least_loss(missed, deadline), proved)
            self._remember(best := route)
        return self._outcome(best, -math.inf, True)

    def _least_loss(self, missed: float, deadline: float) -> float:
        if self.fastest.mean > deadline:
            return 0.0
        for margin in (0.02, 0.1, 0.5, 2.0):
            if not self._budget.spent and self._least(margin - missed, 0)[1] >= deadline:
                return missed - margin
        return -math.inf

    def frontier(self) -> Frontier:
        """Between two corners, the beta at which they tie finds any corner that lies between."""
        if not self._known:
            return Frontier([], [], True)
        # So large that the mean only settles ties.
        steadiest, _, proved = self._least(
            1e6 * max(1.0, self.fastest.mean / (math.sqrt(self.fastest.variance) or 1.0))
        )
        self._remember(steadiest)
        settled: set[float] = set()
        while True:
            corners = corners_in_std([known.route for known in self._known])
            betas = [tie(a, b) for a, b in pairwise(corners)]
            beta = next((beta for beta in betas if beta not in settled), None)
            if beta is None or self._budget.spent:
                return Frontier(corners, betas, proved and beta is None)
            route, _, is_proved = self._least(beta)
            self._remember(route)
            settled.add(beta)
            proved &= is_proved
