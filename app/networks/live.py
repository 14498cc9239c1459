"""Live changes, which lie over a network's own values and profiles."""

import math
from dataclasses import fields, replace

import numpy as np

from app.arrays import Bools, Floats, Ints
from app.networks.geometry import measures
from app.networks.network import Changes, Links, Network
from schemas.common import LARGEST

# An infinite time is a closure by a speed of 0.
TIME, STD, CLOSED = 0, 1, 2
NO_CHANGES = Changes(*(np.empty(0, kind) for kind in (np.int32, np.int8, np.int64, float, float)))


def only(changes: Changes, kept: Bools | Ints) -> Changes:
    return Changes(*(getattr(changes, column.name)[kept] for column in fields(Changes)))


def followed_by(earlier: Changes, later: Changes) -> Changes:
    """For each link, field and segment, the last change. One whose value is NaN only takes the others away.

    A time for the whole link replaces those of its segments, and the other way round.
    """
    both = Changes(*(np.concatenate((getattr(earlier, c.name), getattr(later, c.name))) for c in fields(Changes)))
    position = np.arange(len(both.link))
    order = np.lexsort((position, both.slot, both.link, both.field))
    same_field = (np.diff(both.link[order]) == 0) & (np.diff(both.field[order]) == 0)
    is_last = np.append(~same_field | (np.diff(both.slot[order]) != 0), True)[: len(order)]
    group, is_whole = np.cumsum(np.append(0, ~same_field))[: len(order)], both.slot[order] < 0
    latest = np.full((len(order), 2), -1)
    np.maximum.at(latest, (group, is_whole.astype(int)), order)
    return only(both, order[is_last & (order > latest[group, 1 - is_whole]) & ~np.isnan(both.value[order])])


def valid_between(changes: Changes | None, now: float) -> tuple[float, float]:
    """The stretch of time round `now` in which no change expires."""
    expires = (changes or NO_CHANGES).expires
    return expires.max(where=expires <= now, initial=-math.inf), expires.min(where=expires > now, initial=math.inf)


def segment_shares(network: Network, slots: Ints) -> Floats:
    """Of their links. Slot -1 is the whole link."""
    if (slots < 0).all():
        return np.ones(len(slots))
    along = measures(network).along
    return np.where(slots < 0, 1.0, along[slots + 1] - along[slots])


def under(base: Network, changes: Changes, now: float) -> Network:
    """The network as it is at that moment."""
    if not len(changes.link):
        return base
    links, active = base.links, only(changes, changes.expires > now)
    times, spreads, closures = (only(active, active.field == field) for field in (TIME, STD, CLOSED))
    closed, moving = links.closed.copy(), np.isfinite(times.value)
    closed[closures.link] = closures.value > 0
    closed[times.link[~moving]] = True
    times = only(times, moving)
    covered = np.bincount(times.link, segment_shares(base, times.slot), len(links))
    kept, added = np.where(covered > 1 - 1e-9, 0.0, 1 - covered), np.bincount(times.link, times.value, len(links))
    set_std = np.full(len(links), np.nan)
    set_std[spreads.link] = spreads.value

    def laid_over(mean: Floats, std: Floats, assumed: Bools, link: Ints) -> dict[str, np.ndarray]:
        rows = np.flatnonzero(((covered > 0) | ~np.isnan(set_std))[link])
        mean, std, assumed, link = mean.copy(), std.copy(), assumed.copy(), link[rows]
        new = np.where(kept[link] > 0, kept[link] * mean[rows], 0.0) + added[link]
        ratio = np.divide(new, mean[rows], out=np.ones(len(rows)), where=mean[rows] > 1e-100)
        is_set = ~np.isnan(set_std[link])
        std[rows] = np.where(is_set, set_std[link], np.minimum(np.nan_to_num(std[rows]) * ratio, LARGEST))
        mean[rows], assumed[rows] = new, assumed[rows] & ~is_set
        return {"mean": mean, "std": std, "assumed": assumed}

    now_links = _alike(links, **laid_over(links.mean, links.std, links.assumed, np.arange(len(links))))
    # A link without any time of its own is closed again once its live time expires.
    closed |= np.isnan(now_links.mean)
    now_links = _alike(now_links, closed=links.closed if np.array_equal(closed, links.closed) else closed)
    profiles = base.profiles
    if profiles:
        owner = np.repeat(np.arange(len(links)), np.diff(profiles.start))
        profiles = replace(profiles, **laid_over(profiles.mean, profiles.std, profiles.assumed, owner))
    return replace(base, links=now_links, profiles=profiles, changes=changes, base=base)


def _alike(links: Links, **columns: np.ndarray) -> Links:
    """With what was already worked out about the ids."""
    other = replace(links, **columns)  # type: ignore[arg-type]
    vars(other).update({name: value for name, value in vars(links).items() if name not in vars(other)})
    return other
