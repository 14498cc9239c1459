"""Jobs and their results. RQ carries only a job's id to a worker; the job's state is kept here."""

import hashlib
import json
import secrets
import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import rq
from rq.serializers import JSONSerializer

from app.errors import Refusal, quoted
from app.settings import Settings
from app.store import job_scripts as lua
from app.store.connection import FORMAT, Client, check_format, timestamp
from app.store.networks import Superseded, Version
from app.store.room import Room
from schemas.jobs import Job, JobPage, Progress

QUEUE, EXPRESS_QUEUE = "surefoot", "surefoot-express"
TASK = "workers.task.run"
FINAL = ("succeeded", "failed", "cancelled")


class Idempotency(NamedTuple):
    key: str
    fingerprint: str

    @classmethod
    def of(cls, caller: str, key: str, *content: bytes) -> "Idempotency":
        digest = hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in content))
        return cls(lua.IDEMPOTENCY + hashlib.sha256(f"{caller} {key}".encode()).hexdigest(), digest.hexdigest())


@dataclass(frozen=True)
class Order:
    """What a worker is asked to do."""

    kind: str
    inputs: dict[str, bytes]
    network: Version | None = None
    parts: int = 1
    # It has one part, and has not asked for more time than the express worker gives.
    may_be_short: bool = False
    owner: str = ""
    request_id: str = ""


class Load(NamedTuple):
    waiting: int
    oldest_seconds: float
    workers: int
    express_workers: int
    outcomes: dict[str, int]


class JobStore:
    def __init__(self, redis: Client, settings: Settings, room: Room) -> None:
        self._redis, self._settings, self._room = redis, settings, room
        self.queue, self.express_queue = (
            rq.Queue(name, connection=redis, serializer=JSONSerializer) for name in (QUEUE, EXPRESS_QUEUE)
        )

    def issue_ticket(self, queue: rq.Queue, job_id: str, part: int, **options: Any) -> str:
        name = f"{job_id}-{part}-{secrets.token_hex(4)}"
        queue.enqueue_call(TASK, (job_id, part), job_id=name, timeout=-1, result_ttl=0, failure_ttl=60, **options)
        return name

    def submit(self, order: Order, idempotency: Idempotency | None) -> Job:
        """Store and enqueue in one transaction, which also keeps the network's version from being dropped."""
        job_id, network = secrets.token_hex(16), order.network
        record: dict[str, Any] = {"format": FORMAT, "kind": order.kind, "status": "queued", "parts": order.parts}
        record |= {"attempts": 0, "fraction": 0, "message": "", "created_at": time.time()}
        record |= {"owner": order.owner, "request_id": order.request_id}
        record |= {"network": json.dumps(network), "token": network.token} if network else {}
        record |= {"idempotency": idempotency.key} if idempotency else {}

        def accept(transaction: Client) -> Job:
            if earlier := self.replay(idempotency):
                return earlier
            if (most := self._settings.max_queued_jobs) <= transaction.zcard(lua.WAITING):
                raise Refusal(
                    "busy", f"The queue is full, at {most} jobs (SUREFOOT_MAX_QUEUED_JOBS). Try again shortly."
                )
            self._room.check(sum(map(len, order.inputs.values())))
            if network and not transaction.exists(network.data_key):
                raise Superseded
            number = transaction.incr(lua.SEQUENCE)
            transaction.multi()
            transaction.hset(lua.JOB + job_id, mapping=record)
            transaction.hset(lua.INPUT + job_id, mapping=order.inputs)
            transaction.zadd(lua.INDEX, {job_id: number})
            if network:
                transaction.sadd(network.holders_key, job_id)
            if idempotency:
                transaction.set(idempotency.key, f"{idempotency.fingerprint}:{job_id}")
            for waiting in (lua.WAITING, lua.EXPRESS)[: 1 + order.may_be_short]:
                transaction.zadd(waiting, {job_id: record["created_at"]})
            for part in range(order.parts):
                ticket = self.issue_ticket(self.queue, job_id, part, pipeline=transaction)
                transaction.hset(lua.PARTS + job_id, f"ticket:{part}", ticket)
                transaction.zadd(lua.DUE, {f"{job_id}:{part}": time.time() + lua.CHECK_SECONDS})
            return _job(job_id, {name: str(value) for name, value in record.items()})

        watched = ([network.data_key] if network else []) + [idempotency.key if idempotency else lua.JOB + job_id]
        job: Job = self._redis.transaction(accept, *watched, value_from_callable=True)
        return job

    def replay(self, idempotency: Idempotency | None) -> Job | None:
        """The job that this key has already made."""
        if idempotency is None or (found := self._redis.get(idempotency.key)) is None:
            return None
        fingerprint, job_id = found.decode().split(":")
        if fingerprint != idempotency.fingerprint:
            raise Refusal("invalid", "This key was used with another request.", {"header": "Idempotency-Key"})
        return self.get(job_id)

    def get(self, job_id: str, owner: str | None = None) -> Job:
        """Given an `owner`, another's job is as good as absent."""
        record = _decoded(self._redis.hgetall(lua.JOB + job_id))
        if not _is_visible(record, owner):
            raise Refusal("unknown_job", f"There is no job {quoted(job_id)}. It may have expired or been deleted.")
        return _job(job_id, record)

    def page(self, limit: int, before: int | None, owner: str | None = None) -> JobPage:
        found: list[tuple[int, Job]] = []
        while len(found) <= limit:
            top = "+inf" if before is None else f"({before}"
            batch = self._redis.zrevrangebyscore(lua.INDEX, top, 0, 0, max(limit + 1, 100), withscores=True)
            if not batch:
                break
            reading = self._redis.pipeline(transaction=False)
            for job_id, _ in batch:
                reading.hgetall(lua.JOB.encode() + job_id)
            for (job_id, number), record in zip(batch, reading.execute(), strict=True):
                before = int(number)
                if _is_visible(_decoded(record), owner):
                    found.append((before, _job(job_id.decode(), _decoded(record))))
        following = str(found[limit - 1][0]) if len(found) > limit else None
        return JobPage(jobs=[job for _, job in found[:limit]], next=following)

    def output(self, job_id: str, name: str) -> bytes | None:
        data: bytes | None = self._redis.hget(lua.OUTPUT + job_id, name)
        return data

    def cancel(self, job_id: str, owner: str | None = None) -> Job:
        """The job's workers notice within a quarter of a second."""
        self.get(job_id, owner)
        self._finish(job_id, "cancelled", None, {})
        return self.get(job_id)

    def delete(self, job_id: str, owner: str | None = None) -> None:
        self.cancel(job_id, owner)
        self._redis.eval(lua.DELETE, 0, job_id)

    def workers_alive(self, queue: str = QUEUE) -> int:
        """A killed worker stays registered for a while, but its subscription ends with it."""
        channels = [key.replace(b"rq:worker:", b"rq:pubsub:") for key in self._redis.smembers(f"rq:workers:{queue}")]
        return sum(count > 0 for _, count in self._redis.pubsub_numsub(*channels)) if channels else 0

    def load(self) -> Load:
        reading = self._redis.pipeline().zcard(lua.WAITING).zrange(lua.WAITING, 0, 0, withscores=True)
        waiting, oldest, outcomes = reading.hgetall(lua.OUTCOMES).execute()
        age = max(time.time() - oldest[0][1], 0.0) if oldest else 0.0
        counts = {name: int(count) for name, count in _decoded(outcomes).items()}
        return Load(waiting, age, self.workers_alive(), self.workers_alive(EXPRESS_QUEUE), counts)

    def order(self, job_id: str, with_inputs: bool) -> Order | None:
        """None if the job has ended."""
        stored = self._redis.hgetall(lua.INPUT + job_id) if with_inputs else {}
        record = _decoded(self._redis.hgetall(lua.JOB + job_id))
        if not record or record["status"] in FINAL:
            return None
        check_format(int(record["format"]), "The job")
        network = Version(*json.loads(record["network"])) if "network" in record else None
        inputs = {name.decode(): data for name, data in stored.items()}
        return Order(record["kind"], inputs, network, int(record["parts"]), request_id=record["request_id"])

    def succeed(self, job_id: str, outputs: dict[str, bytes]) -> None:
        self._room.check(sum(map(len, outputs.values())))
        self._finish(job_id, "succeeded", None, outputs)

    def fail(self, job_id: str, refusal: Refusal) -> None:
        self._finish(job_id, "failed", refusal, {})

    def _finish(self, job_id: str, status: str, refusal: Refusal | None, outputs: dict[str, bytes]) -> None:
        error, named = (
            json.dumps(refusal.document()) if refusal else "",
            [item for pair in outputs.items() for item in pair],
        )
        for ticket in self._redis.eval(lua.FINISH, 0, job_id, status, self._settings.result_ttl, error, *named) or ():
            if self.queue.remove(ticket.decode()):
                self._redis.delete(rq.job.Job.key_for(ticket.decode()))


def _is_visible(record: dict[str, str], owner: str | None) -> bool:
    return bool(record) and owner in (None, record.get("owner"))


def _decoded(record: dict[bytes, bytes]) -> dict[str, str]:
    return {name.decode(): value.decode() for name, value in record.items()}


def _job(job_id: str, record: dict[str, str]) -> Job:
    check_format(int(record["format"]), "The job")
    moments = ("created_at", "started_at", "finished_at", "expires_at")
    return Job.model_validate(
        {
            "id": job_id,
            **{name: record[name] for name in ("kind", "status", "attempts")},
            **{name: timestamp(float(record[name])) if name in record else None for name in moments},
            "progress": Progress(fraction=round(float(record["fraction"]), 4), message=record["message"]),
            "error": json.loads(record.get("error") or "null"),
        }
    )
