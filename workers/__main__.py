"""A pool of workers: python -m workers REGULAR EXPRESS. `surefoot serve` and `surefoot worker` supervise it."""

import gc
import sys
from functools import partial

from app.logs import log_as_json
from app.problems.registry import warm_up
from workers.pool import keep_running
from workers.task import service
from workers.worker import SolverWorker


def work(express: bool) -> None:
    SolverWorker(service(), express).work(logging_level="CRITICAL")


log_as_json(service().settings.log_level)
list(warm_up())
# Forks share this memory until something writes to it, as a collection would.
gc.collect()
gc.freeze()
regular, express = map(int, sys.argv[1:])
keep_running([partial(work, False)] * regular + [partial(work, True)] * express)
