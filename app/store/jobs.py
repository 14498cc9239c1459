"""Jobs and their results. RQ carries only a job's id to a worker; the job's state is kept here."""

import hashlib
import json
import secrets
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import rq
from rq.command import send_stop_job_command
from rq.exceptions import InvalidJobOperation, NoSuchJobError
from rq.serializers import JSONSerializer

from app.errors import Refusal, quoted
from app.store import job_scripts as lua
from app.store.connection import FORMAT, Client, check_format, timestamp
from app.store.networks import Superseded, Version
from schemas.jobs import Job, JobPage, Progress

QUEUE = "surefoot"
TASK = "workers.task.run"
MOST_ATTEMPTS = 3
FINAL = ("succeeded", "failed", "cancelled")


class Idempotency(NamedTuple):
    key: str
    fingerprint: str

    @classmethod
    def of(cls, key: str, *content: bytes) -> "Idempotency":
        digest = hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in content))
        return cls(lua.IDEMPOTENCY + hashlib.sha256(key.encode()).hexdigest(), digest.hexdigest())


@dataclass(frozen=True)
class Order:
    """What a worker is asked to do."""

    kind: str
    inputs: dict[str, bytes]
    network: Version | None = None
    parts: int = 1
    used_seconds: float = 0.0


class JobStore:
    def __init__(self, redis: Client, result_ttl: float) -> None:
        self._redis = redis
        self._result_ttl = result_ttl
        self.queue = rq.Queue(QUEUE, connection=redis, serializer=JSONSerializer)

    def submit(self, order: Order, idempotency: Idempotency | None) -> Job:
        """Store and enqueue in one transaction, which also keeps the network's version from being dropped."""
        job_id, network = secrets.token_hex(16), order.network
        record: dict[str, Any] = {"format": FORMAT, "kind": order.kind, "status": "queued", "parts": order.parts}
        record |= {"attempts": 0, "fraction": 0, "message": "", "created_at": time.time()}
        record |= {"network": json.dumps(network), "token": network.token} if network else {}
        record |= {"idempotency": idempotency.key} if idempotency else {}

        def accept(transaction: Client) -> Job:
            if earlier := self.replay(idempotency):
                return earlier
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
            for part in range(order.parts):
                # RQ brings a lost part back any number of times; `begin` counts the deaths.
                options: Any = {"timeout": -1, "result_ttl": 0, "failure_ttl": 60, "retry": rq.Retry(10_000)}
                self.queue.enqueue_call(
                    TASK, (job_id, part), job_id=f"{job_id}-{part}", pipeline=transaction, **options
                )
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

    def get(self, job_id: str) -> Job:
        return _job(job_id, self._record(job_id))

    def page(self, limit: int, before: int | None) -> JobPage:
        found: list[tuple[int, Job]] = []
        while len(found) <= limit:
            top = "+inf" if before is None else f"({before}"
            batch = self._redis.zrevrangebyscore(lua.INDEX, top, 0, 0, limit + 1, withscores=True)
            if not batch:
                break
            reading = self._redis.pipeline(transaction=False)
            for job_id, _ in batch:
                reading.hgetall(lua.JOB.encode() + job_id)
            for (job_id, number), record in zip(batch, reading.execute(), strict=True):
                before = int(number)
                if record:  # else it has expired
                    found.append((before, _job(job_id.decode(), _decoded(record))))
        following = str(found[limit - 1][0]) if len(found) > limit else None
        return JobPage(jobs=[job for _, job in found[:limit]], next=following)

    def output(self, job_id: str, name: str) -> bytes | None:
        data: bytes | None = self._redis.hget(lua.OUTPUT + job_id, name)
        return data

    def cancel(self, job_id: str) -> Job:
        self._stop_parts(job_id, "cancelled", None)
        return self.get(job_id)

    def delete(self, job_id: str) -> None:
        self._stop_parts(job_id, "cancelled", None)
        self._redis.eval(lua.DELETE, 0, job_id)

    def has_worker(self) -> bool:
        """A killed worker stays registered for a while, but its subscription ends with it."""
        keys = self._redis.smembers(f"rq:workers:{QUEUE}")
        channels = [key.replace(b"rq:worker:", b"rq:pubsub:") for key in keys]
        return bool(channels) and any(count for _, count in self._redis.pubsub_numsub(*channels))

    # What follows is for workers.

    def heading(self, job_id: str) -> Order | None:
        """A job's order without its inputs, or None if the job has ended."""
        record = _decoded(self._redis.hgetall(lua.JOB + job_id))
        if not record or record["status"] in FINAL:
            return None
        check_format(int(record["format"]), "The job")
        network = Version(*json.loads(record["network"])) if "network" in record else None
        return Order(record["kind"], {}, network, int(record["parts"]))

    def begin(self, job_id: str, part: int) -> Order | None:
        """Start an attempt. None if the job has ended, or ends now because too many attempts died."""
        deaths, used = self._redis.eval(lua.BEGIN, 0, job_id, part, time.time(), MOST_ATTEMPTS) or (0, 0)
        if deaths >= MOST_ATTEMPTS:
            detail = f"The process that ran this job died {deaths} times. It may need more memory than a worker has."
            self.fail(job_id, Refusal("worker_lost", detail), part)
        inputs = self._redis.hgetall(lua.INPUT + job_id)
        order = self.heading(job_id)
        named = {name.decode(): data for name, data in inputs.items()}
        return order and replace(order, inputs=named, used_seconds=max(used, 0) / 1000)

    def hand_in(self, job_id: str, part: int, outcome: bytes, parts: int) -> list[bytes] | None:
        """Keep a part's outcome. The part that completes the set gets all of them."""
        if not self._redis.eval(lua.HAND_IN, 0, job_id, part, outcome):
            return None
        outcomes: list[bytes] = self._redis.hmget(lua.PARTS + job_id, [f"outcome:{i}" for i in range(parts)])
        return outcomes if all(outcomes) else None

    def put_back(self, job_id: str, part: int) -> None:
        """The attempt was stopped on purpose, so it does not count as a death."""
        self._redis.eval(lua.PUT_BACK, 0, job_id, part)

    def report(self, job_id: str, part: int, fraction: float, message: str) -> bool:
        """Whether the job is still wanted."""
        return bool(self._redis.eval(lua.PROGRESS, 0, job_id, part, float(fraction), message))

    def succeed(self, job_id: str, outputs: dict[str, bytes]) -> None:
        self._finish(job_id, "succeeded", None, outputs)

    def fail(self, job_id: str, refusal: Refusal, part: int) -> None:
        with suppress(Refusal):  # it was deleted meanwhile
            self._stop_parts(job_id, "failed", refusal, but=part)

    def _stop_parts(self, job_id: str, status: str, refusal: Refusal | None, but: int | None = None) -> None:
        parts = int(self._record(job_id)["parts"])
        if self._finish(job_id, status, refusal, {}):
            for name in (f"{job_id}-{part}" for part in range(parts) if part != but):
                if self.queue.remove(name):
                    self._redis.delete(rq.job.Job.key_for(name))
                    continue
                # A part that is only just starting finds the job ended when it begins.
                with suppress(NoSuchJobError, InvalidJobOperation):
                    send_stop_job_command(self._redis, name, JSONSerializer)

    def _finish(self, job_id: str, status: str, refusal: Refusal | None, outputs: dict[str, bytes]) -> bool:
        now, error = time.time(), json.dumps(refusal.document()) if refusal else ""
        named = [item for pair in outputs.items() for item in pair]
        return bool(
            self._redis.eval(lua.FINISH, 0, job_id, status, now, int((now + self._result_ttl) * 1000), error, *named)
        )

    def _record(self, job_id: str) -> dict[str, str]:
        record = _decoded(self._redis.hgetall(lua.JOB + job_id))
        if not record:
            raise Refusal("unknown_job", f"There is no job {quoted(job_id)}. It may have expired or been deleted.")
        return record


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
