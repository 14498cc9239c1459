"""One worker process. `surefoot serve` and `surefoot worker` start and supervise it."""

import gc
import sys

from app.logs import log_as_json
from app.problems.registry import warm_up
from workers.task import service
from workers.worker import SolverWorker

log_as_json(service().settings.log_level)
list(warm_up())
# Each job's process shares this memory until something writes to it, as a collection would.
gc.collect()
gc.freeze()
SolverWorker(service(), express="--express" in sys.argv).work(logging_level="CRITICAL")
