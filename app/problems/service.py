"""What a process needs to serve requests: its settings and its stores."""

from dataclasses import dataclass

from app.settings import Settings
from app.store.attempts import Attempts
from app.store.connection import Client, connect
from app.store.jobs import JobStore
from app.store.networks import NetworkStore
from app.store.room import Room


@dataclass(frozen=True)
class Service:
    settings: Settings
    redis: Client
    networks: NetworkStore
    jobs: JobStore
    attempts: Attempts
    job_id: str | None = None  # in a job's own process

    @classmethod
    def open(cls, settings: Settings, retries: int = 2) -> "Service":
        """Connects on first use."""
        if settings.redis_url is None:
            raise ValueError("Set SUREFOOT_REDIS_URL, or start with `surefoot serve`, which brings its own server.")
        redis = connect(settings.redis_url, retries)
        room = Room(redis, settings)
        jobs = JobStore(redis, settings, room)
        return cls(settings, redis, NetworkStore(redis, settings.cached_networks, room), jobs, Attempts(redis, jobs))
