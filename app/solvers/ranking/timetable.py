"""A trip's network in discrete time: each arc's law at each step after the departure."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from app.arrays import Bools, Floats, Ints, expand, offsets
from app.networks.graph import Arcs, forward_star, reverse, topology
from app.networks.network import Departures, Network, Profiles
from app.networks.times import profile_rows
from app.solvers.compiled import kernel
from app.solvers.ranking.laws import Laws, concatenated, lognormal_laws
from app.solvers.search.tree import Seeds, distances, grow, new_scratch, new_tree


class TripGraph(NamedTuple):
    """The search graph's open arcs, with the destination as one vertex that nothing leaves."""

    arcs: Arcs
    source: int
    sink: int
    original: Ints  # each vertex's number in the search graph
    at_origin: Bools


class Timetable(NamedTuple):
    """Steps run from 0 to the last of `arrival_cost`.

    With a horizon, one more step stands for every arrival past it, at an infinite cost. Without,
    the last step stands for all later ones, and flatters them: there each arc takes no time and
    costs its least. An answer that never gets there is therefore exact.
    """

    arcs: Arcs
    incoming: Arcs  # reversed, with `link` as the arc
    source: int
    sink: int
    at_origin: Bools
    order: Ints  # the vertices that lead to the sink, the nearest first
    onward: Ints  # each vertex's next on some way to the sink
    earliest: Ints  # no trip is at a vertex before this step,
    latest: Ints  # and none that is there after this one can end in time
    law: Ints  # by arc and step; -1 where the arc cannot be entered
    laws: Laws
    arrival_cost: Floats
    negligible: float  # probabilities at the ends of an arrival law are dropped below this


def trip_graph(network: Network, origin: int, destination: int) -> TripGraph:
    roads, links = topology(network), network.links
    arcs, link_vertex = roads.graph.arcs, roads.graph.link_vertex
    # No arc of the search graph leaves a centroid.
    exits = roads.leaving(origin).links[: 0 if network.nodes.through[origin] else None]
    tail, link = np.append(arcs.tail, np.full(len(exits), origin)), np.append(arcs.link, exits)
    kept = ~links.closed[link] & (links.tail[link] != destination)
    kept &= network.nodes.through[links.head[link]] | (links.head[link] == destination)
    tail, link = tail[kept], link[kept]
    head = np.where(links.head[link] == destination, destination, link_vertex[link])
    at_origin = np.zeros(len(arcs.first) - 1, bool)
    at_origin[origin] = at_origin[link_vertex[roads.reaching(origin).links]] = True
    return TripGraph(
        forward_star(tail, head, link, len(at_origin)), origin, destination, np.arange(len(at_origin)), at_origin
    )


def narrowed(graph: TripGraph, kept: Bools) -> TripGraph:
    arcs, used = graph.arcs, np.zeros(len(graph.original), bool)
    used[arcs.tail[kept]] = used[arcs.head[kept]] = used[[graph.source, graph.sink]] = True
    number = np.cumsum(used) - 1
    star = forward_star(number[arcs.tail[kept]], number[arcs.head[kept]], arcs.link[kept], int(used.sum()))
    return TripGraph(
        star, int(number[graph.source]), int(number[graph.sink]), graph.original[used], graph.at_origin[used]
    )


def static_path(graph: TripGraph | Timetable, weight: Floats) -> Ints:
    """The arcs of a shortest path under a weight for each arc. There must be one."""
    arcs, count = graph.arcs, len(graph.at_origin)
    tree = new_tree(count)
    grow(arcs, weight, Seeds(np.array([graph.source], np.uint32), np.zeros(1)), tree, new_scratch(count).heap)
    path, arc = [], tree.parent[graph.sink]
    while arc >= 0:
        path.append(arc)
        arc = tree.parent[arcs.tail[arc]]
    return np.array(path[::-1], np.int64)


@dataclass(frozen=True)
class Clock:
    departure: float
    profiled: bool
    step: float
    last: int  # the last step
    is_horizon: bool

    @property
    def times(self) -> Floats:
        return self.departure + self.step * np.arange(self.last + 1)


def has_rows(rows: Profiles | Departures | None, links: Ints) -> Bools:
    return np.zeros(len(links), bool) if rows is None else rows.start[links + 1] > rows.start[links]


@kernel
def _paint(table: Ints, arc: Ints, begin: Ints, end: Ints, first_law: int, steps: int) -> None:
    for i in range(len(arc)):
        for step in range(max(begin[i], 0), min(end[i], steps)):
            table[arc[i], step] = first_law + i


def warm_listed_laws() -> None:
    none = np.empty(0, np.int64)
    _paint(np.empty((0, 0), np.int32), none, none, none, 0, 0)


def _law_table(network: Network, link: Ints, clock: Clock, costs: bool) -> tuple[Ints, Laws]:
    links, profiles, exact = network.links, network.profiles, network.departures
    table, beyond = np.full((len(link), clock.last + 1 + clock.is_horizon), -1, np.int32), clock.last + 1
    listed = has_rows(exact, link)
    varying = ~listed & has_rows(profiles if clock.profiled else None, link)
    steady = np.flatnonzero(~listed & ~varying)
    table[steady, :beyond] = np.arange(len(steady))[:, None]
    own, least_cost = link[steady], links.cost[link].copy()
    mean, std, cost = [links.mean[own]], [links.std[own]], [links.cost[own]]
    if profiles and varying.any():
        in_period, own = clock.times % network.conventions.period_length, link[varying]
        # Rows change at few moments, so they are looked up once for each stretch between two.
        stretch = np.searchsorted(np.unique(profiles.time), in_period + 1e-9 * clock.step, "right")
        _, first, same = np.unique(stretch, return_index=True, return_inverse=True)
        found = np.column_stack([profile_rows(profiles, own, in_period[i] + 1e-9 * clock.step) for i in first])
        rows, owner, number = np.unique(found, return_index=True, return_inverse=True)
        table[varying, :beyond] = (len(steady) + number.reshape(found.shape)).astype(np.int32)[:, same]
        mean, std, cost = (
            [*mean, profiles.mean[rows]],
            [*std, profiles.std[rows]],
            [*cost, links.cost[own[owner // len(first)]]],
        )
    parts = [lognormal_laws(np.concatenate(mean), np.concatenate(std) ** 2, np.concatenate(cost), clock.step, beyond)]
    if exact:
        rows, arc = expand(exact.start, link)
        begin, end = (
            np.rint((time[rows] - clock.departure) / clock.step).clip(-1, beyond).astype(np.int64)
            for time in (exact.time, exact.until)
        )
        _paint(table, arc, begin, end + 1, len(parts[0].cost), beyond)
        outcomes, row = expand(exact.first, rows)
        possible = exact.probability[outcomes] > 0
        outcomes, counts = outcomes[possible], np.bincount(row[possible], minlength=len(rows))
        steps = np.minimum(np.rint(exact.travel_time[outcomes] / clock.step), beyond)
        parts.append(Laws(offsets(counts), steps, exact.probability[outcomes], exact.cost[rows]))
        least_cost[listed] = np.inf
        np.minimum.at(least_cost, arc[end >= clock.last], exact.cost[rows[end >= clock.last]])
    if not clock.is_horizon:
        count = len(link)
        table[:, -1] = np.where(np.isfinite(least_cost), sum(len(part.cost) for part in parts) + np.arange(count), -1)
        parts.append(Laws(np.arange(count + 1), np.zeros(count, np.int32), np.ones(count), least_cost))
    laws = concatenated(parts)
    return table, laws if costs else laws._replace(cost=np.zeros(len(laws.cost)))


@kernel
def _fewest_steps(law: Ints, fewest_by_law: Ints) -> Floats:
    fewest = np.full(len(law), np.inf)
    for arc in range(len(law)):
        for step in range(law.shape[1] - 1):
            if law[arc, step] >= 0 and (step == 0 or law[arc, step] != law[arc, step - 1]):
                fewest[arc] = min(fewest[arc], fewest_by_law[law[arc, step]])
    return fewest


def timetable(
    network: Network, graph: TripGraph, clock: Clock, arrival_cost: Floats, costs: bool, mean: Floats
) -> Timetable:
    """`mean` is any rough time for each link. It only orders the work."""
    arcs, count = graph.arcs, len(graph.original)
    law, laws = _law_table(network, arcs.link.astype(np.int64), clock, costs)
    numbered = arcs._replace(link=np.arange(len(arcs.link), dtype=np.uint32))
    incoming, tree = reverse(numbered), new_tree(count)
    seeds = Seeds(np.array([graph.sink], np.uint32), np.zeros(1))
    reached = grow(incoming, mean[arcs.link[incoming.link]], seeds, tree, new_scratch(count).heap)
    order, onward = tree.order[1:reached], np.full(count, graph.sink)
    onward[order] = incoming.tail[tree.parent[order]]
    fewest = _fewest_steps(law, np.minimum.reduceat(laws.steps, laws.first[:-1]))
    earliest = np.minimum(distances(numbered, fewest, np.array([graph.source])), clock.last).astype(np.int64)
    to_go = distances(incoming, fewest, np.array([graph.sink])) if clock.is_horizon else np.zeros(count)
    latest = np.maximum(clock.last - to_go, -1).astype(np.int64)
    arrival_cost = np.append(arrival_cost, [np.inf] * clock.is_horizon)
    negligible = 0.0 if clock.is_horizon or network.departures else 1e-16
    return Timetable(
        arcs,
        incoming,
        graph.source,
        graph.sink,
        graph.at_origin,
        order,
        onward,
        earliest,
        latest,
        law,
        laws,
        arrival_cost,
        negligible,
    )
