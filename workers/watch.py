"""Watching a job's process from its worker: the lease, cancelling, memory, and the end of a trial."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress

import psutil
from redis import RedisError

from app.store.attempts import Ending, Lease, holds
from app.store.connection import Client
from app.store.job_scripts import LEASE_SECONDS

_GLANCE_SECONDS = 0.05
_ASK_SECONDS = 0.25
_RENEW_SECONDS = 2.0
# The process is killed this long before its lease could run out, so that a job never runs twice at once.
_MARGIN_SECONDS = 1.5


class Watch:
    def __init__(
        self, redis: Client, lease: Lease, horse: Callable[[], int], most_bytes: int, trial: float | None
    ) -> None:
        """`horse` gives the process's id, or 0 while there is none."""
        self._redis, self._lease, self._horse, self._most_bytes, self._trial = redis, lease, horse, most_bytes, trial
        self._done, self._renewed_at = threading.Event(), time.monotonic()
        self.ending: Ending = "died"
        self.over_memory = False
        self._doomed = False

    def __enter__(self) -> "Watch":
        # Apart, so that a Redis that hangs cannot hold up the kill.
        self._guard = threading.Thread(target=self._keep_watch, daemon=True)
        self._guard.start()
        threading.Thread(target=self._keep_lease, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._guard.join()

    def stop(self, ending: Ending) -> None:
        self.ending, self._doomed = ending, True

    def _keep_lease(self) -> None:
        while not self._done.wait(_ASK_SECONDS):
            now = time.monotonic()
            renew = now - self._renewed_at > _RENEW_SECONDS
            with suppress(RedisError):
                if not holds(self._redis, self._lease, renew):
                    self.stop("stopped")
                elif renew:
                    self._renewed_at = now

    def _keep_watch(self) -> None:
        process, started, inherited = None, 0.0, 0
        while not self._done.wait(_GLANCE_SECONDS):
            now = time.monotonic()
            if now - self._renewed_at > LEASE_SECONDS - _MARGIN_SECONDS:
                self.stop("stopped")
            with suppress(psutil.Error):
                if process is None and (pid := self._horse()):
                    process, started, inherited = psutil.Process(pid), now, psutil.Process().memory_info().rss
                if process is None:
                    continue
                if process.memory_info().rss - inherited > self._most_bytes:
                    self.over_memory = self._doomed = True
                elif self._trial and now - started > self._trial:
                    self.stop("trial")
                if self._doomed:
                    process.kill()
