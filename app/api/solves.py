"""One route for each registered problem."""

from typing import Any

from fastapi import APIRouter, Request, Response

from app.api.job_answers import accepted
from app.api.openapi import JOB_HEADERS, json_body
from app.api.requests import preferences, read_json_body, refuse_unknown_query
from app.api.state import state_of
from app.problems.base import Problem
from app.problems.exports import MEDIA_TYPES
from app.problems.registry import PROBLEMS
from app.problems.service import Service
from app.store.jobs import Idempotency, Order
from app.store.networks import Superseded
from schemas.jobs import Job

router = APIRouter(prefix="/v1")


def _answer_or_submit(
    kind: type[Problem[Any]], body: bytes, service: Service, as_job: bool, key: str | None
) -> Job | bytes:
    idempotency = Idempotency.of(key, kind.kind.encode(), body) if key else None
    if earlier := service.jobs.replay(idempotency):
        return earlier
    while True:
        problem = kind.parse(body, service)
        if not (as_job or problem.is_job):
            result = problem.solve(problem.budget())
            return result.__pydantic_serializer__.to_json(result)
        try:
            return service.jobs.submit(Order(kind.kind, {"request": body}, problem.version), idempotency)
        except Superseded:
            continue


def _add_route(kind: type[Problem[Any]]) -> None:
    # The body is parsed here, from its bytes and off the event loop, which is several times faster.
    async def solve(request: Request) -> Response:
        state, preferred, key = state_of(request), preferences(request), request.headers.get("idempotency-key")
        refuse_unknown_query(request)
        body = await read_json_body(request)
        await state.warm[kind.kind].wait()
        answer = await state.compute(lambda: _answer_or_submit(kind, body, state.service, preferred.respond_async, key))
        if isinstance(answer, bytes):
            return Response(answer, media_type=MEDIA_TYPES["json"])
        return await accepted(state, answer, preferred)

    router.add_api_route(
        f"/{kind.kind}",
        solve,
        methods=["POST"],
        name=kind.kind.replace("/", "_").replace("-", "_"),
        summary=kind.summary,
        tags=[kind.kind.partition("/")[0]],
        response_model=kind.result_type,
        responses={202: {"model": Job, "description": "Accepted as a job"}},
        openapi_extra={
            "parameters": JOB_HEADERS,
            "requestBody": {
                "required": True,
                "content": json_body(kind.request_type, {"network": "demo", **kind.example}),
            },
        },
    )


for problem_type in PROBLEMS.values():
    _add_route(problem_type)
