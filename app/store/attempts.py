"""The workers' side of jobs: leases on their parts, and bringing back those whose worker was lost."""

import logging
import secrets
import time
from contextlib import suppress
from typing import Literal, NamedTuple

from redis import ResponseError

from app.errors import Refusal
from app.store import job_scripts as lua
from app.store.connection import Client
from app.store.jobs import JobStore

MOST_DEATHS = 3
# The express worker leaves a job this long to the others.
_HEAD_START_SECONDS = 0.3
Ending = Literal["died", "stopped", "trial"]
log = logging.getLogger(__name__)


class Lease(NamedTuple):
    job_id: str
    part: int
    token: str = ""  # empty for whichever one has run out
    used_seconds: float = 0.0


def holds(redis: Client, lease: Lease, renew: bool) -> bool:
    """Whether the attempt is still wanted."""
    return bool(redis.eval(lua.HOLD, 0, lease.job_id, lease.part, lease.token, int(renew)))


class Attempts:
    def __init__(self, redis: Client, jobs: JobStore) -> None:
        self._redis, self._jobs = redis, jobs

    def claim(self, job_id: str, part: int) -> Lease | None:
        """None if the part has ended or runs elsewhere."""
        token = secrets.token_hex(8)
        claimed = self._redis.eval(lua.CLAIM, 0, job_id, part, token, MOST_DEATHS)
        if claimed and claimed[0] >= MOST_DEATHS:
            self._give_up(job_id, "its worker was lost")
            return None
        return claimed and Lease(job_id, part, token, max(claimed[1], 0) / 1000)

    def release(self, lease: Lease, ending: Ending, cause: str) -> None:
        """After an attempt's process has gone. If the part is unfinished, it goes to the front of the queue."""
        unfinished = self._redis.eval(lua.RELEASE, 0, lease.job_id, lease.part, lease.token, ending)
        if not unfinished:
            return
        deaths, ticket = unfinished
        if deaths >= MOST_DEATHS:
            self._give_up(lease.job_id, cause)
        elif self._redis.lpos(self._jobs.queue.key, ticket) is None:
            log.warning("job queued again", extra={"job": lease.job_id, "part": lease.part, "cause": cause})
            ticket = self._jobs.issue_ticket(self._jobs.queue, lease.job_id, lease.part, at_front=True)
            self._redis.eval(lua.TICKET, 0, lease.job_id, lease.part, ticket)

    def _give_up(self, job_id: str, cause: str) -> None:
        detail = f"The process that ran this job died {MOST_DEATHS} times. The last time, {cause}."
        self._jobs.fail(job_id, Refusal("worker_lost", detail))

    def recover(self) -> None:
        """Bring back the parts whose lease has run out, or whose ticket is gone. Any process may do it at any time."""
        due = self._redis.zrangebyscore(lua.DUE, 0, self._redis.time()[0], 0, 500)
        with suppress(ResponseError):
            # Workers that lost their leases while Redis was away get the chance to say so.
            if due and self._redis.info("server")["uptime_in_seconds"] < lua.CHECK_SECONDS:
                return
        for member in due:
            job_id, part = member.decode().split(":")
            self.release(Lease(job_id, int(part)), "died", "its worker stopped answering")

    def offer_express(self) -> None:
        """The newest job that the other workers have left waiting, so that no backlog stands before a short one."""
        for job_id in self._redis.zrevrangebyscore(lua.EXPRESS, time.time() - _HEAD_START_SECONDS, 0, 0, 1):
            if self._redis.zrem(lua.EXPRESS, job_id):
                self._jobs.issue_ticket(self._jobs.express_queue, job_id.decode(), 0)

    def report(self, lease: Lease, fraction: float, message: str) -> None:
        self._redis.eval(lua.PROGRESS, 0, lease.job_id, lease.part, float(fraction), message)

    def hand_in(self, lease: Lease, outcome: bytes, parts: int) -> list[bytes] | None:
        """Keep a part's outcome. The part that completes the set gets all of them."""
        if not self._redis.eval(lua.HAND_IN, 0, lease.job_id, lease.part, outcome):
            return None
        outcomes: list[bytes] = self._redis.hmget(lua.PARTS + lease.job_id, [f"outcome:{i}" for i in range(parts)])
        return outcomes if all(outcomes) else None
