"""The routes under /v1/jobs."""

import time
from collections.abc import AsyncIterator
from contextlib import aclosing, suppress
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Path, Query, Request, Response
from fastapi.responses import StreamingResponse
from redis import RedisError
from starlette.concurrency import run_in_threadpool

from app.api.job_answers import follow, job_response, result_response, wait_for
from app.api.openapi import EXPORT_FORMS, WAIT_HEADER, described, reference
from app.api.requests import NO_QUERY, only_query, preferences
from app.api.solves import SOLVE_ERRORS
from app.api.state import caller_of, state_of
from app.errors import Refusal
from app.problems.exports import MEDIA_TYPES
from app.problems.registry import PROBLEMS
from schemas.jobs import Job, JobPage
from schemas.networks import NetworkSummary

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])
_KEEP_ALIVE_SECONDS = 15
JobId = Annotated[str, Path(description="The `id` in the answer to any solve sent with `Prefer: respond-async`.")]
# The largest first, since generated clients take the first that fits.
_RESULTS = sorted({kind.result_type for kind in PROBLEMS.values()}, key=lambda t: (-len(t.model_fields), t.__name__))
_RESULT_FORMS = {
    MEDIA_TYPES["json"]: {"schema": {"anyOf": [*map(reference, _RESULTS), reference(NetworkSummary)]}},
    **EXPORT_FORMS,
}


@router.get(
    "",
    summary="List jobs, newest first",
    dependencies=[Depends(only_query("limit", "cursor"))],
    response_model_exclude_unset=True,
)
def list_jobs(
    request: Request,
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    cursor: Annotated[str | None, Query(pattern="^[0-9]{1,15}$", description="A page's `next`.")] = None,
) -> JobPage:
    return state_of(request).service.jobs.page(limit, int(cursor) if cursor else None, caller_of(request).owner)


@router.get(
    "/{id}",
    summary="A job's status and progress",
    response_model=Job,
    dependencies=NO_QUERY,
    openapi_extra=described("unknown_job", parameters=[WAIT_HEADER]),
)
async def get_job(id: JobId, request: Request) -> Response:
    return job_response(await wait_for(state_of(request), id, preferences(request).wait or 0, caller_of(request).owner))


@router.get(
    "/{id}/result",
    summary="A job's result",
    dependencies=[Depends(only_query("format", "table"))],
    responses={200: {"content": _RESULT_FORMS}},
    openapi_extra=described(
        "unknown_job",
        "not_finished",
        "memory_limit",
        "too_large",
        "storage_full",
        *SOLVE_ERRORS,
        parameters=[WAIT_HEADER],
    ),
)
async def get_result(
    id: JobId,
    request: Request,
    format: Literal["json", "csv", "geojson"] = "json",
    table: Annotated[str | None, Query(description="Which table, where a result has several.")] = None,
) -> Response:
    """What the job's own route answers directly, or the failed job's problem."""
    state = state_of(request)
    job = await wait_for(state, id, preferences(request).wait or 0, caller_of(request).owner)
    return await run_in_threadpool(result_response, state.service.jobs, job, format, table)


@router.get(
    "/{id}/events",
    summary="Follow a job as server-sent events",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {"schema": {"type": "string"}}}}},
    openapi_extra=described("unknown_job"),
    dependencies=NO_QUERY,
)
async def job_events(id: JobId, request: Request) -> Response:
    """Each event's data is the whole job: as it stands, then at each change until it ends."""
    state = state_of(request)
    first = await run_in_threadpool(state.service.jobs.get, id, caller_of(request).owner)

    def event(job: Job) -> str:
        return f"data: {job.model_dump_json(exclude_unset=True)}\n\n"

    async def events() -> AsyncIterator[str]:
        yield event(first)
        last, sent_at = first, time.monotonic()
        # A stream cannot turn into an error. A client that connects again is told what happened.
        with suppress(Refusal, RedisError):
            async with aclosing(follow(state, id)) as changes:
                async for job in changes:
                    if job != last or time.monotonic() - sent_at > _KEEP_ALIVE_SECONDS:
                        yield event(job) if job != last else ": waiting\n\n"
                        last, sent_at = job, time.monotonic()

    headers = {"Cache-Control": "no-cache", "X-Accel-Buffering": "no"}
    return StreamingResponse(events(), media_type="text/event-stream", headers=headers)


@router.post(
    "/{id}/cancel",
    summary="Stop a job",
    response_model=Job,
    dependencies=NO_QUERY,
    openapi_extra=described("unknown_job"),
)
def cancel_job(id: JobId, request: Request) -> Response:
    """A job that has already ended stays as it is."""
    return job_response(state_of(request).service.jobs.cancel(id, caller_of(request).owner))


@router.delete(
    "/{id}",
    summary="Stop a job and remove it with its result",
    status_code=204,
    dependencies=NO_QUERY,
    openapi_extra=described("unknown_job"),
)
def delete_job(id: JobId, request: Request) -> None:
    state_of(request).service.jobs.delete(id, caller_of(request).owner)
