"""Stored networks, and each process's cache of them.

A version's arrays never change and stand under a random token, so a cached copy cannot be stale.
They are dropped when the version is neither the current one nor held by a job. A version with live
changes stores only those, and holds the data beneath them.

Asking Redis for the current version costs as much as a path query, so an answer is trusted for a
short lease, and a writer waits that long before it reports success. Whoever hears of a change
therefore finds it in every process.
"""

import json
import secrets
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict
from typing import NamedTuple
from weakref import WeakValueDictionary

from redis import ResponseError

from app.errors import Refusal, Where, quoted
from app.networks import codec, live
from app.networks.network import Network
from app.store.connection import FORMAT, Client, check_format, timestamp
from app.store.network_scripts import COMMIT_LUA, CURRENT, DATA, DELETE_LUA, HOLDERS, SUMMARIES
from app.store.room import Room
from schemas.networks import NetworkSummary

_LEASE_SECONDS = 0.05
_BATCH_BYTES = 2**24
_UNCOMMITTED_SECONDS = 3600


class Version(NamedTuple):
    id: str
    version: int
    token: str
    as_of: float = 0.0  # live changes that had expired by then are left out

    @property
    def data_key(self) -> str:
        return DATA + self.token

    @property
    def holders_key(self) -> str:
        return HOLDERS + self.token


class Stored(NamedTuple):
    version: Version
    network: Network


class _Held(NamedTuple):
    """A version in this process's memory."""

    token: str
    base_token: str
    network: Network
    since: float
    until: float

    @classmethod
    def of(cls, version: Version, base_token: str, network: Network) -> "_Held":
        return cls(version.token, base_token, network, *live.valid_between(network.changes, version.as_of))


class Superseded(Exception):
    """The version was dropped a moment ago. Look up the current one again."""


def _unknown(name: str, where: Where | str | None = None) -> Refusal:
    return Refusal("unknown_network", f"No network is stored as {quoted(name)}.", where)


def taken(name: str) -> Refusal:
    return Refusal("exists", f"A network is already stored as {quoted(name)}. Set `overwrite` to replace it.")


class NetworkStore:
    def __init__(self, redis: Client, cache_size: int, room: Room) -> None:
        self._redis, self._room = redis, room
        self._cache_size = cache_size
        self._cache: OrderedDict[str, _Held] = OrderedDict()
        self._cache_lock = threading.Lock()
        self._loading = threading.Lock()
        self._updating: WeakValueDictionary[str, threading.Semaphore] = WeakValueDictionary()
        self._leases: dict[str, tuple[float, Version]] = {}
        self._renewer = ThreadPoolExecutor(1)
        self._renewal: Future[Stored] | None = None

    def put(
        self, name: str, network: Network, overwrite: bool = True, author: str | None = None
    ) -> tuple[NetworkSummary, bool]:
        """Store a new version, all at once. Also says whether the id was new. `author` is the job that stores it."""
        expected = "any" if overwrite or (author and self._author(name) == author) else ""
        committed = self._commit(name, network, expected, author=author)
        if not committed:
            raise taken(name)
        time.sleep(_LEASE_SECONDS)
        return committed

    def update(self, name: str, change: Callable[[Network], Network]) -> NetworkSummary:
        """Store what `change` makes of the current version. It is called again if another writer comes first."""
        with self._cache_lock:
            turn = self._updating.setdefault(name, threading.Semaphore())
        with turn:
            while True:
                version, network = self._look_up(name)
                held, changed = self._cache.get(name), change(network)
                # Only a version that is still in memory is known to stand on the same data.
                is_same = held and (held.network.base or held.network) is (changed.base or changed)
                if committed := self._commit(
                    name, changed, version.token, held.base_token if held and is_same else None
                ):
                    break
        time.sleep(_LEASE_SECONDS)
        return committed[0]

    def _commit(
        self, name: str, network: Network, expected: str, base_token: str | None = None, author: str | None = None
    ) -> tuple[NetworkSummary, bool] | None:
        """`base_token` names the data beneath the network's changes, if that is stored already."""
        changes = network.changes or (live.NO_CHANGES if base_token else None)
        token = base_token = base_token or self._write(codec.encode(network.base or network))
        if changes:
            token = self._write([("base", base_token.encode()), *codec.encode_changes(changes)])
        about = {
            "format": FORMAT,
            "author": author,
            "node_count": len(network.nodes),
            "link_count": len(network.links),
            "total_demand": float(network.demand.volume.sum()) if network.demand else 0.0,
            "attribution": "© OpenStreetMap contributors" if network.streets else None,
            "created_at": timestamp(time.time()),
            "warnings": [asdict(notice) for notice in network.notices],
            **asdict(network.conventions),
        }
        committed = self._redis.eval(
            COMMIT_LUA, 0, name, token, json.dumps(about), expected, base_token if changes else ""
        )
        if not committed:
            return None
        # It holds until the first of its changes expires.
        self._remember(name, _Held.of(Version(name, committed[0], token), base_token, network))
        self._leases.pop(name, None)
        return NetworkSummary(id=name, version=committed[0], **about), bool(committed[1])

    def _write(self, parts: Iterable[tuple[str, bytes]]) -> str:
        """Under a new token, which expires unless it is committed. A batch is encoded while the last one is sent."""
        token = secrets.token_hex(12)
        key, batch = DATA + token, {"format": b"%d" % FORMAT}
        try:
            with ThreadPoolExecutor(1) as sender:
                sending: Future[None] | None = None
                for part, data in parts:
                    batch[part] = data
                    if sum(map(len, batch.values())) > _BATCH_BYTES:
                        if sending:
                            sending.result()
                        sending, batch = sender.submit(self._send, key, batch), {}
                if sending:
                    sending.result()
            if batch:
                self._send(key, batch)
        except (ResponseError, Refusal):
            self._redis.unlink(key)
            raise
        return token

    def _send(self, key: str, batch: dict[str, bytes]) -> None:
        self._room.check(sum(map(len, batch.values())))
        self._redis.pipeline().hset(key, mapping=batch).expire(key, _UNCOMMITTED_SECONDS).execute()

    def delete(self, name: str) -> None:
        self._forget(name)
        if not self._redis.eval(DELETE_LUA, 0, name):
            raise _unknown(name)
        time.sleep(_LEASE_SECONDS)

    def is_taken(self, name: str, author: str | None) -> bool:
        """A job whose worker died just after storing a network may store it again."""
        return bool(self._redis.hexists(CURRENT, name)) and not (author and self._author(name) == author)

    def _author(self, name: str) -> str | None:
        return json.loads(self._redis.hget(SUMMARIES, name) or "{}").get("author")

    def summary(self, name: str) -> NetworkSummary:
        current, about = self._redis.pipeline().hget(CURRENT, name).hget(SUMMARIES, name).execute()
        if current is None:
            raise _unknown(name)
        return _summary(name, current, about)

    def summaries(self) -> list[NetworkSummary]:
        current, about = self._redis.pipeline().hgetall(CURRENT).hgetall(SUMMARIES).execute()
        return [_summary(name.decode(), current[name], about[name]) for name in sorted(current)]

    def at_hand(self, name: str) -> Stored | None:
        """The current version, if that is known without asking Redis."""
        lease = self._leases.get(name)
        left = lease[0] - time.monotonic() if lease else 0
        if not (lease and left > 0 and (network := self._cached(lease[1]))):
            return None
        # Renewed early and aside, so that a busy process never waits for Redis.
        if left < _LEASE_SECONDS / 3 and (self._renewal is None or self._renewal.done()):
            self._renewal = self._renewer.submit(self._look_up, name)
        return Stored(lease[1], network)

    def current(self, name: str, where: Where | str | None = None) -> Stored:
        return self.at_hand(name) or self._look_up(name, where)

    def _look_up(self, name: str, where: Where | str | None = None) -> Stored:
        while True:
            until = time.monotonic() + _LEASE_SECONDS
            found = self._redis.hget(CURRENT, name)
            if found is None:
                self._forget(name)
                raise _unknown(name, where)
            number, token = found.decode().split(":")
            version = Version(name, int(number), token, time.time())
            self._leases[name] = (until, version)
            try:
                return Stored(version, self.load(version))
            except Superseded:
                if self._redis.hget(CURRENT, name) == found:
                    raise Refusal("unknown_network", f"Redis has lost {quoted(name)}. Upload it again.") from None

    def load(self, version: Version) -> Network:
        if network := self._cached(version):
            return network
        with self._loading:
            if network := self._cached(version):
                return network
            held = self._cache.get(version.id)
            if held and held.token == version.token:
                base_token, base, changes = held.base_token, held.network.base or held.network, held.network.changes
            else:
                parts = self._read(version.token, version.id)
                base_token = parts.pop("base", version.token.encode()).decode()
                changes = codec.decode_changes(parts) if base_token != version.token else None
                if held and held.base_token == base_token:
                    base = held.network.base or held.network
                else:
                    base = codec.decode(self._read(base_token, version.id) if changes else parts)
            network = live.under(base, changes or live.NO_CHANGES, version.as_of)
            self._remember(version.id, _Held.of(version, base_token, network))
            return network

    def _read(self, token: str, name: str) -> dict[str, bytes]:
        parts = {part.decode(): data for part, data in self._redis.hgetall(DATA + token).items()}
        if not parts:
            raise Superseded
        check_format(parts.pop("format"), f"The network {quoted(name)}")
        return parts

    def _cached(self, version: Version) -> Network | None:
        with self._cache_lock:
            held = self._cache.get(version.id)
            if not (held and held.token == version.token and held.since <= version.as_of < held.until):
                return None
            self._cache.move_to_end(version.id)
            return held.network

    def _forget(self, name: str) -> None:
        with self._cache_lock:
            self._cache.pop(name, None)
            self._leases.pop(name, None)

    def _remember(self, name: str, held: _Held) -> None:
        with self._cache_lock:
            self._cache.pop(name, None)
            self._cache[name] = held
            if len(self._cache) > self._cache_size:
                self._cache.popitem(last=False)


def _summary(name: str, current: bytes, stored: bytes) -> NetworkSummary:
    about = json.loads(stored)
    check_format(about["format"], f"The network {quoted(name)}")
    return NetworkSummary(id=name, version=int(current.split(b":")[0]), **about)
