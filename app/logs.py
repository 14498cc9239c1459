"""Logs as one JSON object a line, so that no user's text can forge an entry."""

import json
import logging
import sys
import time
from contextlib import suppress
from contextvars import ContextVar

from app.store.connection import timestamp

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)
_requests = logging.getLogger("app.requests")
_STANDARD = {*vars(logging.makeLogRecord({})), "message", "asctime", "color_message"}


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {"time": timestamp(record.created), "level": record.levelname.lower(), "message": record.getMessage()}
        entry |= {"request_id": current} if (current := request_id.get()) else {}
        entry |= {name: value for name, value in vars(record).items() if name not in _STANDARD}
        entry |= {"error": self.formatException(record.exc_info)} if record.exc_info else {}
        return json.dumps(entry, default=str)


def log_request(method: str, route: str, status: int, seconds: float) -> None:
    """Written out, since `logging` would cost a tenth of a path query. None of it needs escaping."""
    if _requests.isEnabledFor(logging.INFO):
        with suppress(OSError):
            sys.stderr.write(
                f'{{"time": "{timestamp(time.time())}", "level": "info", "message": "request", '
                f'"request_id": "{request_id.get()}", "method": "{method}", "route": "{route}", '
                f'"status": {status}, "seconds": {seconds:.4f}}}\n'
            )


def log_as_json(level: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Json())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    for package in ("app", "workers"):
        logging.getLogger(package).setLevel(level.upper())
