"""One worker process. `surefoot serve` and `surefoot worker` start and supervise it."""

import gc

from app.problems.registry import warm_up
from workers.task import service
from workers.worker import SolverWorker

list(warm_up())
# Each job's process shares this memory until something writes to it, as a collection would.
gc.collect()
gc.freeze()
SolverWorker(service()).work(logging_level="ERROR")
