"""The routes that bring traffic data to a stored network: observations, and live changes."""

from fastapi import APIRouter, Request, Response

from app.api.networks import StoredId
from app.api.openapi import BODY_ERRORS, FILE, described, json_body, query_parameters
from app.api.requests import media_type, read_body, spooled_body
from app.api.state import state_of
from app.errors import Refusal, quoted
from app.problems.exports import MEDIA_TYPES
from app.problems.live import change_links
from app.problems.observations import Learning
from app.problems.paths import prepare
from schemas.networks import NetworkSummary
from schemas.traffic import LinkChanges, LiveOptions, ObservationOptions, ObservationSummary

router = APIRouter(prefix="/v1/networks", tags=["traffic"])


def _csv_body(example: str) -> dict[str, object]:
    return {"text/csv": {"schema": {"type": "string"}, "example": example}}


_ERRORS = (*BODY_ERRORS, "unknown_network", "unknown_link")
# openapi-python-client does not know text/csv. It also breaks on a list beside a second type that it knows.
_LOG = _csv_body("link,time,travel_time\nA1-B1,2030-01-07T08:15,1.4\n") | {"application/octet-stream": {"schema": FILE}}
_CHANGES = json_body(LinkChanges, [{"id": "A1-B1", "mean": 3.5}]) | _csv_body("A1,B1,12.5\n")


@router.patch(
    "/{id}/links",
    summary="Change links' times or close them, live",
    response_model=NetworkSummary,
    openapi_extra=described(*_ERRORS, parameters=query_parameters(LiveOptions), body=_CHANGES),
)
async def patch_links(id: StoredId, request: Request) -> Response:
    """A JSON list, or OSRM's speed file of `from,to,km/h`. All of it is applied, or none."""
    state, body = state_of(request), await read_body(request)
    is_json = media_type(request).endswith("json") or body[:100].lstrip()[:1] in (b"[", b"{")
    summary = await state.compute(lambda: change_links(state.service, id, body, is_json, request.query_params))
    return Response(summary.model_dump_json(), media_type=MEDIA_TYPES["json"])


@router.post(
    "/{id}/observations",
    summary="Learn means, spreads, profiles and correlation from observed travel times",
    response_model=ObservationSummary,
    openapi_extra=described(*_ERRORS, parameters=query_parameters(ObservationOptions), body=_LOG),
)
async def post_observations(id: StoredId, request: Request) -> Response:
    """Uploads add up, and the same rows sent twice count once."""
    state, media = state_of(request), media_type(request)
    if media.endswith("json"):
        raise Refusal("unsupported_type", f"Send text/csv, not {quoted(media)}.", {"header": "Content-Type"})
    async with spooled_body(request) as (name, stream):

        def learn() -> ObservationSummary:
            summary = Learning(state.service, stream, name, request.query_params).into(id)
            prepare(state.service.networks.current(id).network)
            return summary

        return Response((await state.compute(learn)).model_dump_json(), media_type=MEDIA_TYPES["json"])
