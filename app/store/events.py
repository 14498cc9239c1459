"""Waiting for jobs to change, with one subscription for the whole process."""

import asyncio
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from redis import RedisError

from app.store.connection import connect_async
from app.store.job_scripts import CHANNEL


class JobEvents:
    def __init__(self, redis_url: str) -> None:
        self._url = redis_url
        self._watchers: defaultdict[str, set[asyncio.Event]] = defaultdict(set)

    @contextmanager
    def watch(self, job_id: str) -> Iterator[asyncio.Event]:
        """An event that is set at each change. One can be missed while Redis is away, so also poll."""
        changed = asyncio.Event()
        self._watchers[job_id].add(changed)
        try:
            yield changed
        finally:
            self._watchers[job_id].discard(changed)
            if not self._watchers[job_id]:
                del self._watchers[job_id]

    async def listen(self) -> None:
        while True:
            with suppress(RedisError, OSError):
                async with connect_async(self._url) as redis, redis.pubsub() as subscription:
                    await subscription.psubscribe(CHANNEL + "*")
                    while True:
                        if message := await subscription.get_message(ignore_subscribe_messages=True, timeout=30):
                            for changed in self._watchers.get(message["channel"].decode().removeprefix(CHANNEL), ()):
                                changed.set()
            await asyncio.sleep(0.2)
