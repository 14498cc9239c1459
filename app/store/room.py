"""Whether there is room to store more. A full Redis refuses the workers' own writes, and on a full disk it exits."""

import shutil
from contextlib import suppress

from redis import ResponseError

from app.errors import Refusal
from app.settings import Settings
from app.store.connection import Client

_USABLE_SHARE = 0.9


class Room:
    def __init__(self, redis: Client, settings: Settings) -> None:
        self._redis, self._reserve = redis, settings.min_free_disk_bytes
        # Only a server behind a Unix socket is sure to share our disks.
        self._folder: str | None = None if str(settings.redis_url).startswith("unix:") else ""

    def check(self, size: int) -> None:
        with suppress(ResponseError):  # hosted servers may not tell
            memory = self._redis.info("memory")
            if memory.get("maxmemory") and memory["used_memory"] + size > _USABLE_SHARE * memory["maxmemory"]:
                raise Refusal(
                    "storage_full", "Redis is nearly at its `maxmemory`. Delete networks or jobs, or raise it."
                )
            if self._folder is None:
                self._folder = ""
                self._folder = self._redis.config_get("dir").get("dir", "")
        with suppress(OSError):
            if self._folder and shutil.disk_usage(self._folder).free < self._reserve + size:
                detail = "The disk is nearly full (SUREFOOT_MIN_FREE_DISK_BYTES). Delete networks or jobs."
                raise Refusal("storage_full", detail)
