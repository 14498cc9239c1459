"""Connecting to Redis, and what all stored records share."""

from datetime import UTC, datetime
from typing import Any

import redis
import redis.asyncio
from redis.backoff import ExponentialWithJitterBackoff
from redis.retry import Retry

from app.errors import Refusal

PREFIX = "surefoot:"
# Every record carries this. Raise it, and migrate on reading, when a record changes shape.
FORMAT = 1

# redis-py types each reply as "a value or an awaitable", which nothing can be done with.
Client = Any


def connect(url: str, retries: int = 2, timeout: float = 60) -> Client:
    # `from_url` does not retry unless it is told to.
    retry = Retry(ExponentialWithJitterBackoff(cap=1.0, base=0.02), retries)
    return redis.Redis.from_url(
        url, retry=retry, socket_connect_timeout=2, socket_timeout=timeout, max_connections=10_000
    )


def connect_async(url: str) -> Client:
    return redis.asyncio.Redis.from_url(url, socket_connect_timeout=2)


def check_format(found: bytes | int, what: str) -> None:
    if int(found) > FORMAT:
        detail = f"{what} is stored in format {int(found)}, and this Surefoot reads up to {FORMAT}. Upgrade it."
        raise Refusal("unsupported_version", detail)


def timestamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def refusal_for_redis(error: redis.RedisError) -> Refusal:
    if isinstance(error, redis.exceptions.OutOfMemoryError) or any(
        sign in str(error) for sign in ("MISCONF", "maxmemory")
    ):
        return Refusal("storage_full", "Redis cannot store more. Delete networks or jobs, or give it more room.")
    return Refusal("unavailable", "Redis does not answer. Try again shortly.")
