"""An assignment's trip table and random factors, read from its request."""

from itertools import pairwise

import numpy as np

from app.arrays import Bools, Floats, Ints
from app.errors import Refusal, quoted
from app.networks.build import read_demand
from app.networks.network import Demand, Network
from app.networks.readers.json_network import rows_sheet
from app.problems.distributions import read_distribution
from app.settings import Settings
from app.solvers.distributions import Discrete, Distribution, Intervals
from app.solvers.equilibrium.model import Factor, Quantity, States, in_state, product_states, sampled_states
from schemas.equilibrium import EquilibriumRequest, RandomFactor

DEFAULT_INTERVALS = 20


class TripTable:
    """Each pair once, in the order of the input. Pairs that only a factor names follow, with no demand."""

    def __init__(self, request: EquilibriumRequest, network: Network) -> None:
        self._network = network
        sheet = rows_sheet(request.demand or [], "demand")
        given = network.demand if request.demand is None else sheet and read_demand(sheet, network.nodes)
        given = given or Demand(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
        self._listed = {i: self._listed_keys(factor, i) for i, factor in enumerate(request.random) if factor.pairs}
        keys = np.concatenate([self._key(given.origin, given.destination), *self._listed.values()])
        self._keys, first, same = np.unique(keys, return_index=True, return_inverse=True)
        self._row = np.argsort(np.argsort(first))
        self.origin, self.destination = np.divmod(keys[np.sort(first)], len(network.nodes))
        rows = self._row[same[: len(given.volume)]]
        self.volume = np.bincount(rows, given.volume, len(first)).astype(float)
        self.repeats = len(rows) - np.count_nonzero(np.bincount(rows))

    def _key(self, origin: Ints, destination: Ints) -> Ints:
        return origin.astype(np.int64) * len(self._network.nodes) + destination

    def _listed_keys(self, factor: RandomFactor, i: int) -> Ints:
        ends = [
            [
                self._network.node(getattr(pair, end), f"/random/{i}/pairs/{j}/{end}")
                for end in ("origin", "destination")
            ]
            for j, pair in enumerate(factor.pairs or ())
        ]
        return self._key(*np.array(ends).T)

    def rows_of_factor(self, i: int) -> Ints:
        return self._row[np.searchsorted(self._keys, self._listed[i])]


def read_factors(request: EquilibriumRequest, network: Network, trips: TripTable) -> list[Factor]:
    """Demand factors have a weight for each row of `trips`."""
    factors = []
    for i, given in enumerate(request.random):
        pointer, on_demand = f"/random/{i}", given.applies_to == "demand"
        own, other = ("pairs", "links") if on_demand else ("links", "pairs")
        if getattr(given, other):
            raise Refusal("invalid", f"A factor on {given.applies_to} lists `{own}`.", f"{pointer}/{other}")
        weight = (trips.volume > 0 if on_demand else np.ones(len(network.links))).astype(float)
        if listed := given.pairs or given.links:
            links = [network.link(link.id, f"{pointer}/links/{j}/id") for j, link in enumerate(given.links or ())]
            rows = trips.rows_of_factor(i) if on_demand else np.array(links)
            repeated = np.setdiff1d(np.arange(len(rows)), np.unique(rows, return_index=True)[1])
            if len(repeated):
                raise Refusal("invalid", "This is listed twice.", f"{pointer}/{own}/{repeated[0]}")
            weight[:] = 0
            weight[rows] = [item.weight for item in listed]
        distribution = read_distribution(given.value, f"{pointer}/value")
        factors.append(Factor(given.applies_to, given.mode == "add", weight, distribution))
    return factors


def check_capacities(factors: list[Factor], network: Network, congestible: Bools) -> None:
    """Refuse factors whose range, alone or together, reaches a capacity of 0."""
    links = np.flatnonzero(congestible)
    lowest = highest = network.links.capacity[links]
    for i, factor in enumerate(factors):
        if factor.applies_to == "capacity":
            own, extremes = (
                factor._replace(weight=factor.weight[links]),
                np.clip(factor.distribution.extremes, -1e50, 1e50),
            )
            corners = [own.applied(base, value) for base in (lowest, highest) for value in extremes]
            lowest, highest = np.min(corners, axis=0), np.minimum(np.max(corners, axis=0), 1e50)
            if (lowest <= 0).any():
                name = quoted(network.links.ids[links[lowest.argmin()]])
                detail = (
                    f"This can bring the capacity of link {name} to 0. Narrow the distribution with `low` or `high`."
                )
                raise Refusal("invalid", detail, f"/random/{i}/value")


def read_states(request: EquilibriumRequest, factors: list[Factor], limits: Settings) -> States:
    if request.samples and factors:
        limits.check("max_states", request.samples, "samples", "/samples")
        return sampled_states(factors, request.samples, request.seed)
    cells, count = [], 1
    for i, (given, factor) in enumerate(zip(request.random, factors, strict=True)):
        cells.append(_intervals(given, factor.distribution, f"/random/{i}", limits))
        count *= len(cells[-1].value)
        limits.check("max_states", count, "combinations of intervals (`samples` draws fewer instead)", "/random")
    states = product_states(cells)
    return States(*(column[states.probability > 0] for column in states))


def _intervals(given: RandomFactor, distribution: Distribution, pointer: str, limits: Settings) -> Intervals:
    if given.breakpoints is not None:
        if given.intervals:
            raise Refusal("invalid", "Give `intervals` or `breakpoints`, not both.", f"{pointer}/breakpoints")
        for j, (before, point) in enumerate(pairwise(given.breakpoints), 1):
            if point <= before:
                raise Refusal("invalid", "Breakpoints should rise.", f"{pointer}/breakpoints/{j}")
        return distribution.cut(np.array(given.breakpoints))
    if isinstance(distribution, Discrete) and not given.intervals:
        return distribution.cut(distribution.values)
    limits.check("max_states", given.intervals or 1, "intervals", f"{pointer}/intervals")
    return distribution.intervals(given.intervals or DEFAULT_INTERVALS)


def survey(factors: list[Factor], quantity: Quantity, base: Floats, states: States) -> tuple[Floats, Bools]:
    """A quantity's expected value once it is cut at 0, and where it had to be cut."""
    own = [i for i, factor in enumerate(factors) if factor.applies_to == quantity]
    values, same = np.unique(states.values[:, own], axis=0, return_inverse=True)
    expected, negative = np.zeros(len(base)), np.zeros(len(base), bool)
    for row, probability in zip(values, np.bincount(same.ravel(), states.probability), strict=True):
        amount = in_state([factors[i] for i in own], quantity, base, row)
        expected += probability * np.maximum(amount, 0.0)
        negative |= amount < 0
    return (expected, negative) if own else (base, negative)
