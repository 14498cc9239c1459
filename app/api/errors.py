"""Every failure as a problem document."""

import errno
import json
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from redis import RedisError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from app.errors import Refusal, quoted
from app.store.connection import refusal_for_redis
from app.validation import refusal_for

PROBLEM_JSON = "application/problem+json"
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}, 503: {"Retry-After": "1"}}


def problem_response(document: dict[str, Any]) -> Response:
    return Response(json.dumps(document), document["status"], _HEADERS.get(document["status"]), PROBLEM_JSON)


def _refusal(request: Request, error: Exception) -> Refusal:
    match error:
        case Refusal():
            return error
        case RedisError():
            return refusal_for_redis(error)
        case RequestValidationError():
            return refusal_for(list(error.errors()), None, lambda location: {"parameter": str(location[1])})
        case HTTPException(status_code=404):
            return Refusal("not_found", f"There is nothing at {quoted(request.url.path)}. /docs lists the routes.")
        case HTTPException(status_code=405):
            return Refusal("method_not_allowed", f"This route does not take {request.method}.")
        case HTTPException():
            return Refusal("malformed", str(error.detail))
        case ClientDisconnect():
            return Refusal("malformed", "The client left before its body was complete.")
        case OSError(errno=errno.ENOSPC | errno.EDQUOT):
            return Refusal("storage_full", "The disk that holds temporary files is full.")
        case MemoryError():
            return Refusal("memory_limit", "The request needs more memory than the service has.")
    return Refusal("internal", "The request met a bug in Surefoot. The service's log has the details.")


def handle_errors(app: FastAPI) -> None:
    async def handle(request: Request, error: Exception) -> Response:
        response = problem_response(_refusal(request, error).document())
        response.headers.update(getattr(error, "headers", None) or {})
        return response

    expected = (Refusal, RedisError, RequestValidationError, HTTPException, ClientDisconnect, MemoryError)
    for kind in (*expected, Exception):
        app.add_exception_handler(kind, handle)
