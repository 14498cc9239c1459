"""The real command, run on loopback. Benchmarks use it too."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil

SUREFOOT = str(Path(sys.executable).with_name("surefoot"))


def wait_until(condition, seconds=60, pause=0.02):
    give_up_at = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < give_up_at, "it never happened"
        time.sleep(pause)
    return value


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def environment(**settings):
    clean = {name: value for name, value in os.environ.items() if not name.startswith("SUREFOOT_")}
    return clean | {f"SUREFOOT_{name.upper()}": str(value) for name, value in settings.items()}


class RunningService:
    def __init__(self, folder, *flags, **settings):
        Path(folder).mkdir(parents=True, exist_ok=True)
        self.log = Path(folder) / "service.log"
        command = [SUREFOOT, "serve", "--port", "0", "--data-dir", str(Path(folder) / "data"), *flags]
        with self.log.open("w") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=environment(**settings), cwd=folder)
        try:
            wait_until(lambda: self._logged("is ready"), 600)
            self.url = self._logged(r"starting at (\S+)\. ")[1]
            self.http = httpx.Client(base_url=self.url, timeout=900, trust_env=False)
        except BaseException:
            self.process.kill()
            raise

    def _logged(self, pattern):
        assert self.process.poll() is None, self.log.read_text()
        return re.search(pattern, self.log.read_text())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def stop(self, how=signal.SIGTERM):
        self.http.close()
        self.process.send_signal(how)
        return self.process.wait(30)

    def descendants(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def children(self, word):
        found = []
        for child in psutil.Process(self.process.pid).children():
            with suppress(psutil.Error):
                found += [child] if word in " ".join(child.cmdline()) else []
        return found

    def workers(self):
        return [worker for pool in self.children("-m workers") for worker in pool.children() if not is_gone(worker)]

    def logged(self):
        return [json.loads(line) for line in self.log.read_text().splitlines() if line.startswith("{")]

    def job_processes(self):
        return [child for worker in self.workers() for child in worker.children() if not is_gone(child)]

    def upload(self, name, *paths, **query):
        files = [("files", (Path(path).name, Path(path).read_bytes())) for path in paths]
        return self.http.put(f"/v1/networks/{name}", files=files, params=query)

    def post(self, kind, body, prefer=None, **headers):
        return self.http.post(f"/v1/{kind}", json=body, headers=headers | ({"Prefer": prefer} if prefer else {}))

    def submit(self, kind, body):
        response = self.post(kind, body, "respond-async")
        assert response.status_code == 202, response.text
        return response.headers["Location"]

    def wait(self, job, *statuses):
        return wait_until(lambda: (found := self.http.get(job).json()).get("status") in statuses and found, 120)

    def result(self, job, **query):
        return self.http.get(f"{job}/result", params=query, headers={"Prefer": "wait=600"})


@contextmanager
def external_redis(folder, *options):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [shutil.which("redis-server"), "--bind", "127.0.0.1", "--port", str(port), "--dir", str(folder)]
    with subprocess.Popen([*command, "--save", "", *options], stdout=subprocess.DEVNULL) as server:
        try:
            yield f"redis://127.0.0.1:{port}/0"
        finally:
            server.terminate()
