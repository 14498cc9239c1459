"""Running a job: the same road as a direct answer, with progress, and the outcome stored."""

import logging
import time

from redis import RedisError

from app.errors import Refusal
from app.problems import upload
from app.problems.registry import PROBLEMS
from app.problems.service import Service
from app.solvers.budget import Reporter
from app.store.connection import refusal_for_redis
from app.store.jobs import Order
from app.store.networks import Stored

_REPORT_EVERY_SECONDS = 0.1
log = logging.getLogger(__name__)


class _Unwanted(Exception):
    """The job was cancelled."""


def preload(service: Service, job_id: str) -> None:
    """Bring a job's network into this process, from which the job's own process is forked."""
    try:
        order = service.jobs.heading(job_id)
        if order and order.network:
            PROBLEMS[order.kind].preload(service.networks.load(order.network))
    except Exception:
        log.debug("Preloading failed. The job will meet the same cause, and report it.", exc_info=True)


def run_job(service: Service, job_id: str, part: int) -> None:
    try:
        if order := service.jobs.begin(job_id, part):
            service.jobs.succeed(job_id, _outputs(service, order, _reporter(service, job_id, part)))
        return
    except _Unwanted:
        return
    except Refusal as error:
        refusal = error
    except MemoryError:
        refusal = Refusal("memory_limit", "The job needs more memory than the worker has.")
    except RedisError as error:
        refusal = refusal_for_redis(error)
        if refusal.code == "unavailable":
            raise  # RQ runs the job again
    except Exception:
        log.exception("Job %s failed", job_id)
        refusal = Refusal("internal", "The job met a bug in Surefoot. The worker's log has the details.")
    service.jobs.fail(job_id, refusal, part)


def _outputs(service: Service, order: Order, reporter: Reporter) -> dict[str, bytes]:
    if order.kind == upload.KIND:
        reporter(0.0, "reading the files")
        summary, _ = upload.Upload.from_order(order).store(service)
        return {"result": summary.model_dump_json().encode()}
    stored = order.network and Stored(order.network, service.networks.load(order.network))
    problem = PROBLEMS[order.kind].parse(order.inputs.pop("request"), service, stored)
    return {"result": problem.solve(problem.budget(reporter)).model_dump_json().encode()}


def _reporter(service: Service, job_id: str, part: int) -> Reporter:
    last = -_REPORT_EVERY_SECONDS

    def report(fraction: float, message: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _REPORT_EVERY_SECONDS:
            last = time.monotonic()
            if not service.jobs.report(job_id, part, fraction, message):
                raise _Unwanted

    return report
