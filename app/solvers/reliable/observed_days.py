"""A path's time on each observed day, which keeps the skew and the correlation that a normal law loses."""

from typing import NamedTuple

import numpy as np

from app.arrays import Floats, Ints, expand
from app.networks.network import Network, Observations
from app.networks.observed import DAY_BITS, LINK_SHIFT, bucket_at
from app.networks.times import snapshot
from app.solvers.correlated.joint import Joint

LEAST_DAYS = 30
# A day counts for a path when the links that were observed on it hold this share of the path's spread.
LEAST_COVER = 0.5


class LinkDays(NamedTuple):
    """A row for each occasion: a day's bucket. With a clock time, only its own bucket."""

    excess: Floats  # by occasion and link: over the link's mean, in its stds; 0 where it was not seen
    seen: Floats  # the same shape, 1 or 0
    within: Floats  # by link: the share of its variance that lies inside occasions
    day: Ints

    def covering(self, stds: Floats) -> "LinkDays | None":
        """The occasions that count for links of these stds, if they fall on enough days."""
        enough = self.seen @ stds >= LEAST_COVER * stds.sum()
        if len(np.unique(self.day[enough])) < LEAST_DAYS:
            return None
        return LinkDays(self.excess[enough], self.seen[enough], self.within, self.day[enough])


def link_days(network: Network, observations: Observations, links: Ints, clock_time: float | None) -> LinkDays:
    first, width, weekday = links.astype(np.int64) << LINK_SHIFT, 1 << LINK_SHIFT, None
    if clock_time is not None:
        bucket, weekday = bucket_at(observations, network.conventions, clock_time)
        first, width = first | bucket << DAY_BITS, 1 << DAY_BITS
    ranges = observations.key.searchsorted(np.column_stack((first, first + width)).ravel())
    cells, owner = expand(ranges, 2 * np.arange(len(links)))
    occasion = observations.key[cells] & (1 << LINK_SHIFT) - 1
    if weekday is not None:
        same = (occasion & (1 << DAY_BITS) - 1) % 7 == weekday
        cells, owner, occasion = cells[same], owner[same], occasion[same]
    occasions, row = np.unique(occasion, return_inverse=True)
    learned = snapshot(network.base or network, clock_time).times
    mean, variance = learned.mean[links], np.where(learned.variance[links] > 0, learned.variance[links], np.inf)
    excess, seen = np.zeros((2, len(occasions), len(links)))
    excess[row, owner] = np.where(np.isfinite(mean[owner]), observations.mean[cells] - mean[owner], 0.0)
    seen[row, owner] = np.isfinite(mean[owner])
    rows = np.maximum(np.bincount(owner, observations.rows[cells], len(links)), 1)
    within = np.minimum(np.bincount(owner, observations.scatter[cells], len(links)) / rows / variance, 1.0)
    return LinkDays(excess / np.sqrt(variance), seen, within, occasions & (1 << DAY_BITS) - 1)


def path_days(days: LinkDays, joint: Joint, links: Ints, shares: Floats, stds: Floats, mean: float) -> Floats | None:
    """In rising order. `stds` are the links' present ones, to which the days are rescaled.

    A day with gaps shows only part of the path's spread, as does a day's mean of several rows. The joint law
    says how much, and the day's excess is widened to make up for it.
    """
    counted = days.covering(shares * stds)
    if counted is None:
        return None
    driven, loadings = shares * stds, joint.loadings[links]
    own = 1 - np.einsum("ij,ij->i", loadings, loadings)
    whole = np.square(driven @ loadings).sum() + (stds**2 * (shares - shares**2 * (1 - own))).sum()
    shown = np.square(counted.seen * driven @ loadings).sum(axis=1) + counted.seen @ (
        driven**2 * (own - counted.within)
    )
    widening = np.sqrt(np.clip(whole / np.maximum(shown, 1e-300), 1.0, 25.0))
    return np.sort(np.maximum(mean + counted.excess @ driven * widening, 0.0))


def quantile(days: Floats, share: float) -> float:
    """At the rank share * (n + 1), which a new day stays below with just that probability."""
    return float(np.interp(share * (len(days) + 1) - 1, np.arange(len(days)), days))


def share_within(days: Floats, allowed: float) -> float:
    return int(days.searchsorted(allowed * (1 + 1e-9), "right")) / len(days)
