"""Answering for a job: accepting it, following it, and handing out its result."""

import asyncio
import math
import time
from collections.abc import AsyncGenerator
from contextlib import aclosing, suppress

import msgspec
from fastapi import Response
from redis import RedisError
from starlette.concurrency import run_in_threadpool

from app.api.errors import problem_response
from app.api.requests import Preferences
from app.api.state import State
from app.errors import Refusal
from app.problems.exports import MEDIA_TYPES
from app.problems.registry import PROBLEMS
from app.store.jobs import FINAL, JobStore
from schemas.jobs import Job

_POLL_SECONDS = 1.0


def job_response(job: Job, status: int = 200) -> Response:
    return Response(job.model_dump_json(exclude_unset=True), status, media_type=MEDIA_TYPES["json"])


async def follow(state: State, job_id: str, seconds: float = math.inf, owner: str | None = None) -> AsyncGenerator[Job]:
    """The job as it stands, then at each change and once a second, until it ends or the time is up."""
    stop_at = time.monotonic() + seconds
    with state.events.watch(job_id) as changed:
        while True:
            changed.clear()
            job = await run_in_threadpool(state.service.jobs.get, job_id, owner)
            yield job
            left = stop_at - time.monotonic()
            if job.status in FINAL or left <= 0 or state.stopping:
                return
            with suppress(TimeoutError):
                await asyncio.wait_for(changed.wait(), min(left, _POLL_SECONDS))


async def wait_for(state: State, job_id: str, seconds: float, owner: str | None = None) -> Job:
    async with aclosing(follow(state, job_id, seconds, owner)) as changes:
        async for job in changes:
            latest = job
    return latest


async def accepted(state: State, job: Job, preferred: Preferences) -> Response:
    if preferred.wait:
        # The job is stored, so its id must reach the client even if Redis has gone since.
        with suppress(RedisError):
            job = await wait_for(state, job.id, preferred.wait)
    if preferred.wait and job.status in FINAL:
        response = await run_in_threadpool(result_response, state.service.jobs, job, "json")
        response.headers["Content-Location"] = f"/v1/jobs/{job.id}/result"
        return response
    response = job_response(job, 202)
    response.headers["Location"] = f"/v1/jobs/{job.id}"
    if preferred.respond_async:
        response.headers["Preference-Applied"] = "respond-async"
    return response


def result_response(jobs: JobStore, job: Job, form: str, table: str | None = None) -> Response:
    exports = PROBLEMS[job.kind].exports if job.kind in PROBLEMS else {}
    export = f"{form}&table={table}" if table else form
    if export != "json" and export not in exports:
        detail = f"The result of {job.kind} comes with format={' or '.join(('json', *exports))}."
        raise Refusal("invalid", detail, {"parameter": "table" if table else "format"})
    if job.error:
        return problem_response(job.error.model_dump(exclude_unset=True))
    if job.status == "cancelled":
        raise Refusal("cancelled", "The job was cancelled, so it has no result.")
    if job.status != "succeeded":
        raise Refusal("not_finished", f"The job is {job.status}. Ask again later, or send `Prefer: wait=N`.")
    result = jobs.output(job.id, "result")
    if result is None:
        raise Refusal("unknown_job", "The job has just expired or been deleted.")
    if form != "json":
        shapes = msgspec.json.decode(jobs.output(job.id, "shapes") or b"null")
        result = exports[export]({**msgspec.json.decode(result), "shapes": shapes})
    return Response(result, media_type=MEDIA_TYPES[form])
