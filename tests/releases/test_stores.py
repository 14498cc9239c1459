"""A store written by any release opens whole."""

import json
import shutil
from pathlib import Path

import pytest
import redis

from app.store.connection import FORMAT
from tests.support.graphs import link
from tests.support.service import RunningService


def holds(answer, recorded):
    """Later releases may add fields."""
    if isinstance(recorded, dict):
        return all(name in answer and holds(answer[name], value) for name, value in recorded.items())
    if isinstance(recorded, list):
        return len(answer) == len(recorded) and all(map(holds, answer, recorded))
    return answer == pytest.approx(recorded)


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_released_store_opens_whole(version, tmp_path):
    kept = Path(__file__).with_name(f"format-{version}")
    shutil.copytree(kept / "appendonlydir", tmp_path / "data/appendonlydir")
    recorded = json.loads((kept / "answers.json").read_text())
    with RunningService(tmp_path, workers=1) as service:
        for path, answer in recorded["reads"].items():
            assert holds(service.http.get(path).json(), answer), path
        for kind, body, answer in recorded["solves"]:
            paths = {name: answer[name] for name in answer.keys() & {"path", "paths", "network"}}
            assert paths and holds(service.post(kind, body, "wait=60").json(), paths), body
        finished = service.result(recorded["queued"]).json()
        assert (finished["network"]["version"], finished["path"]["mean"]) == (1, 7)
        assert service.post("paths/ranked", recorded["solves"][0][1], **{"Idempotency-Key": "kept"}).status_code == 422
        assert service.http.put("/v1/networks/deleted", json={"links": [link("a", "b", 1)]}).json()["version"] == 2


def test_a_network_from_a_newer_surefoot_is_refused_clearly(service_on_redis, redis_url):
    road = {"links": [link("a", "b", 1)]}
    service_on_redis.result(
        service_on_redis.http.put("/v1/networks/newer", json=road, headers={"Prefer": "respond-async"}).headers[
            "Location"
        ]
    )
    with redis.from_url(redis_url) as client:
        token = client.hget("surefoot:networks", "newer").decode().partition(":")[2]
        client.hset(f"surefoot:network-data:{token}", "format", FORMAT + 1)
    refusal = service_on_redis.post("paths/reliable", {"network": "newer", "origin": "a", "destination": "b"}).json()
    assert (refusal["code"], refusal["detail"].endswith("Upgrade it.")) == ("unsupported_version", True)
    service_on_redis.http.delete("/v1/networks/newer")


def test_a_backup_of_a_running_service_restores(service, tmp_path):
    job = service.submit("paths/reliable", {"network": "demo", "origin": "A2", "destination": "I6"})
    result = service.result(job).json()
    shutil.copytree(service.log.with_name("data") / "appendonlydir", tmp_path / "data/appendonlydir")
    with RunningService(tmp_path, "--workers", "0") as restored:
        assert restored.result(job).json() == result
        assert restored.http.get("/v1/networks").json() == service.http.get("/v1/networks").json()
