"""One route for each registered problem."""

from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.routing import APIRoute

from app.api.access import Caller, forbidden
from app.api.job_answers import accepted
from app.api.openapi import BODY_ERRORS, JOB_HEADERS, described, json_body, query_parameters
from app.api.requests import media_type, preferences, read_body, refuse_unknown_query
from app.api.state import caller_of, signed, state_of
from app.errors import Refusal, quoted
from app.problems.base import Problem
from app.problems.exports import MEDIA_TYPES
from app.problems.registry import PROBLEMS
from app.problems.service import Service
from app.store.jobs import Idempotency, Order
from app.store.networks import Superseded
from app.validation import check_depth, parse_json
from schemas.jobs import Job


class _PlainRoute(APIRoute):
    """Skips FastAPI's dependency solving, which these routes do not use."""

    def get_route_handler(self) -> Any:
        return self.endpoint


router = APIRouter(prefix="/v1", route_class=_PlainRoute)
_INSTANT_BYTES = 2048
SOLVE_ERRORS = (
    *("unknown_network", "unknown_node", "unknown_link", "off_network", "no_route", "infeasible"),
    *("time_limit", "exists", "cancelled", "worker_lost"),
)


def _answer(problem: Problem[Any]) -> bytes:
    result = problem.solve(problem.budget())
    return result.__pydantic_serializer__.to_json(result)


def _instant_answer(kind: type[Problem[Any]], body: bytes, service: Service) -> bytes | None:
    """Runs on the event loop, so it may neither wait for Redis nor take long."""
    if len(body) > _INSTANT_BYTES:
        return None
    request = parse_json(kind.request_type, body)
    stored = service.networks.at_hand(request.network) if isinstance(request.network, str) else None
    return _answer(kind(request, service, stored)) if stored and kind.is_instant(request, stored.network) else None


def _answer_or_submit(
    kind: type[Problem[Any]], body: bytes, service: Service, as_job: bool, key: str | None, caller: Caller
) -> Job | bytes:
    idempotency = Idempotency.of(caller.id, key, kind.kind.encode(), body) if key else None
    if earlier := service.jobs.replay(idempotency):
        return earlier
    while True:
        request = kind.read_request(body)
        if not caller.may_write and (field := kind.field_that_writes(request)):
            raise forbidden("store a network", f"/{field}")
        problem = kind(request, service)
        if not (as_job or problem.is_job):
            return _answer(problem)
        may_be_short = problem.parts == 1 and (request.time_limit or 0) <= service.settings.express_seconds
        order = Order(kind.kind, {"request": body}, problem.version, problem.parts, may_be_short)
        try:
            return service.jobs.submit(signed(order, caller), idempotency)
        except Superseded:
            continue


async def _json_request(kind: type[Problem[Any]], request: Request) -> bytes:
    media = media_type(request)
    # curl calls any body a form unless it is told otherwise.
    unnamed = media in ("", "application/x-www-form-urlencoded")
    may_be_text = kind.text_options is not None and (unnamed or media in ("text/plain", "application/octet-stream"))
    if not (unnamed or may_be_text or media.endswith("json")):
        raise Refusal("unsupported_type", f"Send application/json, not {quoted(media)}.", {"header": "Content-Type"})
    body = await read_body(request)
    if may_be_text and b"{" not in body[:1000].lstrip()[:8]:
        return await state_of(request).compute(lambda: kind.body_of_text(body, request.query_params))
    refuse_unknown_query(request)
    check_depth(body, state_of(request).service.settings)
    return body


def _add_route(kind: type[Problem[Any]]) -> None:
    # The body is parsed here, from its bytes, which is several times faster than FastAPI's way.
    async def solve(request: Request) -> Response:
        state, preferred, key = state_of(request), preferences(request), request.headers.get("idempotency-key")
        body = await _json_request(kind, request)
        await state.warm[kind.kind].wait()
        as_job, service = preferred.respond_async, state.service
        answer: Job | bytes | None = None if as_job or key else _instant_answer(kind, body, service)
        if answer is None:
            answer = await state.compute(
                lambda: _answer_or_submit(kind, body, service, as_job, key, caller_of(request))
            )
        if isinstance(answer, bytes):
            return Response(answer, media_type=MEDIA_TYPES["json"])
        return await accepted(state, answer, preferred)

    parameters, content = JOB_HEADERS, json_body(kind.request_type, {"network": "demo", **kind.example})
    if kind.text_options:
        parameters = [*parameters, *query_parameters(kind.text_options)]
        content["text/plain"] = {"schema": {"type": "string"}}
    router.add_api_route(
        f"/{kind.kind}",
        solve,
        methods=["POST"],
        name=kind.kind.replace("/", "_").replace("-", "_"),
        summary=kind.summary,
        tags=[kind.kind.partition("/")[0]],
        response_model=kind.result_type,
        responses={202: {"model": Job, "description": "Accepted as a job"}},
        openapi_extra=described(*BODY_ERRORS, *SOLVE_ERRORS, parameters=parameters, body=content),
    )


for problem_type in PROBLEMS.values():
    _add_route(problem_type)
