"""`surefoot serve` and `surefoot worker`: the processes, started and stopped in order."""

import fcntl
import os
import signal
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import FrameType

import redis

from app.errors import CannotStart
from app.hosts import is_loopback
from app.runtime.supervisor import Supervised
from app.settings import Settings, listed
from app.store.connection import connect
from app.store.embedded import embedded_server

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_REDIS_PATIENCE_SECONDS = 5


class _Stop(BaseException):
    pass


def run_service(settings: Settings) -> None:
    has_keys = listed(settings.api_keys.get_secret_value() + " " + settings.query_keys.get_secret_value())
    if not (is_loopback(settings.host) or has_keys or settings.insecure):
        raise CannotStart(
            f"anyone who reaches {settings.host} could do anything. Set SUREFOOT_API_KEYS, or add --insecure."
        )
    with _until_stopped() as stack:
        listener = stack.enter_context(_listen(settings.host, settings.port))
        if settings.redis_url is None:
            settings.redis_url = stack.enter_context(_embedded(settings.data_dir))
        else:
            _check_redis(settings.redis_url)
        if settings.workers:
            stack.enter_context(_workers(settings, settings.workers, settings.express_seconds > 0))
        # Imported last, so that the workers load their libraries meanwhile.
        from app.runtime.http import serve_http

        serve_http(settings, listener)


def run_worker(settings: Settings, express: bool) -> None:
    if settings.redis_url is None:
        raise CannotStart("a worker needs --redis-url or SUREFOOT_REDIS_URL")
    with _until_stopped() as stack:
        _check_redis(settings.redis_url)
        stack.enter_context(_workers(settings, int(not express), express))
        print("Surefoot's worker is starting. Ctrl-C stops it.", flush=True)
        while True:
            time.sleep(3600)


@contextmanager
def _until_stopped() -> Iterator[ExitStack]:
    def stop(_signal: int, _frame: FrameType | None) -> None:
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        raise _Stop

    for number in _STOP_SIGNALS:
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # as under nohup
            signal.signal(number, stop)
    try:
        with ExitStack() as stack:
            yield stack
    except _Stop:
        # A direct solve may still be running on a thread, and nobody waits for its answer.
        sys.stdout.flush()
        os._exit(0)


def _workers(settings: Settings, regular: int, express: bool) -> Supervised:
    # -P keeps a folder called `app` or `workers` in the current one from being imported instead.
    threads = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
    return Supervised(
        "the workers' pool",
        [sys.executable, "-P", "-m", "workers", str(regular), str(int(express))],
        {**threads, **settings.environment()},
    )


def _listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET, backlog=2048
        )
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such address"
        raise CannotStart(f"cannot listen on {host}:{port}: {cause}. Choose another --port or --host.") from None


def _redis_fault(url: str) -> redis.RedisError | None:
    try:
        with connect(url, retries=0) as client:
            client.ping()
    except redis.RedisError as error:
        return error
    return None


def _check_redis(url: str) -> None:
    give_up_at = time.monotonic() + _REDIS_PATIENCE_SECONDS
    try:
        while (fault := _redis_fault(url)) and not isinstance(fault, redis.BusyLoadingError):
            if time.monotonic() > give_up_at or isinstance(fault, redis.AuthenticationError):
                raise CannotStart(f"cannot reach Redis: {fault}")
            time.sleep(0.2)
    except (ValueError, TypeError) as error:
        raise CannotStart(f"--redis-url: {error}") from None


@contextmanager
def _embedded(folder: Path) -> Iterator[str]:
    try:
        folder = folder.expanduser().resolve()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        (folder / "probe").touch()
        (folder / "probe").unlink(missing_ok=True)
        lock = (folder / "lock").open("w")
    except OSError as error:
        raise CannotStart(f"cannot write to {folder}: {error.strerror}. Choose another --data-dir.") from None
    with lock, embedded_server(folder) as server:
        _take(lock.fileno(), folder)
        with Supervised("the embedded server", server.command, {}, [lock.fileno()]) as process:
            while _redis_fault(server.url):
                if process.endings:
                    raise CannotStart(f"the embedded server did not start. See {server.log}.")
                time.sleep(0.02)
            yield server.url


def _take(lock: int, folder: Path) -> None:
    # The server of a service that was just killed may need a moment to go.
    for _ in range(40):
        try:
            return fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            time.sleep(0.05)
    raise CannotStart(f"another Surefoot is using {folder}. Stop it, or choose another --data-dir.")
