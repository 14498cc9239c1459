"""RQ's forking worker, made to preload networks and to let go of lost jobs quickly."""

import os
import signal
import threading
from contextlib import suppress
from types import FrameType
from typing import Any

from rq import Queue, Worker
from rq.job import Job
from rq.serializers import JSONSerializer

from app.problems.running import preload
from app.problems.service import Service
from app.runtime.tied import tie_to_parent
from app.store.connection import connect

_HEARTBEAT_SECONDS = 3
# A job whose worker has been silent this long goes back on the queue.
_SILENCE_SECONDS = 12


class SolverWorker(Worker):
    def __init__(self, service: Service) -> None:
        super().__init__(
            [service.jobs.queue.name],
            connection=connect(str(service.settings.redis_url), retries=5),
            serializer=JSONSerializer,
            worker_ttl=15 + _HEARTBEAT_SECONDS,  # RQ wakes from an idle wait 15 s before this
            job_monitoring_interval=_HEARTBEAT_SECONDS,
            maintenance_interval=_HEARTBEAT_SECONDS,
        )
        self._service = service
        self._pid = os.getpid()

    def get_heartbeat_ttl(self, job: Job, working_time: float = 0.0) -> int:
        return _SILENCE_SECONDS

    def fork_work_horse(self, job: Job, queue: Queue) -> None:
        # On a thread, so that heartbeats go on while a large network loads.
        loading = threading.Thread(target=preload, args=(self._service, job.args[0]), daemon=True)
        loading.start()
        loading.join(_HEARTBEAT_SECONDS)
        while loading.is_alive() and self.execution:
            self.maintain_heartbeats(job, self.execution)
            loading.join(_HEARTBEAT_SECONDS)
        super().fork_work_horse(job, queue)
        if self._stop_requested:
            self.kill_horse()

    def main_work_horse(self, job: Job, queue: Queue) -> None:
        # An orphan would go on solving while its job is run again elsewhere.
        tie_to_parent(self._pid, signal.SIGKILL)
        super().main_work_horse(job, queue)

    def kill_horse(self, sig: signal.Signals = signal.SIGKILL) -> None:
        # RQ kills a process group, which is the worker's own just before and after a job.
        if horse := self.horse_pid:
            with suppress(ProcessLookupError):
                os.kill(horse, sig)

    def request_stop(self, signum: int, frame: FrameType | None) -> None:
        """Stop now. A running job goes back on the queue, for this service or another worker."""
        super().request_stop(signum, frame)  # type: ignore[no-untyped-call]
        self.kill_horse()

    def handle_work_horse_killed(self, job: Job, *details: Any) -> None:
        if self._stop_requested:
            self._service.jobs.put_back(*job.args)
        else:
            super().handle_work_horse_killed(job, *details)  # type: ignore[no-untyped-call]
