"""Jobs, on real workers, with the embedded server and with Debian's Redis."""

import json

import pytest
import redis

from app.problems.registry import PROBLEMS
from tests.support.graphs import link, slow_request
from tests.support.service import wait_until

TRIP = {"network": "demo", "origin": "A1", "destination": "I9"}


def without_seconds(response):
    result = response.json()
    del result["solver"]["seconds"]
    return result


@pytest.fixture
def occupied(either):
    """Both workers are busy until these jobs are cancelled."""
    jobs = [either.submit("paths/on-time", slow_request(300)) for _ in range(2)]
    for job in jobs:
        either.wait(job, "running")
    yield jobs
    for job in jobs:
        either.http.delete(job)


@pytest.mark.parametrize("kind", [kind for kind in PROBLEMS if kind.startswith("paths/")])
def test_a_job_gives_the_direct_answer(either, kind):
    body = {"network": "demo", **PROBLEMS[kind].example}
    job = either.submit(kind, body)
    assert without_seconds(either.result(job)) == without_seconds(either.post(kind, body, "wait=60"))
    ended = either.http.get(job).json()
    assert (ended["kind"], ended["status"], ended["attempts"], ended["error"]) == (kind, "succeeded", 1, None)
    assert ended["created_at"] <= ended["started_at"] <= ended["finished_at"] < ended["expires_at"]
    assert ended["progress"]["fraction"] == 1


def test_waiting_gives_the_result_or_else_the_job(either):
    assert either.post("paths/reliable", TRIP, "respond-async, wait=60").json()["solver"]["status"] == "optimal"
    late = either.post("paths/on-time", slow_request(300), "respond-async, wait=0.2")
    assert (late.status_code, late.headers["Location"]) == (202, f"/v1/jobs/{late.json()['id']}")
    either.http.delete(late.headers["Location"])


def test_bad_input_never_becomes_a_job(either):
    before = either.http.get("/v1/jobs").json()
    assert either.post("paths/reliable", {**TRIP, "origin": "?"}, "respond-async").json()["code"] == "unknown_node"
    assert either.http.put("/v1/networks/x", json={"links": []}, headers={"Prefer": "respond-async"}).status_code == 422
    assert either.http.get("/v1/jobs").json() == before


def test_a_failed_job_answers_with_its_own_problem(either):
    body = {"network": {"links": [link("a", "b", 1)]}, "origin": "b", "destination": "a"}
    job = either.submit("paths/reliable", body)
    result = either.result(job)
    assert (result.status_code, result.json()) == (422, either.post("paths/reliable", body).json())
    assert either.http.get(job).json()["error"] == result.json()


def test_events_follow_a_job_to_its_end(either):
    with either.http.stream("GET", either.submit("paths/on-time", slow_request(1)) + "/events") as stream:
        assert stream.headers["Content-Type"].startswith("text/event-stream")
        events = [json.loads(line[6:]) for line in stream.iter_lines() if line.startswith("data: ")]
    fractions = [event["progress"]["fraction"] for event in events]
    assert events[-1]["status"] == "succeeded"
    assert fractions == sorted(fractions)
    assert any(event["status"] == "running" for event in events)


def test_cancelling_stops_a_running_and_a_queued_job(either, occupied):
    for job in (either.submit("paths/reliable", TRIP), *occupied):
        assert either.http.get(f"{job}/result").json()["code"] == "not_finished"
        assert either.http.post(f"{job}/cancel").json()["status"] == "cancelled"
        result = either.http.get(f"{job}/result")
        assert (result.status_code, result.json()["code"]) == (409, "cancelled")
    wait_until(lambda: not either.job_processes())


def test_an_ended_job_does_not_change_until_it_is_deleted(either):
    job = either.submit("paths/reliable", TRIP)
    assert either.wait(job, "succeeded") == either.http.post(f"{job}/cancel").json()
    assert either.http.delete(job).status_code == 204
    for path in (job, f"{job}/result", f"{job}/events"):
        assert either.http.get(path).json()["code"] == "unknown_job"


def test_a_job_solves_on_the_version_that_it_was_accepted_with(either, occupied):
    either.http.put("/v1/networks/moving", json={"links": [link("a", "b", 1)]})
    job = either.submit("paths/reliable", {"network": "moving", "origin": "a", "destination": "b"})
    either.http.put("/v1/networks/moving", json={"links": [link("a", "b", 2)]})
    either.http.delete("/v1/networks/moving")
    either.http.delete(occupied[0])
    result = either.result(job).json()
    assert (result["path"]["mean"], result["network"]) == (1, {"id": "moving", "version": 1})


def test_a_version_is_dropped_once_nothing_needs_it(service_on_redis, redis_url):
    with redis.from_url(redis_url) as client:
        before = set(client.keys("surefoot:network-data:*"))
        for _ in range(3):
            service_on_redis.http.put("/v1/networks/brief", json={"links": [link("a", "b", 1)]})
            job = service_on_redis.submit("paths/reliable", {"network": "brief", "origin": "a", "destination": "b"})
        service_on_redis.http.delete("/v1/networks/brief")
        service_on_redis.result(job)
        wait_until(lambda: set(client.keys("surefoot:network-data:*")) == before)


def test_a_record_from_a_newer_surefoot_is_refused_clearly(service_on_redis, redis_url):
    job = service_on_redis.submit("paths/reliable", TRIP)
    key = f"surefoot:job:{service_on_redis.wait(job, 'succeeded')['id']}"
    with redis.from_url(redis_url) as client:
        client.hset(key, "format", 99)
        assert service_on_redis.http.get(job).json()["code"] == "unsupported_version"
        client.delete(key)


def test_an_idempotency_key_names_one_job(either):
    def submit(body):
        return either.post("paths/reliable", body, "respond-async", **{"Idempotency-Key": "once"})

    first = submit(TRIP)
    assert submit(TRIP).json()["id"] == first.json()["id"]
    assert submit({**TRIP, "beta": 3}).status_code == 422
    either.http.delete(first.headers["Location"])
    assert submit({**TRIP, "beta": 3}).status_code == 202


def test_jobs_are_listed_newest_first(either):
    made = [either.submit("paths/reliable", TRIP).rsplit("/")[-1] for _ in range(4)]
    first = either.http.get("/v1/jobs", params={"limit": 2}).json()
    second = either.http.get("/v1/jobs", params={"limit": 2, "cursor": first["next"]}).json()
    assert [job["id"] for job in first["jobs"] + second["jobs"]] == made[::-1]


def test_an_upload_can_be_a_job(either):
    files = {"files": ("links.csv", "from,to,mean\na,b,4\n")}
    accepted = either.http.put("/v1/networks/later?time_unit=h", files=files, headers={"Prefer": "respond-async"})
    summary = either.result(accepted.headers["Location"]).json()
    assert summary == either.http.get("/v1/networks/later").json()
    assert (summary["link_count"], summary["time_unit"]) == (1, "h")


def test_results_come_as_tables_and_maps(service):
    job = service.submit("paths/reliable", TRIP)
    lines = [feature["geometry"] for feature in service.result(job, format="geojson").json()["features"]]
    assert lines == [service.result(job).json()[name]["geometry"] for name in ("path", "fastest")]
    assert service.result(job, format="csv").text.startswith("path,nodes,links,mean")
    job = service.submit("paths/matrix", {"network": "demo", "origins": ["A1"], "destinations": ["A1"]})
    assert service.result(job, format="csv").text.split() == [
        "origin,destination,mean,std,objective",
        "A1,A1,0.0,0.0,0.0",
    ]
    assert service.result(job, format="geojson").status_code == 422
