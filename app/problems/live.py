"""Live changes to a stored network's links, from JSON or from OSRM's speed file."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from app.errors import Notice, Refusal, Where, quoted
from app.networks import live
from app.networks.clock import moment_of
from app.networks.matching import link_metres, pair_index
from app.networks.network import SECONDS, Changes, Network
from app.networks.readers.files import File
from app.networks.readers.speeds import Speeds, read_speeds
from app.networks.readers.upload import BODY
from app.problems.service import Service
from app.text import to_utf8
from app.validation import check_depth, parse_json, parse_query
from schemas.common import LARGEST, Caveat
from schemas.networks import NetworkSummary
from schemas.traffic import LinkChange, LinkChanges, LiveOptions

_SHOWN_LINES = 5


def change_links(service: Service, name: str, body: bytes, is_json: bool, query: Mapping[str, str]) -> NetworkSummary:
    options = parse_query(LiveOptions, query)
    if is_json:
        check_depth(body, service.settings)
    given = parse_json(LinkChanges, body).root if is_json else read_speeds(File(BODY, to_utf8(body, BODY)))
    notices: list[Notice] = []

    def change(network: Network) -> Network:
        base, now = network.base or network, time.time()
        notices.clear()
        earlier = network.changes or live.NO_CHANGES
        earlier = live.only(earlier, earlier.expires > now)
        expires = _expiry(options.expires_at, base, {"parameter": "expires_at"})
        if isinstance(given, Speeds):
            later = _from_speeds(base, given, expires, notices)
        else:
            earlier, later = _from_rows(base, given, expires, earlier)
        if past := np.count_nonzero(later.expires <= now):
            notices.append(Notice("already_expired", f"{past} changes have an `expires_at` in the past."))
        changes = live.followed_by(earlier, later)
        return live.under(base, live.only(changes, changes.expires > now), now)

    summary = service.networks.update(name, change)
    summary.warnings += [Caveat(**vars(notice)) for notice in notices]
    return summary


def _expiry(given: float | str | None, network: Network, where: Where | str) -> float:
    return math.inf if given is None else moment_of(given, network.conventions, where)


def _changes(rows: list[tuple[int, int, float, float]]) -> Changes:
    link, field, value, expires = np.array(rows, float).reshape(-1, 4).T
    return Changes(link.astype(np.int32), field.astype(np.int8), np.full(len(rows), -1), value.copy(), expires.copy())


def _from_rows(
    base: Network, given: list[LinkChange], default_expiry: float, earlier: Changes
) -> tuple[Changes, Changes]:
    """Also gives the earlier changes as they are after these."""
    rows, opened, extended = [], [], {}
    for i, row in enumerate(given):
        link = base.link(row["id"], f"/{i}/id")
        expires = _expiry(row["expires_at"], base, f"/{i}/expires_at") if "expires_at" in row else default_expiry
        if len(row) == 1:
            raise Refusal("invalid", "Give `mean`, `std`, `closed` or `expires_at`.", f"/{i}")
        if row.keys() == {"id", "expires_at"}:
            extended[link] = expires
        _check_row(base, link, row, earlier, f"/{i}")
        values = {"std": None, **row} if "mean" in row else row
        for name, field in (("mean", live.TIME), ("std", live.STD), ("closed", live.CLOSED)):
            if name in values:
                value = values[name]  # type: ignore[literal-required]
                rows.append((link, field, math.nan if value is None else value, expires))
        opened += [link] if "closed" in row and not row["closed"] else []
    if extended:
        expiries = [
            extended.get(link, old) for link, old in zip(earlier.link.tolist(), earlier.expires.tolist(), strict=True)
        ]
        earlier = replace(earlier, expires=np.array(expiries, float))
    return live.only(earlier, ~(np.isinf(earlier.value) & np.isin(earlier.link, opened))), _changes(rows)


def _check_row(base: Network, link: int, row: LinkChange, earlier: Changes, pointer: str) -> None:
    laws, is_timed = base.departures, row.get("mean") is not None
    if laws and laws.start[link + 1] > laws.start[link] and (is_timed or row.get("std") is not None):
        raise Refusal("invalid", f"Link {quoted(row['id'])} has `departures`, so only `closed` can change.", pointer)
    is_timeless = row.get("closed") is False and not is_timed and np.isnan(base.links.mean[link])
    if is_timeless and not ((earlier.link == link) & (earlier.field == live.TIME)).any():
        raise Refusal("invalid", f"Link {quoted(row['id'])} has no travel time. Give it a `mean` to open it.", pointer)


def _from_speeds(base: Network, speeds: Speeds, expires: float, notices: list[Notice]) -> Changes:
    pairs = pair_index(base)
    row, link, slot = pairs.match(pairs.nodes(speeds.tails), pairs.nodes(speeds.heads))
    unmatched = np.setdiff1d(np.arange(len(speeds.kmh)), row)
    if not len(row):
        detail = f"No row names a link. The first runs from {quoted(speeds.tails[0])} to {quoted(speeds.heads[0])}."
        raise Refusal("unknown_link", detail, {"file": BODY, "line": speeds.lines[0]})
    if len(unmatched):
        lines = ", ".join(str(speeds.lines[i]) for i in unmatched[:_SHOWN_LINES])
        notices.append(Notice("unmatched_rows", f"{len(unmatched)} rows name no link, first on lines {lines}."))
    metres, kmh = link_metres(base)[link] * live.segment_shares(base, slot), speeds.kmh[row]
    listed = np.diff(base.departures.start)[link] > 0 if base.departures else False
    for wrong, fault in ((np.isnan(metres), "has no length in a known unit"), (listed, "has `departures`")):
        for i in np.flatnonzero(wrong & (kmh > 0)).tolist():
            detail = f"Link {quoted(base.links.ids[link[i]])} {fault}, so a speed cannot set its time."
            raise Refusal("invalid", detail, {"file": BODY, "line": speeds.lines[row[i]]})
    seconds = np.minimum(3.6 * metres / np.where(kmh > 0, kmh, 1.0), LARGEST)
    value = np.where(kmh > 0, seconds / SECONDS[base.conventions.time_unit], np.inf)
    # A new time ends an earlier live std, as it does in JSON.
    fields = np.repeat(np.array([live.TIME, live.STD], np.int8), len(row))
    slots, values = np.append(slot, np.full(len(row), -1)), np.append(value, np.full(len(row), np.nan))
    return Changes(np.tile(link, 2), fields, slots, values, np.full(2 * len(row), expires))
