"""RQ's forking worker, made to run each job under a lease, with its network loaded beforehand."""

import logging
import os
import signal
from contextlib import suppress
from types import FrameType
from typing import Any

from redis import RedisError
from rq import Queue, Worker
from rq.job import Job
from rq.serializers import JSONSerializer

from app.errors import Refusal
from app.problems.running import preload
from app.problems.service import Service
from app.runtime.tied import tie_to_parent
from app.store.attempts import Lease
from app.store.connection import connect
from workers import task
from workers.watch import Watch

_HEARTBEAT_SECONDS = 3
# A trial may overrun its job's time limit by this much, to write the result.
_TRIAL_GRACE_SECONDS = 1.0
log = logging.getLogger(__name__)


class SolverWorker(Worker):
    max_connection_wait_time = 1.0

    def __init__(self, service: Service, express: bool) -> None:
        """An `express` one gives each waiting job a short trial, and hands it back if that is not enough."""
        url = str(service.settings.redis_url)
        super().__init__(
            [(service.jobs.express_queue if express else service.jobs.queue).name],
            connection=connect(url, retries=30),
            serializer=JSONSerializer,
            worker_ttl=15 + _HEARTBEAT_SECONDS,  # RQ wakes from an idle wait 15 s before this
            job_monitoring_interval=_HEARTBEAT_SECONDS,
            maintenance_interval=_HEARTBEAT_SECONDS,
        )
        self._service, self._pid, self._impatient = service, os.getpid(), connect(url, retries=0, timeout=2)
        self._trial = service.settings.express_seconds + _TRIAL_GRACE_SECONDS if express else None
        self._watch: Watch | None = None
        self._cause = ""

    def dequeue_job_and_maintain_ttl(self, timeout: int | None, max_idle_time: int | None = None) -> Any:
        while self._trial:
            with suppress(RedisError):
                self._service.attempts.offer_express()
            if found := super().dequeue_job_and_maintain_ttl(1, 1):
                return found
        return super().dequeue_job_and_maintain_ttl(timeout, max_idle_time)

    def run_maintenance_tasks(self) -> None:
        self._service.attempts.recover()
        super().run_maintenance_tasks()  # type: ignore[no-untyped-call]

    def execute_job(self, job: Job, queue: Queue) -> None:
        service = self._service
        lease = task.current = service.attempts.claim(*job.args)
        if lease is None:
            queue.intermediate_queue.remove(job.id)
            job.delete()
            return
        self._cause, most = "it ended without a result", service.settings.max_job_bytes
        with Watch(self._impatient, lease, lambda: self.horse_pid, most, self._trial) as self._watch:
            watch = self._watch
            try:
                super().execute_job(job, queue)
            finally:
                self._watch = None
        self._settle(lease, watch)

    def _settle(self, lease: Lease, watch: Watch) -> None:
        service = self._service
        if watch.over_memory:
            detail = f"The job needs more than {service.settings.max_job_bytes:,} bytes (SUREFOOT_MAX_JOB_BYTES)."
            log.warning("job over its memory cap", extra={"job": lease.job_id})
            service.jobs.fail(lease.job_id, Refusal("memory_limit", detail))
        causes = {"died": self._cause, "stopped": "it was stopped", "trial": "it is too long for the express worker"}
        service.attempts.release(lease, watch.ending, causes[watch.ending])

    def fork_work_horse(self, job: Job, queue: Queue) -> None:
        preload(self._service, job.args[0])
        super().fork_work_horse(job, queue)

    def main_work_horse(self, job: Job, queue: Queue) -> None:
        # An orphan would go on solving while its job is run again elsewhere.
        tie_to_parent(self._pid, signal.SIGKILL)
        # The API comes first when every core is busy.
        os.nice(5)
        super().main_work_horse(job, queue)

    def maintain_heartbeats(self, *arguments: Any, **keywords: Any) -> None:
        """RQ's own, which a short absence of Redis would otherwise end the worker over."""
        with suppress(RedisError):
            super().maintain_heartbeats(*arguments, **keywords)

    def kill_horse(self, sig: signal.Signals = signal.SIGKILL) -> None:
        # RQ kills a process group, which is the worker's own just before and after a job.
        if horse := self.horse_pid:
            with suppress(ProcessLookupError):
                os.kill(horse, sig)

    def request_stop(self, signum: int, frame: FrameType | None) -> None:
        """Stop now. A running job goes back on the queue, for this service or another worker."""
        if self._watch:
            self._watch.stop("stopped")
            self._stop_requested = True
        else:
            super().request_stop(signum, frame)  # type: ignore[no-untyped-call]

    def handle_work_horse_killed(self, job: Job, _pid: int, status: int | None, _usage: Any) -> None:
        if status and os.WIFSIGNALED(status):
            name = signal.Signals(os.WTERMSIG(status)).name
            self._cause = f"{name} killed it" + ", as the system does when memory runs out" * (name == "SIGKILL")
