"""Keys, strangers, overload, and seeing inside."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.graphs import link, slow_request
from tests.support.service import RunningService, wait_until

TRIP = {"network": "demo", "origin": "A2", "destination": "I6"}
ADMIN, READER, OTHER = ({"Authorization": f"Bearer {key}"} for key in ("s3cret-admin", "s3cret-reader", "s3cret-other"))
PAGE = "http://127.0.0.1:9"


@pytest.fixture(scope="module")
def locked(tmp_path_factory):
    settings = {
        "api_keys": "s3cret-spare, s3cret-admin",
        "query_keys": "s3cret-reader,s3cret-other",
        "cors_origins": PAGE,
    }
    with RunningService(
        tmp_path_factory.mktemp("locked"), "--demo", workers=1, max_direct_solves=2, **settings
    ) as service:
        yield service
        assert "s3cret" not in service.log.read_text()


def test_every_route_but_health_and_docs_needs_a_key(locked):
    paths = locked.http.get("/openapi.json").json()["paths"]
    for path, method in ((name, verb) for name in paths for verb in paths[name]):
        for headers in ({}, {"Authorization": "Bearer s3cret"}, {"Authorization": "Basic s3cret-admin"}):
            response = locked.http.request(method, path, headers=headers)
            assert response.status_code == (200 if path in ("/healthz", "/readyz") else 401), path
    assert (response.json()["code"], response.headers["WWW-Authenticate"]) == ("unauthorized", "Bearer")
    assert locked.http.get("/docs").status_code == locked.http.get("/", follow_redirects=True).status_code == 200
    assert locked.post("paths/reliable", TRIP, **ADMIN).status_code == 200


def test_only_osrm_clients_may_put_the_key_in_the_query(locked):
    assert locked.http.get("/nearest/v1/demo/-30,40?key=s3cret-reader&number=2").json()["code"] == "Ok"
    assert locked.http.get("/nearest/v1/demo/-30,40?key=s3cret").status_code == 401
    assert locked.http.get("/v1/networks?key=s3cret-reader").status_code == 401


def test_a_query_key_changes_no_network(locked):
    for method, path in (("PUT", ""), ("DELETE", ""), ("PATCH", "/links"), ("POST", "/observations")):
        assert locked.http.request(method, f"/v1/networks/demo{path}", headers=READER).json()["code"] == "forbidden"
    assert locked.post("assignments/equilibrium", {"network": "demo", "save_as": "x"}, **READER).status_code == 403
    assert locked.http.get("/v1/networks/demo", headers=READER).json()["version"] == 1


def test_a_query_key_sees_only_its_own_jobs(locked):
    mine, theirs = (
        locked.post("paths/ranked", TRIP, **key, **{"Idempotency-Key": "k"}).headers["Location"]
        for key in (READER, OTHER)
    )
    assert mine != theirs
    for method, path in (("GET", ""), ("GET", "/result"), ("GET", "/events"), ("POST", "/cancel"), ("DELETE", "")):
        assert locked.http.request(method, theirs + path, headers=READER).json()["code"] == "unknown_job"
    listed = [
        [f"/v1/jobs/{job['id']}" for job in locked.http.get("/v1/jobs", headers=key).json()["jobs"]]
        for key in (READER, ADMIN)
    ]
    assert listed == [[mine], [theirs, mine]]
    assert locked.http.get(f"{theirs}/result", headers=OTHER | {"Prefer": "wait=30"}).json()["paths"]


def test_cors_is_on_only_for_the_listed_origins(locked, service):
    def allowed(server, origin):
        headers = {
            "Origin": origin,
            "Access-Control-Request-Method": "POST",
            "Access-Control-Request-Headers": "authorization",
        }
        return server.http.options("/v1/paths/reliable", headers=headers).headers.get("Access-Control-Allow-Origin")

    assert [allowed(locked, PAGE), allowed(locked, "http://other.test"), allowed(service, PAGE)] == [PAGE, None, None]


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "other.test:8000"}, 403),
        ({"Host": "127.0.0.1.other.test"}, 403),
        ({"Host": "localhost:8000", "Origin": "http://localhost:8000"}, 200),
        ({"Host": "[::1]:8000"}, 200),
        ({"Origin": "http://other.test"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": PAGE}, 403),
    ],
)
def test_a_service_without_keys_refuses_strangers(service, headers, status):
    assert service.post("paths/reliable", TRIP, **headers).status_code == status


def test_too_many_direct_solves_are_told_to_retry(locked):
    with ThreadPoolExecutor(5) as pool:
        answers = list(pool.map(lambda _: locked.post("paths/on-time", slow_request(2), **ADMIN), range(5)))
    assert (
        sorted((answer.status_code, answer.headers.get("Retry-After")) for answer in answers)
        == [(200, None)] * 2 + [(429, "1")] * 3
    )


def test_a_request_id_follows_its_job_and_text_forges_no_entry(service):
    answer = service.post("paths/ranked", TRIP, "wait=30", **{"X-Request-Id": "trace-7"})
    assert answer.headers["X-Request-Id"] == "trace-7"

    def messages():
        return sorted(entry["message"] for entry in service.logged() if entry.get("request_id") == "trace-7")

    assert wait_until(lambda: len(messages()) == 3 and messages()) == ["job started", "job succeeded", "request"]
    forged = service.http.get("/v1/networks/x%0A%7B%22level%22:1%7D", headers={"X-Request-Id": '"} forged'})
    assert (forged.status_code, len(forged.headers["X-Request-Id"])) == (404, 16)
    assert "forged" not in service.log.read_text()


def test_metrics_count_requests_jobs_and_workers(service):
    def read():
        families = text_string_to_metric_families(service.http.get("/metrics").text)
        return {
            (sample.name, *sample.labels.values()): sample.value for family in families for sample in family.samples
        }

    before = read()
    service.post(
        "paths/frontier",
        {"network": {"links": [link("a", "b", 1)]}, "origin": "b", "destination": "a"},
        "respond-async, wait=30",
    )
    after = read()
    for key in (
        ("surefoot_jobs_total", "paths/frontier", "failed"),
        ("surefoot_request_seconds_count", "POST", "/v1/paths/frontier", "422"),
    ):
        assert after[key] == before.get(key, 0) + 1
    assert [after[f"surefoot_{name}",] for name in ("workers_alive", "queue_depth", "queue_age_seconds")] == [2, 0, 0]
