"""What the routes of one API process share."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import replace
from typing import TypeVar

from fastapi import Request

from app.api.access import Caller
from app.api.metrics import Metrics
from app.errors import Refusal
from app.logs import request_id
from app.problems.registry import PROBLEMS
from app.problems.service import Service
from app.store.events import JobEvents
from app.store.jobs import Order

T = TypeVar("T")


class State:
    def __init__(self, service: Service) -> None:
        self.service = service
        self.events = JobEvents(str(service.settings.redis_url))
        self.warm = {kind: asyncio.Event() for kind in PROBLEMS}
        self.started = False
        self.stopping = False
        self.metrics = Metrics(service.jobs)
        self._computing = 0
        # Apart from the threads that answer status requests, so that solves cannot crowd those out.
        self.solvers = ThreadPoolExecutor(32, thread_name_prefix="solve")

    async def compute(self, work: Callable[[], T]) -> T:
        """Turns work away rather than letting it wait without end."""
        if self._computing >= (most := self.service.settings.max_direct_solves):
            detail = (
                f"{most} requests are being solved (SUREFOOT_MAX_DIRECT_SOLVES). Try again shortly, or ask for a job."
            )
            raise Refusal("busy", detail)
        self._computing += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self.solvers, copy_context().run, work)
        finally:
            self._computing -= 1


def state_of(request: Request) -> State:
    state: State = request.app.state.shared
    return state


def caller_of(request: Request) -> Caller:
    caller: Caller = request.scope["caller"]
    return caller


def signed(order: Order, caller: Caller) -> Order:
    return replace(order, owner=caller.id, request_id=request_id.get() or "")
