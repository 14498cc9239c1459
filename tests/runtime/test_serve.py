"""Starting, stopping and killing the real command."""

import signal
import socket
import subprocess

import pytest

from tests.support.graphs import link, slow_request
from tests.support.service import SUREFOOT, RunningService, environment, is_gone, wait_until

ROAD = {"links": [link("a", "b", 3)]}
TRIP = {"network": "road", "origin": "a", "destination": "b"}


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stop_leaves_no_process_and_loses_nothing(tmp_path, how):
    with RunningService(tmp_path, workers=1) as service:
        service.http.put("/v1/networks/road", json=ROAD)
        done = service.submit("paths/reliable", TRIP)
        result = service.result(done).json()
        running = service.submit("paths/on-time", slow_request(300))
        service.wait(running, "running")
        children = service.descendants()
        assert len(children) >= 3
        assert service.stop(how) == (-how if how == signal.SIGKILL else 0)
        wait_until(lambda: all(map(is_gone, children)), 10 if how == signal.SIGKILL else 0)
        assert "Traceback" not in service.log.read_text()
    with RunningService(tmp_path, workers=1) as service:
        assert service.post("paths/reliable", TRIP).json()["path"] == result["path"]
        assert service.result(done).json() == result
        wait_until(lambda: service.http.get(running).json()["attempts"] == 2)


def test_killed_children_come_back_and_a_deadly_job_is_given_up(tmp_path):
    with RunningService(tmp_path, workers=1) as service:
        job = service.submit("paths/on-time", slow_request(300))
        for attempt in (1, 2, 3):
            wait_until(lambda attempt=attempt: service.http.get(job).json()["attempts"] == attempt)
            wait_until(service.job_processes)[0].kill()
        lost = service.result(job)
        assert (lost.status_code, lost.json()["code"]) == (500, "worker_lost")

        service.http.put("/v1/networks/road", json=ROAD)
        for child in service.descendants():
            if not is_gone(child):
                child.kill()
        wait_until(lambda: service.log.read_text().count("starting it again") == 2)
        wait_until(lambda: service.http.get("/readyz").status_code == 200)
        assert service.result(service.submit("paths/reliable", TRIP)).json()["path"]["mean"] == 3


def test_a_worker_joins_from_elsewhere_and_results_expire(tmp_path, redis_url):
    url = redis_url.removesuffix("0") + "1"
    with RunningService(tmp_path, "--workers", "0", redis_url=url, max_body_bytes=500) as service:
        assert service.post("paths/on-time", slow_request(1)).json()["code"] == "too_large"
        job = service.submit("paths/reliable", {**TRIP, "network": ROAD})
        waiting = service.http.get("/readyz")
        assert (waiting.status_code, waiting.headers["Retry-After"]) == (503, "1")
        command = [SUREFOOT, "worker", "--redis-url", url]
        with subprocess.Popen(command, env=environment(result_ttl=2), stdout=subprocess.DEVNULL) as worker:
            try:
                assert service.result(job).json()["path"]["mean"] == 3
                assert service.http.get("/readyz").status_code == 200
            finally:
                worker.terminate()
        assert worker.returncode == 0
        wait_until(lambda: service.http.get(job).status_code == 404)
        assert service.http.get("/v1/jobs").json() == {"jobs": [], "next": None}


def test_what_keeps_it_from_starting_is_one_plain_line(tmp_path, service):
    (tmp_path / "file").touch()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for flags, words in (
            (["--port", str(taken.getsockname()[1])], "Address already in use"),
            (["--data-dir", str(tmp_path / "file" / "data")], "cannot write to"),
            (["--data-dir", str(service.log.with_name("data"))], "another Surefoot"),
            (["--redis-url", f"unix://{tmp_path}/absent.sock"], "cannot reach Redis"),
            (["--redis-url", "localhost"], "--redis-url"),
            (["--host", "0.0.0.0"], "SUREFOOT_API_KEYS"),
            (["--workers", "-1"], "--workers"),
        ):
            run = subprocess.run(
                [SUREFOOT, "serve", *flags], env=environment(port=0), cwd=tmp_path, capture_output=True, text=True
            )
            assert (run.returncode, run.stdout, run.stderr.count("\n")) == (1, "", 1)
            assert words in run.stderr
