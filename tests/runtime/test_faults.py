"""Real processes, killed and starved."""

import os
import signal
import subprocess
import time
from contextlib import ExitStack

import pytest
import redis

from benchmarks.cell_networks import layered
from tests.support.direct import missing
from tests.support.faults import mixed_jobs, under_fire, wrong_outcomes
from tests.support.graphs import link, random_grid, slow_request
from tests.support.service import SUREFOOT, RunningService, environment, external_redis, is_gone, wait_until

TRIP = {"network": "demo", "origin": "A2", "destination": "I6"}


@pytest.fixture(scope="module")
def victim(tmp_path_factory):
    with RunningService(
        tmp_path_factory.mktemp("victim"), "--demo", max_job_bytes=300_000_000, max_queued_jobs=40
    ) as service:
        yield service


def running(service, request=None):
    wait_until(lambda: "surefoot_workers_alive 2" in service.http.get("/metrics").text and not service.job_processes())
    job = service.submit("paths/on-time", request or slow_request(300))
    return job, wait_until(service.job_processes)[0]


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP])
def test_a_lost_workers_job_runs_again_and_never_twice_at_once(victim, how):
    """A worker that hangs cannot stop its job, so the test does."""
    job, process = running(victim)
    worker = process.parent()
    worker.send_signal(how)
    wait_until(lambda: victim.http.get(job).json()["attempts"] == 2, 30)
    if how == signal.SIGSTOP:
        worker.resume()
    wait_until(lambda: is_gone(process), 0 if how == signal.SIGKILL else 2)
    victim.http.delete(job)


def test_while_redis_is_away_clients_are_told_to_retry_and_a_job_goes_on(victim):
    job, process = running(victim, slow_request(5))
    (server,) = victim.children("valkey")
    server.kill()
    away = wait_until(lambda: (response := victim.http.get(job)).status_code == 503 and response, pause=0)
    assert (away.json()["code"], away.headers["Retry-After"], victim.http.get("/healthz").status_code) == (
        "unavailable",
        "1",
        200,
    )
    wait_until(lambda: victim.http.get("/readyz").status_code == 200)
    assert not is_gone(process)
    assert victim.wait(job, "succeeded")["attempts"] == 1


def test_a_job_over_its_memory_cap_fails_alone(victim):
    other, _ = running(victim)
    greedy = victim.post("assignments/dynamic", {"cells": layered(20), "horizon": 3000, "method": "nominal"}, "wait=60")
    assert (greedy.json()["code"], "SUREFOOT_MAX_JOB_BYTES" in greedy.json()["detail"]) == ("memory_limit", True)
    assert victim.http.get(other).json()["attempts"] == 1
    victim.http.delete(other)


@pytest.mark.parametrize(
    ("kind", "body"),
    [
        ("assignments/dynamic", {"cells": layered(15), "horizon": 60, "method": "nominal"}),
        (
            "assignments/importance",
            {
                "network": "demo",
                "samples": 4096,
                "random": [
                    {"applies_to": "demand", "mode": "scale", "value": {"distribution": "uniform", "low": 1, "high": 2}}
                ],
            },
        ),
    ],
)
def test_cancelling_frees_the_cores_inside_native_code_and_split_jobs(victim, kind, body):
    job = victim.submit(kind, body)
    victim.wait(job, "running")
    time.sleep(1)
    assert victim.job_processes()
    victim.http.post(f"{job}/cancel")
    wait_until(lambda: not victim.job_processes(), 2)
    time.sleep(0.5)
    assert not victim.job_processes()


def test_a_short_job_passes_long_ones_and_a_full_queue_says_so(victim):
    long_jobs = [victim.submit("paths/on-time", slow_request(300)) for _ in range(5)]
    unannounced = victim.submit("paths/on-time", slow_request(None))
    victim.wait(unannounced, "running")
    assert victim.post("paths/ranked", TRIP, "wait=30").json()["paths"]
    assert [victim.http.get(unannounced).json()[name] for name in ("status", "attempts")] == ["queued", 0]
    while (response := victim.post("paths/on-time", slow_request(300), "respond-async")).status_code == 202:
        long_jobs.append(response.headers["Location"])
    assert (response.status_code, response.json()["code"], response.headers["Retry-After"]) == (429, "busy", "1")
    assert "surefoot_queue_depth 40.0" in victim.http.get("/metrics").text
    for job in [unannounced, *long_jobs[::-1]]:
        victim.http.delete(job)


def test_a_lost_ticket_is_issued_again(service_on_redis, redis_url):
    blockers = [service_on_redis.submit("paths/on-time", slow_request(300)) for _ in range(2)]
    job = service_on_redis.submit("paths/reliable", TRIP | {"time_limit": 60})
    with redis.from_url(redis_url) as client:
        assert client.delete("rq:queue:surefoot")
    for blocker in blockers:
        service_on_redis.http.delete(blocker)
    assert service_on_redis.wait(job, "succeeded")["attempts"] == 1


def test_random_kills_lose_no_job(victim):
    jobs = mixed_jobs(30, 0)
    outcomes, kills = under_fire(victim, jobs, 0, 1.2)
    assert all(kills.values())
    assert wrong_outcomes(victim, jobs, outcomes) == []


def test_a_full_redis_refuses_more_and_damages_nothing(tmp_path):
    with (
        external_redis(tmp_path, "--maxmemory", "5mb") as url,
        RunningService(tmp_path, workers=1, redis_url=url) as service,
    ):
        grid, stored = random_grid(30, 0), 0
        while (response := service.http.put(f"/v1/networks/grid{stored}", json=grid)).status_code == 201:
            stored += 1
        assert (response.status_code, response.json()["code"]) == (507, "storage_full")
        assert len(service.http.get("/v1/networks").json()["networks"]) == stored > 1
        # Redis's buffers for its clients come and go, and weigh as much as several of these networks.
        for number in range(stored - 1):
            assert service.http.delete(f"/v1/networks/grid{number}").status_code == 204
        trip = {"network": f"grid{stored - 1}", "origin": "(0,0)", "destination": "(9,9)"}
        assert service.post("paths/reliable", trip, "respond-async, wait=30").json()["path"]


def test_a_full_disk_is_refused_before_the_server_meets_it(tmp_path):
    with RunningService(tmp_path, "--workers", "0", min_free_disk_bytes=2**62) as service:
        road = {"links": [link("a", "b", 1)]}
        assert service.http.put("/v1/networks/road", json=road).json()["code"] == "storage_full"
        trip = {"network": road, "origin": "a", "destination": "b"}
        assert service.post("paths/reliable", trip, "respond-async").status_code == 507
        assert service.post("paths/reliable", trip).status_code == 200


def test_two_apis_share_workers_in_other_network_namespaces(tmp_path):
    """Redis and each worker have a namespace of their own, joined by veth pairs. The APIs use Redis's socket."""
    hub, *hosts = (f"surefoot-{os.getpid()}-{i}" for i in range(3))

    def ip(*words):
        subprocess.run(["ip", *words], check=True, capture_output=True)

    with ExitStack() as stack:

        def start(namespace, *command):
            process = subprocess.Popen(
                ["ip", "netns", "exec", namespace, *command], env=environment(), stdout=subprocess.DEVNULL
            )
            stack.enter_context(process)
            stack.callback(process.terminate)

        try:
            for name in (hub, *hosts):
                ip("netns", "add", name)
                stack.callback(ip, "netns", "delete", name)
        except (OSError, subprocess.CalledProcessError):
            missing("the right to make network namespaces")
        socket = tmp_path / "redis.sock"
        start(hub, "redis-server", "--unixsocket", socket, "--protected-mode", "no", "--save", "", "--dir", tmp_path)
        for i, host in enumerate(hosts):
            ip("-n", hub, "link", "add", f"v{i}", "type", "veth", "peer", "name", "eth0", "netns", host)
            for namespace, device, last in ((hub, f"v{i}", 1), (host, "eth0", 2)):
                ip("-n", namespace, "address", "add", f"10.77.{i}.{last}/24", "dev", device)
                ip("-n", namespace, "link", "set", device, "up")
            start(host, SUREFOOT, "worker", "--redis-url", f"redis://10.77.{i}.1:6379/0")
        first, second = (
            stack.enter_context(RunningService(tmp_path / name, "--workers", "0", redis_url=f"unix://{socket}"))
            for name in "ab"
        )
        first.http.put("/v1/networks/road", json={"links": [link("a", "b", 3)]})
        busy = first.submit("paths/on-time", slow_request(300))
        second.wait(busy, "running")
        job = second.submit("paths/reliable", {"network": "road", "origin": "a", "destination": "b"})
        assert first.result(job).json()["path"]["mean"] == 3
        assert second.http.post(f"{busy}/cancel").json()["status"] == "cancelled"
