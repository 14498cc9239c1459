"""Jobs."""

from typing import Literal

from pydantic import Field

from schemas.common import Output, ProblemDocument


class Progress(Output):
    fraction: float
    message: str


class Job(Output):
    id: str
    kind: str
    status: Literal["queued", "running", "succeeded", "failed", "cancelled"]
    progress: Progress
    attempts: int
    created_at: str
    started_at: str | None
    finished_at: str | None
    expires_at: str | None = Field(description="When the ended job and its result are removed.")
    error: ProblemDocument | None


class JobPage(Output):
    jobs: list[Job]
    next: str | None = Field(description="The `cursor` of the next page, if there is one.")
