"""The routes under /v1/networks."""

from collections.abc import Iterator
from typing import Annotated, Literal
from urllib.parse import quote

import msgspec
from fastapi import APIRouter, Depends, Path, Query, Request, Response
from fastapi.responses import StreamingResponse

from app.api.job_answers import accepted
from app.api.openapi import BODY_ERRORS, EXPORT_FORMS, FILE, JOB_HEADERS, described, json_body, query_parameters
from app.api.requests import NO_QUERY, only_query, preferences, read_files
from app.api.state import caller_of, signed, state_of
from app.errors import Refusal
from app.networks.geometry import link_line
from app.networks.listing import FLAT_FIELDS, link_rows
from app.networks.network import Network
from app.problems.exports import MEDIA_TYPES, feature, to_csv
from app.problems.paths import prepare
from app.problems.upload import Upload
from app.store.jobs import Idempotency
from schemas.jobs import Job
from schemas.networks import LinkPage, NetworkList, NetworkSpec, NetworkSummary, UploadOptions

router = APIRouter(prefix="/v1/networks", tags=["networks"])

_PAGE_ROWS = 1000
_BLOCK_ROWS = 5000
StoredId = Annotated[str, Path(openapi_examples={"demo": {"value": "demo"}})]
_OwnId = Annotated[str, Path(openapi_examples={"commute": {"value": "commute"}})]
_FILES = {"type": "array", "items": FILE}
_EXAMPLE = {"time_unit": "min", "links": [{"from": "home", "to": "work", "mean": 20, "std": 6}]}
_BODIES = {
    **json_body(NetworkSpec, _EXAMPLE),
    "multipart/form-data": {"schema": {"type": "object", "required": ["files"], "properties": {"files": _FILES}}},
}


@router.put(
    "/{id}",
    summary="Store a network, or a new version of it",
    response_model=NetworkSummary,
    responses={201: {"model": NetworkSummary}, 202: {"model": Job, "description": "Accepted as a job"}},
    openapi_extra=described(
        *BODY_ERRORS,
        "unknown_node",
        "unknown_link",
        parameters=[*query_parameters(UploadOptions), *JOB_HEADERS],
        body=_BODIES,
    ),
)
async def put_network(id: _OwnId, request: Request) -> Response:
    """JSON, or files that are told apart by their content. A failed upload leaves the stored version."""
    state, preferred, key = state_of(request), preferences(request), request.headers.get("idempotency-key")
    service, upload = state.service, Upload(id, dict(request.query_params), await read_files(request))

    def submit() -> Job:
        upload.check(service, thoroughly=True)
        order = upload.order()
        idempotency = Idempotency.of(caller_of(request).id, key, *order.inputs.values()) if key else None
        return service.jobs.submit(signed(order, caller_of(request)), idempotency)

    def store() -> Response:
        upload.check(service)
        summary, created = upload.store(service)
        # The first query should not have to wait for the landmarks.
        prepare(service.networks.current(id).network)
        headers = {"Location": f"/v1/networks/{quote(id)}"} if created else None
        return Response(summary.model_dump_json(), 201 if created else 200, headers, MEDIA_TYPES["json"])

    if preferred.respond_async:
        return await accepted(state, await state.compute(submit), preferred)
    return await state.compute(store)


@router.get("", summary="List the stored networks", dependencies=NO_QUERY)
def list_networks(request: Request) -> NetworkList:
    return NetworkList(networks=state_of(request).service.networks.summaries())


@router.get("/{id}", summary="A network's summary", dependencies=NO_QUERY, openapi_extra=described("unknown_network"))
def get_network(id: StoredId, request: Request) -> NetworkSummary:
    return state_of(request).service.networks.summary(id)


@router.delete(
    "/{id}",
    summary="Delete a network",
    status_code=204,
    dependencies=NO_QUERY,
    openapi_extra=described("unknown_network"),
)
def delete_network(id: _OwnId, request: Request) -> None:
    """Jobs that were accepted with it still finish."""
    state_of(request).service.networks.delete(id)


@router.get(
    "/{id}/links",
    summary="A network's links",
    response_model=LinkPage,
    responses={200: {"content": EXPORT_FORMS}},
    openapi_extra=described("unknown_network"),
    dependencies=[Depends(only_query("limit", "cursor", "format"))],
)
def get_links(
    id: StoredId,
    request: Request,
    limit: Annotated[
        int | None, Query(ge=1, le=100_000, description="By default 1,000; for CSV and GeoJSON, all.")
    ] = None,
    cursor: Annotated[str | None, Query(pattern="^[0-9]{1,15}-[0-9]{1,15}$", description="A page's `next`.")] = None,
    format: Literal["json", "csv", "geojson"] = "json",
) -> Response:
    version, network = state_of(request).service.networks.current(id)
    paged_version, first = map(int, cursor.split("-")) if cursor else (version.version, 0)
    if paged_version != version.version:
        raise Refusal("invalid", "The network has changed since that page. Start again.", {"parameter": "cursor"})
    end = min(first + (limit or (_PAGE_ROWS if format == "json" else len(network.links))), len(network.links))
    following = f"{version.version}-{end}" if end < len(network.links) else None
    headers = {"Link": f'<{request.url.include_query_params(cursor=following)}>; rel="next"'} if following else None
    if format == "json":
        page = msgspec.json.encode({"links": link_rows(network, first, end), "next": following})
        return Response(page, headers=headers, media_type=MEDIA_TYPES[format])
    blocks = (_csv if format == "csv" else _geojson)(network, range(first, end))
    return StreamingResponse(blocks, headers=headers, media_type=MEDIA_TYPES[format])


def _csv(network: Network, links: range) -> Iterator[bytes]:
    columns = (*FLAT_FIELDS, "geometry") if network.shapes else FLAT_FIELDS
    yield to_csv([], columns)
    for first in links[::_BLOCK_ROWS]:
        yield to_csv(link_rows(network, first, min(first + _BLOCK_ROWS, links.stop)), columns, header=False)


def _geojson(network: Network, links: range) -> Iterator[bytes]:
    yield b'{"type":"FeatureCollection","features":['
    for first in links[::_BLOCK_ROWS]:
        rows = enumerate(link_rows(network, first, min(first + _BLOCK_ROWS, links.stop)), first)
        features = [feature({name: row[name] for name in FLAT_FIELDS}, link_line(network, link)) for link, row in rows]
        yield (b"," if first > links.start else b"") + msgspec.json.encode(features)[1:-1]
    yield b"]}"
