"""Running a job: the same road as a direct answer, with progress, and the outcome stored."""

import logging
import time
from dataclasses import replace
from typing import Any

import msgspec
from redis import RedisError

from app.errors import Refusal
from app.logs import request_id
from app.networks.codec import pack_array, unpack_array
from app.problems import upload
from app.problems.base import SplitProblem
from app.problems.registry import PROBLEMS
from app.problems.service import Service
from app.solvers.budget import Reporter
from app.store.attempts import Lease
from app.store.connection import refusal_for_redis
from app.store.jobs import Order
from app.store.networks import Stored

_REPORT_EVERY_SECONDS = 0.1
log = logging.getLogger(__name__)


def preload(service: Service, job_id: str) -> None:
    """Bring a job's network into this process, from which the job's own process is forked."""
    try:
        order = service.jobs.order(job_id, with_inputs=False)
        if order and order.network:
            PROBLEMS[order.kind].preload(service.networks.load(order.network))
    except Exception:
        log.debug("Preloading failed. The job will meet the same cause, and report it.", exc_info=True)


def run_job(service: Service, lease: Lease) -> None:
    job_id, started = lease.job_id, time.monotonic()
    about = {"job": job_id, "part": lease.part}
    try:
        if order := service.jobs.order(job_id, with_inputs=True):
            request_id.set(order.request_id)
            log.info("job started", extra={**about, "kind": order.kind})
            if outputs := _outputs(replace(service, job_id=job_id), order, lease):
                service.jobs.succeed(job_id, outputs)
                log.info("job succeeded", extra={**about, "seconds": round(time.monotonic() - started, 3)})
        return
    except Refusal as error:
        refusal = error
    except MemoryError:
        refusal = Refusal("memory_limit", "The job needs more memory than the worker has.")
    except RedisError as error:
        refusal = refusal_for_redis(error)
        if refusal.code == "unavailable":
            raise  # the worker puts the job back
    except Exception:
        log.exception("job met a bug", extra=about)
        refusal = Refusal("internal", "The job met a bug in Surefoot. The worker's log has the details.")
    service.jobs.fail(job_id, refusal)
    log.info("job failed", extra={**about, "code": refusal.code})


def _outputs(service: Service, order: Order, lease: Lease) -> dict[str, bytes] | None:
    """None while other parts are still to come."""
    reporter, part = _reporter(service, lease), lease.part
    if order.kind == upload.KIND:
        reporter(0.0, "reading the files")
        summary, _ = upload.Upload.from_order(order).store(service)
        return {"result": summary.model_dump_json().encode()}
    stored = order.network and Stored(order.network, service.networks.load(order.network))
    problem = PROBLEMS[order.kind].parse(order.inputs.pop("request"), service, stored)
    if isinstance(problem, SplitProblem) and order.parts > 1:
        budget = problem.budget(reporter, lease.used_seconds)
        outcome = _packed(problem.solve_part(part, budget))
        service.attempts.report(lease, 1.0, f"part {part + 1} of {order.parts} is done")
        handed = service.attempts.hand_in(lease, msgspec.msgpack.encode((budget.elapsed, outcome)), order.parts)
        if handed is None:
            return None
        seconds, outcomes = zip(*map(msgspec.msgpack.decode, handed), strict=True)
        result = problem.gather([_unpacked(problem.part_type, outcome) for outcome in outcomes], sum(seconds))
    else:
        result = problem.solve(problem.budget(reporter))
    return {"result": result.model_dump_json().encode(), "shapes": msgspec.json.encode(problem.shapes())}


def _packed(value: Any) -> Any:
    return [_packed(item) for item in value] if isinstance(value, tuple) else pack_array(value)


def _unpacked(kind: Any, value: Any) -> Any:
    if isinstance(value, bytes):
        return unpack_array(value)
    return kind(*map(_unpacked, kind.__annotations__.values(), value))


def _reporter(service: Service, lease: Lease) -> Reporter:
    last = -_REPORT_EVERY_SECONDS

    def report(fraction: float, message: str) -> None:
        nonlocal last
        if time.monotonic() - last >= _REPORT_EVERY_SECONDS:
            last = time.monotonic()
            service.attempts.report(lease, fraction, message)

    return report
