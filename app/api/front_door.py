"""What every request passes: an id, the gate, the clock and the log."""

import re
import secrets
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from app.api.access import Gate
from app.api.errors import problem_response
from app.api.metrics import Metrics
from app.errors import Refusal
from app.logs import log_request, request_id

_PLAIN_ID = re.compile(rb"[\w.-]{1,64}")
_METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS")
# Machines ask for these all day.
_QUIET = ("/healthz", "/readyz", "/metrics")


class FrontDoor:
    def __init__(self, app: ASGIApp, gate: Gate, metrics: Metrics) -> None:
        self._app, self._gate, self._metrics = app, gate, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started, headers, status = time.perf_counter(), dict(scope["headers"]), 500
        given = headers.get(b"x-request-id", b"")
        name = given if _PLAIN_ID.fullmatch(given) else secrets.token_hex(8).encode()
        request_id.set(name.decode())

        async def marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [
                    *message["headers"],
                    (b"x-request-id", name),
                    (b"x-content-type-options", b"nosniff"),
                ]
            await send(message)

        try:
            try:
                scope["caller"] = self._gate.admit(scope, headers)
            except Refusal as refusal:
                return await problem_response(refusal.document())(scope, receive, marked)
            return await self._app(scope, receive, marked)
        finally:
            # The route's pattern, since a real path holds coordinates and a query may hold a key.
            route, seconds = getattr(scope.get("route"), "path", "other"), time.perf_counter() - started
            method = scope["method"] if scope["method"] in _METHODS else "other"
            self._metrics.observe(method, route, status, seconds)
            if route not in _QUIET:
                log_request(method, route, status, seconds)
