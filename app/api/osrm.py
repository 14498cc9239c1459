"""The routes of OSRM's protocol, which has errors of its own."""

from typing import Any

import msgspec
from fastapi import APIRouter, Request, Response
from starlette.convertors import StringConvertor, register_url_convertor

from app.api.openapi import described, query_parameters
from app.api.state import state_of
from app.errors import Refusal, quoted
from app.problems.exports import MEDIA_TYPES
from app.problems.osrm.query import OsrmError
from app.problems.osrm.routes import Routes, Trips
from app.problems.osrm.services import Nearest, OsrmService, Table
from schemas.osrm_answers import OsrmFailure


class _Version(StringConvertor):
    regex = "v[0-9]+"


register_url_convertor("version", _Version())
router = APIRouter(tags=["osrm"])

SERVICES: dict[str, type[OsrmService[Any]]] = {"route": Routes, "table": Table, "nearest": Nearest, "trip": Trips}
_CODES = {"too_large": "TooBig", "time_limit": "TooBig", "invalid": "InvalidValue"}
_EXAMPLE = "-30.01,40.01;-29.99,39.99"


def _respond(body: dict[str, Any], status: int = 200) -> Response:
    return Response(msgspec.json.encode(body), status, media_type=MEDIA_TYPES["json"])


def _add_route(name: str, kind: type[OsrmService[Any]]) -> None:
    async def serve(request: Request) -> Response:
        state, path = state_of(request), request.path_params
        # The kernels of every service are those of paths and tours.
        await state.warm["tours"].wait()

        def answer() -> Response:
            service = kind(state.service, path["network"], path["coordinates"], request.query_params)
            return _respond({"code": "Ok", **service.answer()})

        try:
            return await state.compute(answer)
        except OsrmError as error:
            return _respond({"code": error.code, "message": error.message}, 400)
        except Refusal as refusal:
            if refusal.code not in _CODES:
                raise
            return _respond({"code": _CODES[refusal.code], "message": refusal.detail}, 400)

    examples = {"network": "demo", "coordinates": _EXAMPLE.partition(";")[0] if kind is Nearest else _EXAMPLE}
    in_path = [
        {"name": part, "in": "path", "required": True, "schema": {"type": "string"}, "example": example}
        for part, example in examples.items()
    ]
    router.add_api_route(
        f"/{name}/v1/{{network}}/{{coordinates}}",
        serve,
        name=f"osrm_{name}",
        summary=kind.summary,
        response_model=kind.answer_type,
        responses={400: {"model": OsrmFailure, "description": "One of OSRM's codes"}},
        openapi_extra=described("busy", parameters=[*in_path, *query_parameters(kind.options_type)]),
    )


for service_name, service_type in SERVICES.items():
    _add_route(service_name, service_type)


@router.get("/{service}/{version:version}/{rest:path}", include_in_schema=False)
async def unknown(service: str, version: str) -> Response:
    if service not in SERVICES:
        message = f"There is no service {quoted(service)}. These are served: {', '.join(SERVICES)}."
        return _respond({"code": "InvalidService", "message": message}, 400)
    if version != "v1":
        return _respond({"code": "InvalidVersion", "message": "The version should be v1."}, 400)
    return _respond({"code": "InvalidUrl", "message": f"The form is /{service}/v1/NETWORK/COORDINATES."}, 400)
