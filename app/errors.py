"""What can go wrong with a request, and what is merely worth a warning."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from http import HTTPStatus
from typing import Any

STATUS_BY_CODE = {
    "malformed": 400,
    "unauthorized": 401,
    "forbidden": 403,
    "not_found": 404,
    "unknown_job": 404,
    "unknown_network": 404,
    "method_not_allowed": 405,
    "cancelled": 409,
    "exists": 409,
    "not_finished": 409,
    "unsupported_version": 409,
    "too_large": 413,
    "unsupported_type": 415,
    "infeasible": 422,
    "invalid": 422,
    "memory_limit": 422,
    "no_route": 422,
    "off_network": 422,
    "time_limit": 422,
    "unknown_link": 422,
    "unknown_node": 422,
    "busy": 429,
    "internal": 500,
    "worker_lost": 500,
    "unavailable": 503,
    "storage_full": 507,
}

# Where bad input stands: {"pointer"}, {"parameter"}, {"header"}, or {"file", "line"}.
Where = dict[str, str | int]


@dataclass(frozen=True)
class Notice:
    """A warning that goes out with a result."""

    code: str
    detail: str


class Refusal(Exception):
    """A request that gets a problem document (RFC 9457) instead of an answer."""

    def __init__(self, code: str, detail: str, where: Where | str | None = None) -> None:
        """`where` is the place of the bad input; a string is a JSON pointer."""
        if isinstance(where, str):
            where = {"pointer": where}
        self.code = code
        self.status = STATUS_BY_CODE[code]
        self.errors: list[Where] = [{"detail": detail, **where}] if where else []
        place = ", ".join(
            f"line {part}" if kind == "line" else str(part) for kind, part in (where or {}).items() if part
        )
        self.detail = f"{place}: {detail}" if place else detail
        super().__init__(self.detail)

    def document(self) -> dict[str, Any]:
        document = {
            "type": "about:blank",
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "code": self.code,
            "detail": self.detail,
        }
        return {**document, "errors": self.errors} if self.errors else document


class CannotStart(Exception):
    """Why the service cannot start, as one plain line."""


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A hint to append to a message about an unknown name."""
    names = list(known)
    nearest = get_close_matches(name[:100].lower(), names, n=1, cutoff=0.5)
    if nearest:
        return f" Did you mean '{nearest[0]}'?"
    return f" The known ones are: {', '.join(names)}." if names else ""


def quoted(value: object) -> str:
    """A user's value, short enough for a message."""
    text = str(value)
    return repr(text if len(text) <= 60 else text[:57] + "...")
