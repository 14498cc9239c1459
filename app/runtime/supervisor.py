"""Keeping a child process running."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from types import TracebackType
from typing import Self

from app.runtime import tied

_LONGEST_PAUSE = 10.0
_GRACE_SECONDS = 8.0


class Supervised:
    """Runs a command while the `with` block lasts, and starts it again whenever it ends."""

    def __init__(
        self, name: str, command: Sequence[str], environment: Mapping[str, str], keep_open: Sequence[int] = ()
    ) -> None:
        self._name, self._keep_open = name, keep_open
        self._command = [sys.executable, "-I", tied.__file__, str(os.getpid()), *command]
        self._environment = {**os.environ, **environment}
        self._stopping = threading.Event()
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._thread = threading.Thread(target=self._run, daemon=True)
        self.endings = 0

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        with self._lock:
            self._stopping.set()
        if self._process:
            self._process.terminate()
            self._thread.join(_GRACE_SECONDS)
            self._process.kill()
        self._thread.join()

    def _run(self) -> None:
        pause = 0.1
        while True:
            with self._lock:
                if self._stopping.is_set():
                    return
                # In a session of its own, so that Ctrl-C reaches only the parent, which stops all in order.
                self._process = subprocess.Popen(
                    self._command,
                    stdin=subprocess.DEVNULL,
                    env=self._environment,
                    pass_fds=self._keep_open,
                    start_new_session=True,
                )
            started = time.monotonic()
            status = self._process.wait()
            self.endings += 1
            pause = 0.2 if time.monotonic() - started > 3 else min(2 * pause, _LONGEST_PAUSE)
            if not self._stopping.wait(pause):
                print(
                    f"surefoot: {self._name} ended with status {status}; starting it again", file=sys.stderr, flush=True
                )
