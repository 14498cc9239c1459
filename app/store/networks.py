"""Stored networks, and each process's cache of them.

A version's arrays never change and stand under a random token, so a cached copy cannot be stale.
They are dropped when the version is neither the current one nor held by a job.

Asking Redis for the current version costs as much as a path query, so an answer is trusted for a
short lease, and a writer waits that long before it reports success. Whoever hears of a change
therefore finds it in every process.
"""

import json
import secrets
import threading
import time
from collections import OrderedDict
from collections.abc import Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import asdict
from typing import NamedTuple

from redis import ResponseError

from app.errors import Refusal, Where, quoted
from app.networks import codec
from app.networks.network import Network
from app.store.connection import FORMAT, PREFIX, Client, check_format, timestamp
from schemas.networks import NetworkSummary

_CURRENT, _SUMMARIES, _VERSIONS = (PREFIX + name for name in ("networks", "network-summaries", "network-versions"))
_DATA, _HOLDERS = PREFIX + "network-data:", PREFIX + "network-holders:"

_LEASE_SECONDS = 0.05
_BATCH_BYTES = 2**24
_UNCOMMITTED_SECONDS = 3600

RELEASE_LUA = f"""
local function release(token, holder)
  redis.call('srem', '{_HOLDERS}' .. token, holder)
  if redis.call('exists', '{_HOLDERS}' .. token) == 0 then redis.call('unlink', '{_DATA}' .. token) end
end
"""
_RETIRE_LUA = f"""{RELEASE_LUA}
local old = redis.call('hget', '{_CURRENT}', ARGV[1])
local function retire() if old then release(string.match(old, ':(.*)'), 'current') end end
"""
_COMMIT_LUA = f"""{_RETIRE_LUA}
-- The client sends a command again when its answer is lost.
if old and old:find(ARGV[2], 1, true) then return {{tonumber(old:match('%d+')), 0}} end
if redis.call('persist', '{_DATA}' .. ARGV[2]) == 0 then return redis.error_reply('the data was lost') end
if old and ARGV[4] == 'new' then release(ARGV[2], 'current') return false end
local version = redis.call('hincrby', '{_VERSIONS}', ARGV[1], 1)
redis.call('sadd', '{_HOLDERS}' .. ARGV[2], 'current')
redis.call('hset', '{_CURRENT}', ARGV[1], version .. ':' .. ARGV[2])
redis.call('hset', '{_SUMMARIES}', ARGV[1], ARGV[3])
retire()
return {{version, old and 0 or 1}}
"""
_DELETE_LUA = f"""{_RETIRE_LUA}
redis.call('hdel', '{_SUMMARIES}', ARGV[1])
retire()
return redis.call('hdel', '{_CURRENT}', ARGV[1])
"""


class Version(NamedTuple):
    id: str
    version: int
    token: str

    @property
    def data_key(self) -> str:
        return _DATA + self.token

    @property
    def holders_key(self) -> str:
        return _HOLDERS + self.token


class Stored(NamedTuple):
    version: Version
    network: Network


class Superseded(Exception):
    """The version was dropped a moment ago. Look up the current one again."""


def _unknown(name: str, where: Where | str | None = None) -> Refusal:
    return Refusal("unknown_network", f"No network is stored as {quoted(name)}.", where)


def taken(name: str) -> Refusal:
    return Refusal("exists", f"A network is already stored as {quoted(name)}. Set `overwrite` to replace it.")


class NetworkStore:
    def __init__(self, redis: Client, cache_size: int) -> None:
        self._redis = redis
        self._cache_size = cache_size
        self._cache: OrderedDict[str, tuple[str, Network]] = OrderedDict()
        self._cache_lock = threading.Lock()
        self._loading = threading.Lock()
        self._leases: dict[str, tuple[float, Version]] = {}
        self._renewer = ThreadPoolExecutor(1)
        self._renewal: Future[Stored] | None = None

    def put(self, name: str, network: Network, overwrite: bool = True) -> tuple[NetworkSummary, bool]:
        """Store a new version, all at once. Also says whether the id was new."""
        token = secrets.token_hex(12)
        about = {
            "format": FORMAT,
            "node_count": len(network.nodes),
            "link_count": len(network.links),
            "total_demand": float(network.demand.volume.sum()) if network.demand else 0.0,
            "created_at": timestamp(time.time()),
            "warnings": [asdict(notice) for notice in network.notices],
            **asdict(network.conventions),
        }
        self._write(token, codec.encode(network))
        committed = self._redis.eval(_COMMIT_LUA, 0, name, token, json.dumps(about), "any" if overwrite else "new")
        if not committed:
            raise taken(name)
        self._remember(Version(name, committed[0], token), network)
        time.sleep(_LEASE_SECONDS)
        return NetworkSummary(id=name, version=committed[0], **about), bool(committed[1])

    def _write(self, token: str, parts: Iterable[tuple[str, bytes]]) -> None:
        """In batches, so that a large network is not held twice. Unless it is committed, it expires."""
        key, waiting = _DATA + token, 0
        try:
            with self._redis.pipeline() as batch:
                batch.hset(key, "format", FORMAT)
                for part, data in parts:
                    batch.hset(key, part, data)
                    if (waiting := waiting + len(data)) > _BATCH_BYTES:
                        batch.expire(key, _UNCOMMITTED_SECONDS).execute()
                        waiting = 0
                batch.expire(key, _UNCOMMITTED_SECONDS).execute()
        except ResponseError:
            self._redis.unlink(key)
            raise

    def delete(self, name: str) -> None:
        self._forget(name)
        if not self._redis.eval(_DELETE_LUA, 0, name):
            raise _unknown(name)
        time.sleep(_LEASE_SECONDS)

    def exists(self, name: str) -> bool:
        return bool(self._redis.hexists(_CURRENT, name))

    def summary(self, name: str) -> NetworkSummary:
        current, about = self._redis.pipeline().hget(_CURRENT, name).hget(_SUMMARIES, name).execute()
        if current is None:
            raise _unknown(name)
        return _summary(name, current, about)

    def summaries(self) -> list[NetworkSummary]:
        current, about = self._redis.pipeline().hgetall(_CURRENT).hgetall(_SUMMARIES).execute()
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
            found = self._redis.hget(_CURRENT, name)
            if found is None:
                self._forget(name)
                raise _unknown(name, where)
            number, token = found.decode().split(":")
            version = Version(name, int(number), token)
            self._leases[name] = (until, version)
            try:
                return Stored(version, self.load(version))
            except Superseded:
                if self._redis.hget(_CURRENT, name) == found:
                    raise Refusal("unknown_network", f"Redis has lost {quoted(name)}. Upload it again.") from None

    def load(self, version: Version) -> Network:
        if network := self._cached(version):
            return network
        with self._loading:
            if network := self._cached(version):
                return network
            parts = {part.decode(): data for part, data in self._redis.hgetall(version.data_key).items()}
            if not parts:
                raise Superseded
            check_format(parts.pop("format"), f"The network {quoted(version.id)}")
            network = codec.decode(parts)
            self._remember(version, network)
            return network

    def _cached(self, version: Version) -> Network | None:
        with self._cache_lock:
            token, network = self._cache.get(version.id, (None, None))
            if token != version.token:
                return None
            self._cache.move_to_end(version.id)
            return network

    def _forget(self, name: str) -> None:
        with self._cache_lock:
            self._cache.pop(name, None)
            self._leases.pop(name, None)

    def _remember(self, version: Version, network: Network) -> None:
        with self._cache_lock:
            self._cache.pop(version.id, None)
            self._cache[version.id] = (version.token, network)
            if len(self._cache) > self._cache_size:
                self._cache.popitem(last=False)


def _summary(name: str, current: bytes, stored: bytes) -> NetworkSummary:
    about = json.loads(stored)
    check_format(about["format"], f"The network {quoted(name)}")
    return NetworkSummary(id=name, version=int(current.split(b":")[0]), **about)
