"""Serving the API, and saying so."""

import json
import socket
import sys
import threading
import time
from contextlib import suppress
from types import FrameType

import uvicorn
from redis import RedisError

from app.api.health import check_ready
from app.api.state import State
from app.errors import Refusal
from app.logs import log_as_json
from app.main import create_app
from app.problems.reliable import Reliable
from app.settings import Settings


def serve_http(settings: Settings, listener: socket.socket) -> None:
    log_as_json(settings.log_level)
    # The event loop would otherwise wait 5 ms for each solving thread, at each of its steps.
    sys.setswitchinterval(0.0005)
    app = create_app(settings)
    state: State = app.state.shared

    class Server(uvicorn.Server):
        def handle_exit(self, sig: int, frame: FrameType | None) -> None:
            state.stopping = True  # ends event streams and waits, which would hold up the stop
            super().handle_exit(sig, frame)

    host, port = listener.getsockname()[:2]
    url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    print(f"Surefoot is starting at {url}. The first start compiles the solvers, which takes a while.", flush=True)
    threading.Thread(target=_announce, args=(state, url), daemon=True).start()
    config = uvicorn.Config(app, log_config=None, access_log=False, timeout_graceful_shutdown=3, timeout_keep_alive=75)
    Server(config).run([listener])


def _announce(state: State, url: str) -> None:
    settings = state.service.settings
    while not (state.started and settings.workers == 0):
        with suppress(Refusal, RedisError):
            check_ready(state)
            break
        time.sleep(0.05)
    lines = [f"Surefoot is ready. The console is at {url}/, and the API is described at /docs. Ctrl-C stops it."]
    if settings.demo:
        body = json.dumps({"network": "demo", **Reliable.example})
        lines.append(f"Try:\n  curl {url}/v1/{Reliable.kind} -H 'Content-Type: application/json' -d '{body}'")
    print("\n".join(lines), flush=True)
