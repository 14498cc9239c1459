"""A network with what its observations say in place of its own times."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from app.arrays import Bools, Floats, Ints, offsets
from app.errors import Notice
from app.networks.assumed import assumed_std, notices_with
from app.networks.network import SECONDS, Conventions, Covariances, Factors, Links, Network, Observations, Profiles
from app.networks.observed import DAY_BITS, DAY_SECONDS, LINK_SHIFT
from app.solvers.learning.cells import Cells
from app.solvers.learning.factors import loadings
from app.solvers.learning.statistics import Statistics, statistics

_DAYS = {"day": 1, "week": 7}


def learn(network: Network, observations: Observations, notices: list[Notice]) -> Network:
    """Links that were not observed keep all their values. `network` has no live changes."""
    links, key = network.links, observations.key
    start = key.searchsorted(np.arange(len(links) + 1, dtype=np.int64) << LINK_SHIFT)
    is_observed = np.diff(start) > 0
    observed, start = np.flatnonzero(is_observed), np.unique(start)
    buckets, cells = (
        math.ceil(1440 / observations.bucket_minutes),
        Cells(key, observations.rows, observations.mean, observations.scatter),
    )
    found = statistics(cells, start, buckets, _DAYS[observations.period])

    mean, std, assumed = links.mean.copy(), links.std.copy(), links.assumed.copy()
    # With too few rows for a spread, a link keeps its ratio of spread to mean, which is then an assumption.
    thin, old = np.isnan(found.std), mean[observed]
    ratio = np.divide(std[observed], old, out=np.full(len(old), np.nan), where=old > 1e-100)
    guess = np.where(np.isnan(ratio), assumed_std(found.mean, network.conventions), ratio * found.mean)
    mean[observed], std[observed], assumed[observed] = found.mean, np.where(thin, guess, found.std), thin
    learned = replace(
        links,
        mean=mean,
        std=std,
        assumed=assumed,
        free_flow_time=np.where(np.isnan(links.free_flow_time), mean, links.free_flow_time),
    )
    conventions = replace(network.conventions, period="week") if observations.period == "week" else network.conventions
    return replace(
        network,
        conventions=conventions,
        links=learned,
        profiles=_profiles(network, conventions, learned, is_observed, observations, found),
        covariances=_unobserved(network.covariances, is_observed, notices),
        factors=_factors(network.factors, std, is_observed, key, start, found),
        observations=observations,
        notices=notices_with(network, learned),
    )


def _profiles(
    network: Network,
    conventions: Conventions,
    links: Links,
    is_observed: Bools,
    observations: Observations,
    found: Statistics,
) -> Profiles | None:
    number, bucket, mean, std = found.profile.T
    link, day_length = (
        np.flatnonzero(is_observed)[number.astype(np.int64)],
        DAY_SECONDS / SECONDS[conventions.time_unit],
    )
    day, bucket = np.divmod(bucket, math.ceil(1440 / observations.bucket_minutes))
    time = day * day_length + bucket * (60 * observations.bucket_minutes) / SECONDS[conventions.time_unit]
    std = np.where(np.isnan(std), links.std[link] * mean / np.maximum(links.mean[link], 1e-300), std)
    parts = [((link, time, mean, std, links.assumed[link]), observations.period)]
    if old := network.profiles:
        owner = np.repeat(np.arange(len(links)), np.diff(old.start))
        kept = ~is_observed[owner]
        parts.append(
            (
                (owner[kept], old.time[kept], old.mean[kept], old.std[kept], old.assumed[kept]),
                network.conventions.period,
            )
        )
    # In a week, a daily profile repeats.
    rows = [
        (columns[0], columns[1] + day * day_length, *columns[2:])
        for columns, period in parts
        for day in range(_DAYS[conventions.period] // _DAYS[period])
    ]
    link, *columns = map(np.concatenate, zip(*rows, strict=True))
    order = np.argsort(link, kind="stable")
    start = offsets(np.bincount(link, minlength=len(links)))
    return Profiles(start, *(column[order] for column in columns)) if len(link) else None


def _unobserved(covariances: Covariances | None, is_observed: Bools, notices: list[Notice]) -> Covariances | None:
    if covariances is None:
        return None
    kept = ~is_observed[covariances.first] & ~is_observed[covariances.second]
    if not kept.all():
        notices.append(
            Notice("replaced_covariances", f"{(~kept).sum()} covariances of observed links gave way to learned ones.")
        )
    return (
        Covariances(covariances.first[kept], covariances.second[kept], covariances.value[kept]) if kept.any() else None
    )


def _factors(
    old: Factors | None, std: Floats, is_observed: Bools, key: Ints, start: Ints, found: Statistics
) -> Factors:
    slot = (key & (1 << LINK_SHIFT) - 1).astype(np.int32)
    is_used = np.zeros((int(slot.max()) | (1 << DAY_BITS) - 1) + 1, bool)
    is_used[slot] = True
    rank = np.cumsum(is_used, dtype=np.int32)
    occasion = rank[slot] - 1
    others = np.zeros((len(std), 0))
    if old:
        others = np.where(is_observed[:, None], 0.0, old.loadings)
        others = others[:, others.any(axis=0)]

    def whole(excess: Floats) -> Floats:
        own = loadings(excess, occasion, start, int(rank[-1]))
        table = np.zeros((len(std), own.shape[1]))
        table[is_observed] = own * std[is_observed, None]
        return np.hstack((others, table))

    with ThreadPoolExecutor(2) as pool:
        return Factors(*pool.map(whole, (found.overall, found.profiled)[: 1 + bool(len(found.profile))]))
