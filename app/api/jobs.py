"""The routes under /v1/jobs."""

import time
from collections.abc import AsyncIterator
from contextlib import aclosing, suppress
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import StreamingResponse
from redis import RedisError
from starlette.concurrency import run_in_threadpool

from app.api.job_answers import follow, job_response, result_response, wait_for
from app.api.requests import NO_QUERY, only_query, preferences
from app.api.state import caller_of, state_of
from app.errors import Refusal
from schemas.jobs import Job, JobPage

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])
_KEEP_ALIVE_SECONDS = 15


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


@router.get("/{id}", summary="A job's status and progress", response_model=Job, dependencies=NO_QUERY)
async def get_job(id: str, request: Request) -> Response:
    """`Prefer: wait=N` holds the answer until the job ends, for up to N seconds."""
    return job_response(await wait_for(state_of(request), id, preferences(request).wait or 0, caller_of(request).owner))


@router.get("/{id}/result", summary="A job's result", dependencies=[Depends(only_query("format", "table"))])
async def get_result(
    id: str,
    request: Request,
    format: Literal["json", "csv", "geojson"] = "json",
    table: Annotated[str | None, Query(description="Which table, where a result has several.")] = None,
) -> Response:
    """What the job's own route answers directly, or the failed job's problem. It takes `Prefer: wait=N` too."""
    state = state_of(request)
    job = await wait_for(state, id, preferences(request).wait or 0, caller_of(request).owner)
    return await run_in_threadpool(result_response, state.service.jobs, job, format, table)


@router.get(
    "/{id}/events",
    summary="Follow a job as server-sent events",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {}}}},
    dependencies=NO_QUERY,
)
async def job_events(id: str, request: Request) -> Response:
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


@router.post("/{id}/cancel", summary="Stop a job", response_model=Job, dependencies=NO_QUERY)
def cancel_job(id: str, request: Request) -> Response:
    """A job that has already ended stays as it is."""
    return job_response(state_of(request).service.jobs.cancel(id, caller_of(request).owner))


@router.delete("/{id}", summary="Stop a job and remove it with its result", status_code=204, dependencies=NO_QUERY)
def delete_job(id: str, request: Request) -> None:
    state_of(request).service.jobs.delete(id, caller_of(request).owner)
