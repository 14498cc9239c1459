"""The commands that talk to a running service."""

import json
import os
import pty
import signal
import socket
import subprocess
import sys

import pytest

from app.cli.remote import KINDS
from app.problems.registry import PROBLEMS
from tests.support.graphs import slow_request
from tests.support.service import SUREFOOT, RunningService, environment, wait_until

TRIP = json.dumps({"network": "demo", "origin": "A2", "destination": "I6"})


def run(url, *words, given="", **settings):
    env = environment(url=url, **settings)
    return subprocess.run([SUREFOOT, *words], input=given, env=env, capture_output=True, text=True)


def test_it_knows_every_kind():
    assert set(KINDS) == set(PROBLEMS)


def test_help_loads_none_of_the_heavy_libraries():
    command = [sys.executable, "-X", "importtime", SUREFOOT, "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "upload" in done.stdout and "typer" in loaded
    assert not loaded & {"numpy", "numba", "fastapi", "pydantic", "httpx", "redis"}


def test_a_folder_is_uploaded_and_solved_on(service, tmp_path):
    (tmp_path / "links.csv").write_text("from,to,mean\na,b,4\nb,c,3\n")
    stored = run(service.url, "upload", "by-command", tmp_path, "--set", "time_unit=min")
    assert (json.loads(stored.stdout)["time_unit"], stored.returncode) == ("min", 0)
    assert stored.stderr.startswith("surefoot: warning: 2 of 2 links")
    (tmp_path / "trip.json").write_text(json.dumps({"network": "by-command", "origin": "a", "destination": "c"}))
    for kind in ("reliable", "paths/reliable", "/v1/paths/reliable"):
        assert json.loads(run(service.url, "solve", kind, tmp_path / "trip.json").stdout)["path"]["mean"] == 7
    assert run(service.url, "jobs").stdout.splitlines()[1].split()[1:4] == ["paths/reliable", "succeeded", "100%"]
    assert len(json.loads(run(service.url, "jobs", "--json", "--limit", "2").stdout)["jobs"]) == 2
    service.http.delete("/v1/networks/by-command")


def test_a_table_comes_as_csv_and_a_tsplib_file_is_a_request(service):
    table = run(service.url, "solve", "equilibrium", "-", "--format", "csv", given='{"network": "demo"}').stdout
    assert table.startswith("id,from,to,flow") and len(table.splitlines()) == 353
    square = "TYPE: TSP\nDIMENSION: 4\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 5 5\n3 0 5\n4 5 0\nEOF\n"
    tour = json.loads(run(service.url, "solve", "tours", "-", "--set", "method=dep", given=square).stdout)
    assert (tour["expected_cost"], tour["solver"]["method"]) == (20, "dep")


@pytest.mark.parametrize(
    ("words", "given", "code", "said"),
    [
        (["solve", "reliable", "-"], TRIP.replace("I6", "Z0"), 1, "[unknown_node]"),
        (["solve", "reliable", "-"], "{", 1, "[malformed]"),
        (["solve", "reliable", "-", "--format", "xml"], TRIP, 2, "--format"),
        (["solve", "quickest", "-"], TRIP, 2, "on-time"),
        (["solve", "reliable", "absent.json"], "", 2, "absent.json"),
        (["upload", "town", "absent.csv"], "", 2, "absent.csv"),
        (["jobs", "--cancel", "nothing"], "", 1, "[unknown_job]"),
    ],
)
def test_the_exit_code_tells_what_went_wrong(service, words, given, code, said):
    done = run(service.url, *words, given=given)
    assert (done.returncode, done.stdout, said in done.stderr, "Traceback" in done.stderr) == (code, "", True, False)


def test_a_service_that_is_away():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        done = run(f"http://127.0.0.1:{deaf.getsockname()[1]}", "jobs")
    assert (done.returncode, "nothing answers" in done.stderr) == (3, True)


def test_a_key_is_asked_for_and_taken_from_the_environment(tmp_path):
    with RunningService(tmp_path, "--workers", "0", api_keys="open-sesame") as service:
        assert "See --key" in run(service.url, "jobs").stderr
        assert run(service.url, "jobs", key="open-sesame").returncode == 0


def test_a_terminal_shows_progress_and_ctrl_c_cancels_the_job(service, tmp_path):
    (tmp_path / "slow.json").write_text(json.dumps(slow_request(300)))
    screen, terminal = pty.openpty()
    command, env = [SUREFOOT, "solve", "on-time", tmp_path / "slow.json"], environment(url=service.url)
    with subprocess.Popen(command, env=env | {"TERM": "xterm"}, stderr=terminal, stdout=subprocess.PIPE) as process:
        os.close(terminal)
        wait_until(lambda: b"%" in os.read(screen, 4096))
        process.send_signal(signal.SIGINT)
        assert (process.stdout.read(), process.wait(30)) == (b"", 130)
    os.close(screen)
    assert service.http.get("/v1/jobs").json()["jobs"][0]["status"] == "cancelled"
