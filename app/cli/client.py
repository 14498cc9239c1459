"""The command line's side of the HTTP API."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import httpx
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from app.cli.failure import CANCELLED, REFUSED, UNREACHABLE, Failure
from app.hosts import is_loopback


class Client:
    def __init__(self, url: str, key: str | None) -> None:
        headers = {b"Authorization": f"Bearer {key.strip()}".encode()} if key else {}
        try:
            is_local = is_loopback(httpx.URL(url).host)
            self._http = httpx.Client(
                base_url=url, headers=headers, timeout=httpx.Timeout(None, connect=5), trust_env=not is_local
            )
        except httpx.InvalidURL as error:
            raise Failure(f"{url} is no URL: {error}", UNREACHABLE) from None

    def call(self, method: str, path: str, **options: Any) -> httpx.Response:
        try:
            response = self._http.request(method, path, **options)
        except httpx.TransportError as error:
            raise Failure(f"nothing answers at {self._http.base_url} ({error}). See --url.", UNREACHABLE) from None
        if response.is_success:
            return response
        is_ours = response.headers.get("content-type") == "application/problem+json"
        problem = (
            response.json()
            if is_ours
            else {"detail": f"{response.url} gave no answer of ours.", "code": response.status_code}
        )
        hint = " See --key." if response.status_code == 401 else ""
        code = (
            CANCELLED
            if problem["code"] == "cancelled"
            else UNREACHABLE
            if response.status_code in (429, 503)
            else REFUSED
        )
        raise Failure(f"{problem['detail']}{hint} [{problem['code']}]", code)

    def outcome(self, response: httpx.Response, query: dict[str, str]) -> httpx.Response:
        """The response itself, or the result of the job that it accepted. Ctrl-C cancels that job."""
        if response.status_code != 202:
            return response
        job = response.json()
        path = f"/v1/jobs/{job['id']}"
        try:
            with _progress_bar() as show:
                while job["status"] in ("queued", "running"):
                    show(job)
                    job = self.call("GET", path, headers={"Prefer": "wait=0.25"}).json()
        except KeyboardInterrupt:
            self.call("POST", f"{path}/cancel")
            raise Failure(f"job {job['id']} was cancelled", CANCELLED) from None
        return self.call("GET", f"{path}/result", params=query)


@contextmanager
def _progress_bar() -> Iterator[Any]:
    columns = (BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with Progress(*columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task("", total=1)
        yield lambda job: bar.update(
            task, completed=job["progress"]["fraction"], description=job["progress"]["message"] or job["status"]
        )
