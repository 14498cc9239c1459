"""Learning a stored network's times from a log of observations."""

import time
from collections.abc import Mapping
from typing import IO

import numpy as np

from app.errors import Notice, Refusal
from app.memory import release_memory
from app.networks import live
from app.networks.network import Network, Observations
from app.networks.observed import DAY_BITS, LINK_SHIFT
from app.problems.service import Service
from app.solvers.learning.cells import Cells, combined, fingerprint, gathered, keys_of
from app.solvers.learning.network import learn
from app.validation import parse_query
from schemas.traffic import ObservationOptions, ObservationSummary


class Learning:
    """One upload. It is read again only if the network itself is replaced meanwhile."""

    def __init__(self, service: Service, stream: IO[bytes], name: str, query: Mapping[str, str]) -> None:
        self._service, self._stream, self._name = service, stream, name
        self._options = parse_query(ObservationOptions, query)
        self._done: tuple[Network, Network] | None = None

    def into(self, name: str) -> ObservationSummary:
        summary = self._service.networks.update(name, self.apply)
        release_memory()
        assert self._done and self._done[1].observations
        observations = self._done[1].observations
        used, unmatched, refused = self.log.tallies
        for code, tally, fault in (
            ("unmatched_rows", unmatched, "match no link"),
            ("refused_rows", refused, "were refused"),
        ):
            lines = " ".join(f"Line {line}: {detail}" for line, detail in tally.first)
            self.log.notices += [Notice(code, f"{tally.count} rows {fault}. {lines}")] * bool(tally.count)
        rows = {
            "used": 0 if self._done[0] is self._done[1] else used.count,
            "unmatched": unmatched.count,
            "refused": refused.count,
            "first_used": [line for line, _ in used.first],
            "first_unmatched": [{"line": line, "detail": detail} for line, detail in unmatched.first],
            "first_refused": [{"line": line, "detail": detail} for line, detail in refused.first],
        }
        starts = observations.key.searchsorted(np.arange(summary.link_count + 1, dtype=np.int64) << LINK_SHIFT)
        days = np.bincount(observations.key.view(np.uint16)[:: 64 // DAY_BITS])
        fields = summary.model_dump()
        fields["warnings"] += map(vars, self.log.notices)
        counts = {"observed_links": np.count_nonzero(np.diff(starts)), "observed_days": np.count_nonzero(days)}
        return ObservationSummary.model_validate({**fields, "rows": rows, **counts})

    def apply(self, network: Network) -> Network:
        base = network.base or network
        if self._done is None or self._done[0] is not base:
            self._done = base, self._learned(base)
        if self._done[1] is base:
            return network
        return live.under(self._done[1], network.changes or live.NO_CHANGES, time.time())

    def _learned(self, network: Network) -> Network:
        # Arrow is slow to load, and workers never need it.
        from app.networks.readers.observations.rows import Log

        old, options = network.observations, self._options
        minutes = options.bucket_minutes or (old.bucket_minutes if old else 60)
        period = options.period or (old.period if old else network.conventions.period)
        if old and minutes != old.bucket_minutes:
            detail = (
                f"Earlier uploads have buckets of {old.bucket_minutes} minutes. To start over, store the network again."
            )
            raise Refusal("invalid", detail, {"parameter": "bucket_minutes"})
        self.log: Log = Log(self._stream, self._name, network, options, self._service.settings)
        cells, digest = self._cells(minutes)
        files = old.files if old else []
        if old and digest in files:
            self.log.notices.append(
                Notice("duplicate_file", "These rows were uploaded before, and do not count again.")
            )
            if period == old.period:
                return network
            cells = Cells(old.key, old.rows, old.mean, old.scatter)
        elif old:
            cells = combined(Cells(old.key, old.rows, old.mean, old.scatter), cells)
        observations = Observations(*cells, minutes, period, list(dict.fromkeys([*files, digest])))
        return learn(network, observations, self.log.notices)

    def _cells(self, minutes: int) -> tuple[Cells, str]:
        keys, times, shares, total = [], [], [], 0
        for link, seconds, travel_time, share in self.log.read():
            keys.append(keys_of(link, seconds, minutes))
            times.append(travel_time)
            shares.append(share if (share < 1).any() else np.broadcast_to(1.0, len(share)))
            total += fingerprint(link, seconds, travel_time)
        used, unmatched, refused = self.log.tallies
        if not used.count:
            line, detail = min(unmatched.first + refused.first, default=(1, "The table has a header but no rows."))
            counts = f"No row can be used: {unmatched.count} match no link, and {refused.count} were refused."
            code = "unknown_link" if unmatched.count and not refused.count else "invalid"
            raise Refusal(code, f"{detail} {counts}", {"file": self._name, "line": line})
        key, keys = np.concatenate(keys), []
        value, times = np.concatenate(times), []
        release_memory()
        in_part = any(share.strides != (0,) and len(share) for share in shares)
        return gathered(key, value, np.concatenate(shares) if in_part else None), f"{used.count}-{total % 2**64:016x}"


def warm_learning(network: Network) -> None:
    link, seconds, times = np.zeros(4, np.int32), np.arange(4) * 100_000, np.arange(1.0, 5.0)
    fingerprint(link, seconds, times)
    learn(network, Observations(*gathered(keys_of(link, seconds, 60), times, None), 60, "day", []), [])
