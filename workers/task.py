"""The one task that RQ runs."""

from functools import cache

from app.problems.running import run_job
from app.problems.service import Service
from app.settings import Settings
from app.store.attempts import Lease

# The worker takes it just before it forks.
current: Lease | None = None


@cache
def service() -> Service:
    """Made in the worker and inherited by each job's process, with the networks that it has cached."""
    # Patient enough to hand in a result across a restart of Redis.
    return Service.open(Settings(), retries=30)


def run(job_id: str, part: int) -> None:
    if current and current[:2] == (job_id, part):
        run_job(service(), current)
