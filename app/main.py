"""The HTTP application."""

import asyncio
import gc
import json
import logging
import threading
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from importlib.metadata import metadata

from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline
from redis import RedisError

from app.api import health, jobs, networks, osrm, solves, traffic
from app.api.access import Gate
from app.api.console import add_console
from app.api.errors import handle_errors
from app.api.front_door import FrontDoor
from app.api.openapi import complete_openapi
from app.api.state import State
from app.errors import Refusal
from app.networks.demo import demo_city
from app.networks.readers.files import File
from app.problems.registry import PROBLEMS, warm_up
from app.problems.service import Service
from app.problems.upload import Upload
from app.settings import Settings, listed
from schemas.networks import NetworkSpec
from schemas.traffic import LinkChanges

log = logging.getLogger(__name__)


def create_app(settings: Settings | None = None) -> FastAPI:
    state = State(Service.open(settings or Settings()))

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        listening = asyncio.create_task(state.events.listen())
        threading.Thread(target=_start, args=(state, asyncio.get_running_loop()), daemon=True).start()
        yield
        listening.cancel()
        await asyncio.wait([listening], timeout=1)

    about = metadata("surefoot")
    app = FastAPIOffline(
        title="Surefoot",
        summary=about["Summary"],
        version=about["Version"],
        lifespan=lifespan,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.shared = state
    for routes in (health, solves, networks, traffic, jobs, osrm):
        app.include_router(routes.router)
    add_console(app)
    handle_errors(app)
    app.add_middleware(FrontDoor, Gate(state.service.settings), state.metrics)
    if origins := listed(state.service.settings.cors_origins):
        exposed = ["Location", "Content-Location", "Link", "Retry-After", "X-Request-Id"]
        app.add_middleware(CORSMiddleware, origins, allow_methods=["*"], allow_headers=["*"], expose_headers=exposed)
    complete_openapi(app, [NetworkSpec, LinkChanges, *(problem.request_type for problem in PROBLEMS.values())])
    return app


def _start(state: State, loop: asyncio.AbstractEventLoop) -> None:
    while state.service.settings.demo:
        try:
            Upload("demo", {}, [File("demo", json.dumps(demo_city()).encode())]).store(state.service)
            break
        except Refusal as error:
            log.error("The demo network was not stored: %s", error)
            break
        except RedisError as error:
            log.warning("Waiting for Redis to store the demo network: %s", error)
            time.sleep(1)
    for kind in warm_up():
        loop.call_soon_threadsafe(state.warm[kind].set)
    # Collections would otherwise walk every object of the libraries, in the middle of requests.
    gc.collect()
    gc.freeze()
    state.started = True
    while not state.stopping:
        with suppress(RedisError):
            state.service.attempts.recover()
        time.sleep(1)
