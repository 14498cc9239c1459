"""What `reliable` and `on-time` share: a trip that may already be under way."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from app.arrays import Ints
from app.errors import Refusal, quoted
from app.problems.paths import TripProblem
from app.solvers.reliable.hull import Outcome
from app.solvers.reliable.planner import Planner
from app.solvers.reliable.rerouting import Underway, is_worth_switching
from app.solvers.search.astar import Route
from app.solvers.search.spots import Spot, share_before
from schemas.paths import UnderwayQuery

U = TypeVar("U", bound=UnderwayQuery)


class UnderwayProblem(TripProblem[U]):
    def check(self) -> None:
        super().check()
        request, network = self.request, self.network
        self.driven = np.array(
            [network.link(seen.link, f"/observed/{i}/link") for i, seen in enumerate(request.observed)], np.int64
        )
        self.plan = None if request.planned is None else self._read_plan(request.planned)
        if self.plan is None:
            self.warn_unused(["switch_margin"], "there is no `planned` path")
        if not len(self.driven):
            return
        heads = network.links.head[self.driven]
        reaches_origin = heads[-1] == self.origin.node or self.origin.node < 0
        if not reaches_origin or (heads[:-1] != network.links.tail[self.driven[1:]]).any():
            self.warn("observed_not_a_path", "The observed links do not form a path that ends at the origin.")
        if not (self.planner.joint and self.planner.joint.informs(self.driven).any()):
            self.warn(
                "no_correlation", "The observed links are correlated with no others, so their times change nothing."
            )

    def _read_plan(self, names: list[str]) -> Ints:
        network, links = self.network, self.network.links
        plan = np.array([network.link(name, f"/planned/{i}") for i, name in enumerate(names)], np.uint32)
        for i in np.flatnonzero(links.head[plan[:-1]] != links.tail[plan[1:]]).tolist():
            detail = f"Link {quoted(names[i + 1])} does not start where {quoted(names[i])} ends."
            raise Refusal("invalid", detail, f"/planned/{i + 1}")
        if not names:
            if self.stays:
                return plan
            raise Refusal("invalid", "The plan should lead from the origin to the destination.", "/planned")
        leaving, reaching = self.trip
        if plan[0] not in leaving.links:
            raise Refusal("invalid", f"Link {quoted(names[0])} does not start at the origin.", "/planned/0")
        if plan[-1] not in reaching.links or (
            len(plan) == 1 and share_before(reaching, plan[0]) < share_before(leaving, plan[0])
        ):
            detail = f"Link {quoted(names[-1])} does not end at the destination."
            raise Refusal("invalid", detail, f"/planned/{len(plan) - 1}")
        return plan

    def decide(
        self, search: Callable[[Planner, Spot], Outcome], loss: Callable[[Route], float]
    ) -> tuple[Outcome, bool | None]:
        """The path to take, and whether it leaves the plan. From here on, the planner is the conditioned one."""
        if self.plan is None and not len(self.driven):
            return search(self.planner, self.origin), None
        times = np.array([seen.travel_time for seen in self.request.observed], float)
        underway = Underway(self.planner, self.origin, self.destination, self.driven, times)
        self.planner = underway.planner
        outcome = underway.best(search)
        if self.plan is None or np.isinf(outcome.best.mean):
            return outcome, None
        planned = underway.planned(self.plan, self.destination)
        if planned is None:
            self.warn("plan_impossible", "The planned path has a closed link or a banned turn.")
            return outcome, True
        kept, gain = loss(planned), loss(planned) - loss(outcome.best)
        if is_worth_switching(gain, self.request.switch_margin, kept):
            return outcome, True
        # A plan may lead back through passed nodes, which the search left out.
        is_best = not is_worth_switching(abs(gain), 0.0, kept)
        fastest = planned if planned.mean < outcome.fastest.mean else outcome.fastest
        return Outcome(planned, fastest, outcome.bound if gain >= 0 else np.nan, outcome.proved and is_best), False
