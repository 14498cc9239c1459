"""What the routes of one API process share."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from fastapi import Request

from app.problems.registry import PROBLEMS
from app.problems.service import Service
from app.store.events import JobEvents

T = TypeVar("T")


class State:
    def __init__(self, service: Service) -> None:
        self.service = service
        self.events = JobEvents(str(service.settings.redis_url))
        self.warm = {kind: asyncio.Event() for kind in PROBLEMS}
        self.started = False
        self.stopping = False
        # Apart from the threads that answer status requests, so that solves cannot crowd those out.
        self.solvers = ThreadPoolExecutor(32, thread_name_prefix="solve")

    async def compute(self, work: Callable[[], T]) -> T:
        return await asyncio.get_running_loop().run_in_executor(self.solvers, work)


def state_of(request: Request) -> State:
    state: State = request.app.state.shared
    return state
