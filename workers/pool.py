"""Forking workers from one warm process. Loading the solvers takes seconds, and this way is paid once."""

import logging
import os
import signal
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import suppress

from app.runtime.tied import tie_to_parent

_PAUSE_SECONDS = 0.2
log = logging.getLogger(__name__)

Work = Callable[[], object]


def _fork(work: Work) -> int:
    parent = os.getpid()
    if child := os.fork():
        return child
    try:
        tie_to_parent(parent, signal.SIGKILL)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        work()
    except Exception:
        log.exception("worker failed")
        os._exit(1)
    finally:
        os._exit(0)


def keep_running(works: Iterable[Work]) -> None:
    """Runs each in a process of its own, and again whenever that ends, until SIGTERM."""
    stops: list[int] = []
    signal.signal(signal.SIGTERM, lambda number, _: stops.append(number))
    running = {_fork(work): work for work in works}
    while not stops:
        for child in list(running):
            ended, status = os.waitpid(child, os.WNOHANG)
            if ended:
                code = os.waitstatus_to_exitcode(status)
                print(f"surefoot: a worker ended with status {code}; starting it again", file=sys.stderr, flush=True)
                work = running.pop(child)
                running[_fork(work)] = work
        time.sleep(_PAUSE_SECONDS)
    for child in running:
        os.kill(child, signal.SIGTERM)
    with suppress(ChildProcessError):
        while os.wait():
            pass
