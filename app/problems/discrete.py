"""What ranked paths and policies share: the request in discrete time, and its adaptive optimum."""

import math
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from app.arrays import Floats, Ints
from app.errors import Refusal, quoted
from app.networks.clock import time_until
from app.networks.graph import topology
from app.networks.network import Network
from app.networks.splitting import Split, split_at
from app.problems.paths import TripProblem, independence_notices, route_shape
from app.solvers.budget import Budget
from app.solvers.ranking.arrivals import Arrival
from app.solvers.ranking.plan import Objective, Plan, Unreachable, centred, round_step
from app.solvers.ranking.policy import Policy, best_policy, follow
from app.solvers.ranking.timetable import Timetable, has_rows, trip_graph
from schemas.networks import NetworkSpec
from schemas.ranking import PolicyRequest

D = TypeVar("D", bound=PolicyRequest)

# With laws that the service made, so much of an arrival's probability may be left out at each end.
TAIL_MASS = 1e-9


class Adaptive(NamedTuple):
    table: Timetable
    policy: Policy
    visits: Floats
    arrival: Arrival


class DiscreteProblem(TripProblem[D]):
    kernels = "ranking"
    plan: Plan
    planned = False  # not where the trip goes nowhere, or has no route

    @classmethod
    def preload(cls, network: Network) -> None:
        topology(network)

    @property
    def slack(self) -> float:
        """By what share the paths of interest may be worse than the best, as a first guess."""
        return 0.1

    def check(self) -> None:
        request, network = self.request, self.network
        self.locate()
        self.notices += independence_notices(network)
        self.whole, self.stays = network, self.origin.key == self.destination.key
        self._split = self._with_nodes_at_the_ends()
        network = self._network = self._split.network
        self.read_clock()
        self.start = self.departure or 0.0
        if request.objective == "on_time":
            if request.deadline is None:
                raise Refusal("invalid", "The objective `on_time` needs a `deadline`.", "/deadline")
            self.warn_unused(["arrival_penalty"] if request.arrival_penalty else [], "the objective is `on_time`")
        self.objective = Objective(request.objective, self._after(request.deadline, "/deadline"), self._penalty())
        horizon = self._after(request.horizon, "/horizon")
        if network.departures:
            self._check_on_step(request.time_step or 1.0)
        if self.stays:
            return
        graph = trip_graph(network, self._split.origin, self._split.destination)
        try:
            self.plan = Plan(network, graph, self.objective, self.departure, request.time_step, horizon, self.slack)
        except Unreachable:
            return  # `solve` says so, as it does on the other path routes
        self.planned = True
        self._check_size()

    def _with_nodes_at_the_ends(self) -> Split:
        network, origin, destination = self.network, self.origin, self.destination
        if min(origin.node, destination.node) >= 0:
            return Split(network, origin.node, destination.node, np.arange(len(network.links)))
        if network.departures:
            detail = "A link with `departures` cannot be driven in part, so on this network a trip runs between nodes."
            raise Refusal("invalid", detail, "/origin" if origin.node < 0 else "/destination")
        return split_at(
            network,
            origin.node if origin.node >= 0 else origin.leaving,
            destination.node if destination.node >= 0 else destination.reaching,
        )

    def shape(self, links: Ints) -> dict[str, Any]:
        links = self._split.original[links] if len(links) or self.origin.node >= 0 else self.origin.leaving.links[:1]
        return route_shape(self.whole, self.origin, self.destination, links)

    def _after(self, time: float | str | None, pointer: str) -> float | None:
        return (
            None if time is None else time_until(time, self.request.departure_time, self.network.conventions, pointer)
        )

    def _penalty(self) -> tuple[Floats, Floats]:
        points = self.request.arrival_penalty if self.request.objective != "on_time" else []
        times = [
            self._after(point.time, f"/arrival_penalty/{i}/time") or 0.0
            if isinstance(point.time, str)
            else point.time - self.start
            for i, point in enumerate(points)
        ]
        for i, (before, time) in enumerate(pairwise(times), 1):
            if time <= before:
                raise Refusal("invalid", "The penalty's times should rise.", f"/arrival_penalty/{i}/time")
        return np.array(times or [0.0]), np.array([point.cost for point in points] or [0.0])

    def _check_on_step(self, step: float) -> None:
        laws, spec = self.network.departures, self.request.network
        assert laws

        def off(values: Floats) -> Ints:
            return np.flatnonzero(np.abs(values / step - np.rint(values / step)) > 1e-6 + 1e-15 * values / step)

        if len(off(np.array([self.start]))):
            raise Refusal(
                "invalid", f"With `departures`, this should be a multiple of the step, {step:g}.", "/departure_time"
            )
        for field, values in (("time", laws.time), ("until", laws.until), ("travel_times", laws.travel_time)):
            for i in off(values)[:1]:
                row = np.searchsorted(laws.first, i, "right") - 1 if field == "travel_times" else i
                link, pointer = int(np.searchsorted(laws.start, row, "right")) - 1, "/time_step"
                if isinstance(spec, NetworkSpec):
                    given = [entry["time"] for entry in spec.links[link]["departures"] or ()].index(laws.time[row])
                    pointer = f"/network/links/{link}/departures/{given}/{field}" + (
                        f"/{i - laws.first[row]}" if field == "travel_times" else ""
                    )
                name = quoted(self.network.links.ids[link])
                raise Refusal(
                    "invalid",
                    f"Link {name} has the time {values[i]:g}, which is off the `time_step`, {step:g}.",
                    pointer,
                )

    def _check_size(self) -> None:
        cells, most = self.plan.cells, self.limits.max_table_cells
        if cells > most:
            # With room for the horizon to grow.
            enough = round_step(self.plan.step * 3 * cells / most, up=True)
            what = f"links × steps (a `time_step` of {enough:g} would do, or an earlier `horizon`)"
            self.limits.check("max_table_cells", cells, what, "/time_step")

    def adaptive(self, budget: Budget) -> Adaptive:
        """The best policy, on a table long enough for it."""
        if not self.planned:
            raise self.no_route()
        while True:
            budget.report(0.0, "working out the adaptive policy")
            table = self.plan.timetable()
            policy = best_policy(table, budget)
            if math.isinf(policy.value[table.source, 0]):
                if self.plan.is_whole:
                    raise self.stuck()
                self.widen(math.inf)
                continue
            if self.objective.kind == "on_time" and policy.value[table.source, 0] > 0.5:
                table = centred(table)
                policy = best_policy(table, budget)
            visits, cost = follow(table, policy)
            arrival = Arrival(0, visits[table.sink, : self.plan.clock.last + 1], cost)
            if not self.outlasts(arrival):
                return Adaptive(table, policy, visits, arrival)
            self.lengthen()

    def stuck(self) -> Refusal:
        cause = "Every way risks reaching a link at a time when it has no departure."
        if self.request.horizon is not None:
            cause = f"The horizon, {self.start + (self.plan.horizon or 0):g}, is too early for the slowest outcomes"
            cause += ", or a link has no departure when they reach it." if self.network.departures else "."
        return Refusal(
            "no_route", f"No path is sure to arrive. {cause}", "/horizon" if self.request.horizon is not None else None
        )

    def outlasts(self, arrival: Arrival) -> bool:
        """Whether it reaches the table's flattering last step, so that the table has to be lengthened."""
        clock, tolerance = self.plan.clock, 0.0 if self.network.departures else TAIL_MASS
        return not clock.is_horizon and arrival.probability[clock.last - arrival.first_step :].sum() > tolerance

    def lengthen(self) -> None:
        self.plan.lengthen()
        self._fit()

    def widen(self, value: float) -> None:
        self.plan.widen(value)
        self._fit()

    def _fit(self) -> None:
        while self.plan.cells > self.limits.max_table_cells and not (self.request.time_step or self.network.departures):
            self.plan.step = round_step(1.01 * self.plan.step, up=True)
        self._check_size()

    def figures(self, arrival: Arrival) -> dict[str, Any]:
        """The objective, the travel time's law, and the arrival times."""
        step = self.plan.step if self.planned else 0.0
        elapsed, chance = step * (arrival.first_step + np.arange(len(arrival.probability))), arrival.probability
        mean, below = float(elapsed @ chance), np.cumsum(chance)
        objective = arrival.cost + float(self.objective.at_arrival(elapsed) @ chance)
        on_time = (
            None
            if self.objective.deadline is None
            else min(float(chance[self.objective.is_on_time(elapsed)].sum()), 1.0)
        )
        shown = chance > 0
        if not self.network.departures:
            shown &= (below > TAIL_MASS) & (below - chance < below[-1] - TAIL_MASS)
        return {
            "objective": on_time if self.objective.kind == "on_time" else objective,
            "mean": mean,
            "std": math.sqrt(np.square(elapsed - mean) @ chance),
            "percentiles": {
                f"p{level}": _tidy(elapsed[np.searchsorted(below, level / 100 - 1e-12)]) for level in (50, 80, 90, 95)
            },
            "law": "discrete",
            "on_time_probability": on_time,
            "arrival": {"times": self.clock_times(elapsed[shown]), "probabilities": chance[shown].tolist()},
        }

    def clock_times(self, elapsed: Floats) -> list[float]:
        return _tidy(self.start + elapsed)

    def conclude(self, links: Ints, solver: dict[str, Any]) -> dict[str, Any]:
        """The fields that both results carry. `links` are those that the answer uses."""
        if not self.planned:
            return {
                "time_step": self.request.time_step or 1.0,
                "horizon": self.start,
                "corridor_links": 0,
                **self.envelope(solver),
            }
        plan, laws = self.plan, self.network.departures
        links = np.unique(links).astype(np.int64)
        self.warn_assumed(self.snapshot.assumed[links] & ~has_rows(laws, links), "answer's")
        if plan.is_distorted:
            self.warn(
                "coarse_step",
                f"Steps of {plan.step:g} add about {plan.added_std:.2g} to a path's std. Means are exact.",
            )
        horizon = plan.horizon if plan.horizon is not None else plan.step * plan.clock.last
        corridor = len(np.unique(plan.graph.arcs.link))
        return {
            "time_step": plan.step,
            "horizon": _tidy(self.start + horizon),
            "corridor_links": corridor,
            **self.envelope(solver),
        }

    def warn_corridor(self) -> None:
        self.warn(
            "corridor", "This is the best within the corridor that was searched. The rest is not proved to be worse."
        )


def _tidy(times: Any) -> Any:
    """Without the noise that multiplying by a decimal step leaves."""
    return np.round(times, 9).tolist()
