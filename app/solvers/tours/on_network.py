"""Legs on a road network: really different paths between the stops, and their times on the same days."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtri

from app.arrays import Bools, Floats, Ints, expand, offsets
from app.errors import Refusal
from app.networks.graph import Place
from app.networks.network import Network
from app.networks.times import Times, snapshot
from app.solvers.budget import Budget, clock
from app.solvers.compiled import int64, kernel
from app.solvers.distributions import log_variance
from app.solvers.reliable.observed_days import link_days
from app.solvers.search.alternatives import appended, penalised
from app.solvers.search.astar import SCANNED, Searcher, Trip, aim, shortest
from app.solvers.search.one_to_many import Places, joined, route_in_tree, trip_to, weigh
from app.solvers.search.spots import Spot
from app.solvers.search.tree import grow, new_scratch, new_tree


class Paths(NamedTuple):
    """Path i has the links `links[start[i]:start[i + 1]]`, and serves the leg `tail * stops + head`."""

    leg: Ints
    start: Ints
    links: Ints


class Found(NamedTuple):
    paths: Paths  # in order of their legs, the fastest of each first
    unexplored: Ints  # the legs for which the time ran out before alternatives were sought


@kernel
def _fastest_from(searcher: Searcher, origin: Place, ends: Places, elsewhere: Bools) -> tuple[Floats, Ints, Ints]:
    """Each fastest path's mean and link count, and all their links. A tree takes over if searches cost more."""
    arcs, multiplier = searcher.graph.arcs, searcher.times.tie_break
    means, counts = np.zeros(len(elsewhere)), np.zeros(len(elsewhere), np.int64)
    links: Ints = np.empty(0, np.uint32)
    used, scanned, tree = int64(0), searcher.work.counters[SCANNED], new_tree(0)
    for j in range(len(elsewhere)):
        if not elsewhere[j]:
            continue
        trip, spent = trip_to(origin, ends, j), searcher.work.counters[SCANNED] - scanned
        if not len(tree.order) and j > 1 and spent * (len(elsewhere) - j) > j * len(arcs.first):
            tree, weight = new_tree(len(arcs.first) - 1), np.empty(len(arcs.link))
            grow(arcs, weight, weigh(searcher, origin, multiplier, weight), tree, new_scratch(len(tree.order)).heap)
        if len(tree.order):
            route = route_in_tree(searcher, trip, tree, multiplier)
        else:
            aim(searcher, trip)
            route = shortest(searcher, trip, multiplier)
        means[j] = route.mean
        if route.mean < np.inf:
            links, counts[j] = appended(links, used, route.links), len(route.links)
            used += counts[j]
    return means, counts, links[:used]


def find_paths(searcher: Searcher, stops: list[Spot], per_leg: int, budget: Budget) -> Found:
    """The fastest path of every leg. Then alternatives, for the shortest legs first, within half of the time."""
    leaving, reaching = [stop.leaving for stop in stops], [stop.reaching for stop in stops]
    count, ends, rows = len(stops), joined(reaching), []
    nodes = np.array([stop.node if stop.node >= 0 else -1 - i for i, stop in enumerate(stops)])
    for i, origin in enumerate(leaving):
        if budget.overtime > 1:
            raise Refusal("time_limit", "The time limit came before every leg had a path. Raise it.", "/time_limit")
        rows.append(_fastest_from(searcher, origin, ends, nodes != nodes[i]))
        budget.report(budget.elapsed / budget.seconds, f"finding paths from stop {i + 1} of {count}")
    means, counts, links = map(np.concatenate, zip(*rows, strict=True))
    means[:: count + 1] = np.inf
    start, legs = offsets(counts), np.flatnonzero(np.isfinite(means))
    leg_parts, count_parts, link_parts = [legs], [counts[legs]], [links]

    true_mean, stop_at = searcher.times.mean, clock() + 0.5 * budget.remaining
    searcher = searcher._replace(times=searcher.times._replace(mean=true_mean.copy()))
    marked, waiting = (
        np.zeros(len(true_mean), bool),
        legs[np.argsort(-means[legs], kind="stable")].tolist() if per_leg > 1 else [],
    )
    while waiting and clock() < stop_at:
        leg = waiting.pop()
        trip, fastest = Trip(leaving[leg // count], reaching[leg % count]), links[start[leg] : start[leg + 1]]
        bounds, more = penalised(searcher, trip, true_mean, fastest, per_leg - 1, marked)
        leg_parts.append(np.full(len(bounds) - 1, leg))
        count_parts.append(bounds[1:] - bounds[:-1])
        link_parts.append(more)
        budget.report(budget.elapsed / budget.seconds, f"finding alternatives, with {len(waiting)} legs to go")
    leg_of, counts, links = map(np.concatenate, (leg_parts, count_parts, link_parts))
    order = np.argsort(leg_of, kind="stable")
    return Found(
        Paths(leg_of[order], offsets(counts[order]), links[expand(offsets(counts), order)[0]]),
        np.array(waiting, np.int64),
    )


def _shares(paths: Paths, stops: list[Spot], link_count: int) -> Floats:
    """How much of each link of each path is driven."""
    shares, driven = np.ones(len(paths.links)), np.flatnonzero(np.diff(paths.start))
    tail, head = np.divmod(paths.leg[driven], len(stops))
    for places, stop, slot, whole in (
        ([stop.leaving for stop in stops], tail, paths.start[driven], 0.0),
        ([stop.reaching for stop in stops], head, paths.start[driven + 1] - 1, 1.0),
    ):
        first, links, at = joined(places)
        owner = np.repeat(np.arange(len(stops)), np.diff(first))
        outside = csr_array((np.abs(at - whole), (owner, links)), (len(stops), link_count))
        if len(slot):
            shares[slot] -= outside[stop, paths.links[slot]]
    return np.maximum(shares, 0.0)


class PathTimes(NamedTuple):
    mean: Floats
    scenarios: Floats  # by path and scenario
    observed: bool


def path_times(
    paths: Paths,
    stops: list[Spot],
    network: Network,
    clock_time: float | None,
    scenario_count: int,
    most: int,
    seed: int,
) -> PathTimes:
    """Paths that share a link share its days: the observed ones if there are enough, up to the `most` latest."""
    times = snapshot(network, clock_time).times
    shares, used = _shares(paths, stops, len(times.mean)), np.zeros(len(times.mean), bool)
    used[paths.links] = True
    links, column, in_part = np.flatnonzero(used), (np.cumsum(used) - 1)[paths.links], shares < 1
    parts, which = np.unique(paths.links[in_part] + 1j * shares[in_part], return_inverse=True)
    column[in_part] = len(links) + which
    links, shares = np.append(links, parts.real.astype(np.int64)), np.append(np.ones(len(links)), parts.imag)
    uses = csr_array((np.ones(len(column)), column, paths.start), (len(paths.leg), len(links)))
    mean, std = shares * times.mean[links], shares * np.sqrt(times.variance[links])
    observations = network.observations if len(links) else None
    days = observations and link_days(network, observations, links, clock_time).covering(
        std * np.bincount(column, minlength=len(links))
    )
    if not days:
        return PathTimes(uses @ mean, uses @ link_times(links, shares, times, scenario_count, seed), False)
    latest = np.argsort(days.day, kind="stable")[-most:]
    seen = np.maximum(mean + std * days.excess[latest], 0.0).T
    drawn = link_times(links, shares, times, len(latest), seed)
    return PathTimes(uses @ mean, uses @ np.where(days.seen[latest].T > 0, seen, drawn), True)


def link_times(links: Ints, shares: Floats, times: Times, scenario_count: int, seed: int) -> Floats:
    """Lognormal, so positive and skewed to the right. A link that takes no time on average never takes any."""
    mean = (shares * times.mean[links])[:, None]
    spread = log_variance(mean, (shares * times.variance[links])[:, None])
    # A hash of seed, link and scenario, so that a link's days do not depend on which others are drawn.
    by_link = _mixed(_mixed(np.array([seed], np.uint64)) + links.astype(np.uint64))
    bits = _mixed(by_link[:, None] + np.arange(scenario_count, dtype=np.uint64)) >> np.uint64(12)
    return mean * np.exp(np.sqrt(spread) * ndtri((bits + 0.5) / 2.0**52) - spread / 2)


def _mixed(numbers: np.ndarray) -> Ints:
    """SplitMix64 (Steele, Lea and Flood 2014)."""
    mixed = (numbers + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ mixed >> np.uint64(shift)) * np.uint64(factor)
    return mixed ^ mixed >> np.uint64(31)
