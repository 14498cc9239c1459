"""Each link's mean and variance at one moment."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from app.arrays import Bools, Floats, Ints, expand
from app.networks.network import Links, Network, Profiles


class Times(NamedTuple):
    mean: Floats  # infinite on a closed link
    variance: Floats
    # A weight on variance so small that it only settles ties in the mean.
    tie_break: float


@dataclass(frozen=True, eq=False)
class Snapshot:
    times: Times
    assumed: Bools
    # The joint law, once a solver has made it.
    joint: list[Any] = field(default_factory=list)


def make_times(mean: Floats, variance: Floats, closed: Bools) -> Times:
    mean = np.where(closed, np.inf, mean)
    variance = np.where(closed, 0.0, variance)
    shortest = mean.min(where=mean > 0, initial=np.inf)
    widest = variance.max(initial=0.0)
    scale = shortest / widest if widest > 1e-100 and shortest < np.inf else 1.0
    return Times(mean, variance, 1e-10 * float(scale))


def steadiest_multiplier(times: Times) -> float:
    """A weight on variance so large that the mean only settles ties."""
    longest = times.mean.max(where=np.isfinite(times.mean), initial=1e-100)
    narrowest = times.variance.min(where=times.variance > 1e-100, initial=np.inf)
    return max(1e10 * float(longest / narrowest), 2 * times.tie_break)


def snapshot(network: Network, clock_time: float | None = None) -> Snapshot:
    """The links' own times, or those that their profiles give at a clock time."""
    profiles, links = network.profiles, network.links
    if clock_time is None or profiles is None:
        return network.derived(
            "times", lambda: Snapshot(make_times(links.mean, links.std**2, links.closed), links.assumed)
        )
    changes = network.derived("profile changes", lambda: np.unique(profiles.time))
    since = changes[np.searchsorted(changes, clock_time % network.conventions.period_length, "right") - 1]
    cached: Callable[[float], Snapshot] = network.derived(
        "snapshots", lambda: lru_cache(maxsize=8)(partial(_profiled, links, profiles))
    )
    return cached(float(since))


def profile_rows(profiles: Profiles, links: Ints, time_in_period: Floats | float) -> Ints:
    """The row that holds on each of these links, which must all have a profile."""
    first, end = profiles.start[links], profiles.start[links + 1]
    low, high = first, end
    while (searching := low < high).any():
        middle = np.minimum((low + high) // 2, end - 1)
        begun = profiles.time[middle] <= time_in_period
        low, high = np.where(searching & begun, middle + 1, low), np.where(searching & ~begun, middle, high)
    # Before the first row, the last row of the previous period still holds.
    return np.where(low > first, low, end) - 1


def _profiled(links: Links, profiles: Profiles, time_in_period: float) -> Snapshot:
    varying = np.flatnonzero(np.diff(profiles.start))
    rows = profile_rows(profiles, varying, time_in_period)
    mean, std, assumed = links.mean.copy(), links.std.copy(), links.assumed.copy()
    mean[varying], std[varying], assumed[varying] = profiles.mean[rows], profiles.std[rows], profiles.assumed[rows]
    return Snapshot(make_times(mean, std**2, links.closed), assumed)


def changes_within(network: Network, links: Ints, clock_time: float, duration: float) -> bool:
    """Whether any of these links moves on to another profile row within `duration`."""
    profiles = network.profiles
    if profiles is None:
        return False
    varying = links[profiles.start[links + 1] - profiles.start[links] > 1]
    rows, _ = expand(profiles.start, varying)
    wait = (profiles.time[rows] - clock_time) % network.conventions.period_length
    return bool(((wait > 0) & (wait < duration)).any())


def least_times(network: Network) -> Times:
    """What no snapshot goes below, so that bounds built on it hold at any hour."""
    links, profiles = network.links, network.profiles
    if profiles is None:
        return snapshot(network).times
    mean, std = links.mean.copy(), links.std.copy()
    owner = np.repeat(np.arange(len(links)), np.diff(profiles.start))
    np.minimum.at(mean, owner, profiles.mean)
    np.minimum.at(std, owner, profiles.std)
    return make_times(mean, std**2, links.closed)
