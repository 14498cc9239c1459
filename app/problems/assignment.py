"""What equilibrium and importance share: the model of a request, and what to say about its answer."""

import math
from abc import abstractmethod
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from app.arrays import Bools, Floats, Ints
from app.errors import Refusal, quoted
from app.networks.geometry import link_line
from app.networks.network import Network
from app.problems.base import P, SplitProblem
from app.problems.exports import records
from app.problems.random_factors import TripTable, check_capacities, read_factors, read_states, survey
from app.solvers.budget import Budget
from app.solvers.equilibrium.assignment import pairs_of, roads_of
from app.solvers.equilibrium.model import Factor, Model, States
from app.solvers.equilibrium.sweep import Overloaded
from schemas.equilibrium import EquilibriumRequest

E = TypeVar("E", bound=EquilibriumRequest)

# A solve's work is counted as origins * links + pairs. This much takes about half a second.
_WORK_PER_PART = 5_000_000
_MOST_PARTS = 64
# Each part starts cold, which is worth it only before this many warm solves.
SOLVES_PER_PART = 8


class AssignmentProblem(SplitProblem[E, P]):
    kernels = "equilibrium"

    @classmethod
    def preload(cls, network: Network) -> None:
        roads_of(network)

    @abstractmethod
    def solve_share(self, part: int, budget: Budget) -> P: ...

    def check(self) -> None:
        request, network = self.request, self.network
        self.trips = trips = TripTable(request, network)
        self.factors = read_factors(request, network, trips)
        self.congestible = self._congestible()
        check_capacities(self.factors, network, self.congestible)
        self.states = read_states(request, self.factors, self.limits)
        # The rows of the trip table that use the network, in the model's order.
        travelling = np.flatnonzero(trips.origin != trips.destination)
        self.rows: Ints = travelling[np.argsort(trips.origin[travelling], kind="stable")]
        if not (trips.volume[self.rows].any() or self.expected_demand[0][self.rows].any()):
            detail = (
                "There are no trips between two different zones. Give `demand`, or upload the network with its trips."
            )
            raise Refusal("invalid", detail, "/demand")
        if request.distance_weight:
            self._refuse_links(
                np.isnan(network.links.length), "has no `length`, which `distance_weight` needs", "length"
            )

    def _refuse_links(self, wrong: Bools, fault: str, field: str) -> None:
        links = self.network.links
        found = np.flatnonzero(wrong & ~links.closed)
        if len(found):
            more = f" So do {len(found) - 1} more." if len(found) > 1 else ""
            pointer = "/network" if self.version else f"/network/links/{found[0]}/{field}"
            raise Refusal("invalid", f"Link {quoted(links.ids[found[0]])} {fault}.{more}", pointer)

    def _congestible(self) -> Bools:
        links = self.network.links
        timed = links.free_flow_time > 0
        for factor in self.factors:
            if factor.applies_to == "time" and factor.adds:
                timed |= factor.weight != 0
        congestible = timed & (links.bpr_alpha > 0) & (links.bpr_beta > 0) & ~links.closed
        fault = "needs a `capacity` above 0, or `bpr_alpha` 0 if it never congests"
        self._refuse_links(congestible & ~(links.capacity > 1e-100), fault, "capacity")
        return congestible

    @cached_property
    def expected_demand(self) -> tuple[Floats, Bools]:
        """By row of the trip table, and whether it was ever cut to 0."""
        return survey(self.factors, "demand", self.trips.volume, self.states)

    @cached_property
    def model(self) -> Model:
        request, links, trips, rows = self.request, self.network.links, self.trips, self.rows
        surcharge = request.toll_weight * links.toll + request.distance_weight * np.nan_to_num(links.length)

        def own(factor: Factor) -> Factor:
            if factor.applies_to == "capacity":
                return factor._replace(weight=factor.weight * self.congestible)
            return factor._replace(weight=factor.weight[rows]) if factor.applies_to == "demand" else factor

        counted = trips.volume[rows] > 0
        return Model(
            roads=roads_of(self.network),
            pairs=pairs_of(trips.origin[rows], trips.destination[rows]),
            demand=trips.volume[rows],
            counted=counted if counted.all() else counted | (self.expected_demand[0][rows] > 0),
            free_flow_time=np.nan_to_num(links.free_flow_time),
            capacity=np.where(self.congestible, links.capacity, 1.0),
            bpr_alpha=np.where(self.congestible | (links.bpr_beta == 0), links.bpr_alpha, 0.0),
            bpr_beta=links.bpr_beta.copy(),
            surcharge=np.where(links.closed, np.inf, surcharge),
            factors=list(map(own, self.factors)),
            system=request.objective == "system",
            regularization=request.regularization,
            target_gap=request.gap,
            most_paths=self.limits.max_regularized_paths,
        )

    def parts_for(self, solves: int) -> int:
        work = int(np.count_nonzero(np.bincount(self.trips.origin))) * len(self.network.links) + len(self.rows) + 10_000
        wanted = min(solves * work // _WORK_PER_PART, solves // SOLVES_PER_PART, _MOST_PARTS)
        # A power of two shares out evenly over the usual numbers of workers.
        return 1 << max(int(wanted).bit_length() - 1, 0)

    def states_of(self, part: int, parts: int) -> States:
        count = len(self.states.probability)
        return self.states.part(slice(part * count // parts, (part + 1) * count // parts))

    def solve_part(self, part: int, budget: Budget) -> P:
        try:
            return self.solve_share(part, budget)
        except Overloaded as error:
            name = quoted(self.network.links.ids[error.args[0]])
            detail = f"The time of link {name} is beyond any number. Check its `capacity` and `bpr_beta`."
            raise Refusal("invalid", detail, "/network") from None

    def link_lines(self) -> dict[str, Any]:
        ids = self.network.links.ids if self.network.conventions.coordinates else ()
        return {name: link_line(self.network, link) for link, name in enumerate(ids)}

    def pair_rows(self, rows: Ints, **columns: Floats) -> list[Any]:
        """Rows of the trip table with further columns, in which infinity becomes null."""
        nodes = self.network.nodes
        ends = {
            "origin": nodes.ids_of(self.trips.origin[rows]),
            "destination": nodes.ids_of(self.trips.destination[rows]),
        }
        return records(**ends, **{name: nullable(column) for name, column in columns.items()})

    def conclude(
        self, gap: float, seconds: float, pathless: Bools, costless: Bools, crowded: bool, complete: bool = True
    ) -> dict[str, Any]:
        """The fields that both results carry. `pathless` and `costless` are by the model's pairs."""
        demand = self.expected_demand[0]
        lost = np.sort(self.rows[pathless & self.model.counted])
        self._warn_about_input()
        if len(lost):
            self.warn("unassigned_demand", f"{len(lost)} pairs with {demand[lost].sum():g} trips have no path.")
        if costless.any():
            self.warn("costless_pairs", f"{costless.sum()} pairs cost nothing, and are left out of the efficiency.")
        reached = gap <= self.request.gap
        if crowded:
            self.warn(
                "path_limit", "Regularization met SUREFOOT_MAX_REGULARIZED_PATHS. A smaller one needs fewer paths."
            )
        elif not reached:
            self.warn("gap_not_reached", f"The gap is {gap:.1e}. The time limit, or rounding, stopped it there.")
        solver = {
            "method": "path_based",
            "status": "optimal" if reached and complete else "feasible",
            "bound": None,
            "gap": gap if math.isfinite(gap) else None,
            "seconds": seconds,
        }
        return {
            "states": len(self.states.probability),
            "unassigned": self.pair_rows(lost, volume=demand[lost]),
            **self.envelope(solver),
        }

    def _warn_about_input(self) -> None:
        request, network, trips = self.request, self.network, self.trips
        demand, negative_demand = self.expected_demand
        _, negative_time = survey(self.factors, "time", network.links.free_flow_time, self.states)
        if negative_demand.any():
            self.warn("negative_demand", f"In some states the demand of {negative_demand.sum()} pairs is cut to 0.")
        if negative_time.any():
            self.warn("negative_time", f"In some states the free-flow time of {negative_time.sum()} links is cut to 0.")
        if inside := demand[trips.origin == trips.destination].sum():
            self.warn("intrazonal_demand", f"{inside:g} trips stay inside one zone, and use no link.")
        if trips.repeats:
            self.warn("repeated_pairs", f"{trips.repeats} rows of demand repeat a pair, and were added to it.")
        if network.turn_bans:
            self.warn("turn_bans_ignored", "An assignment does not obey the network's turn bans.")
        if not (request.samples and request.random):
            self.warn_unused(("samples", "seed"), "nothing is drawn")
        elif any(factor.intervals or factor.breakpoints for factor in request.random):
            self.warn("ignored_field", "`intervals` and `breakpoints` are not used: `samples` replaces them.")


def nullable(values: Floats) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]
