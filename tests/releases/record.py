"""Records what a release must go on serving: python -m tests.releases.record

It writes the OpenAPI document again, and a small store if none is kept for the current format.
"""

import json
import shutil
import tempfile
from pathlib import Path

import numpy as np
import redis

from app.store.connection import FORMAT
from tests.support.graphs import link
from tests.support.maps import osm, place
from tests.support.service import RunningService, wait_until

HERE = Path(__file__).parent
TRIP = {"network": "town", "origin": "a", "destination": "c"}
TOWN = {
    "time_unit": "min",
    "timezone": "Europe/Vienna",
    "nodes": [{"id": name, "x": i, "y": i % 2, "through": name != "a"} for i, name in enumerate("abcd")],
    "links": [
        link("a", "b", 4, 1) | {"capacity": 90, "name": "Große Straße", "profile": [{"time": 480, "mean": 6}]},
        link("b", "c", 3, 2) | {"capacity": 90, "geometry": [[1, 1], [1.5, 2], [2, 0]]},
        link("a", "c", 8, 0.2) | {"capacity": 50},
        link("b", "d", 1) | {"capacity": 50},
        link("d", "c", 1) | {"capacity": 50},
    ],
    "covariances": [{"links": ["ab", "bc"], "value": 0.9}],
    "turn_bans": [["ab", "bd"]],
    "demand": [{"origin": "a", "destination": "c", "volume": 150}],
}
TIMETABLE = {"links": [{"from": "a", "to": "c", "departures": [{"time": 0, "until": 3, "travel_times": [1, 2]}]}]}
MAP = osm({1: (0, 0), 2: (300, 0), 3: (600, 50), 4: (600, 400)}, [([1, 2, 3], {"name": "High Street"}), ([3, 4], {})])
RANDOM = {"applies_to": "demand", "mode": "scale", "value": {"distribution": "uniform", "low": 0.5, "high": 1.5}}
# Each is asked of the store when it is written, and again when it is opened.
QUESTIONS = [
    *(("paths/reliable", TRIP | {"network": name, "beta": 1}) for name in ("town", "loaded", "learned")),
    ("paths/reliable", TRIP | {"departure_time": "08:10"}),
    ("paths/reliable", {"network": "map", "origin": place(100, 5), "destination": place(600, 300)}),
    ("paths/ranked", TRIP | {"network": "timetable", "k": 1}),
]


def _fill(service):
    rng, http = np.random.default_rng(0), service.http
    days = np.datetime64("2030-01-07T08:15") + np.arange(40) * np.timedelta64(1, "D")
    log = "link,time,travel_time\n" + "".join(
        f"{i},{day},{rng.gamma(9, 0.4):.2f}\n" for day in days for i in ("ab", "bc")
    )
    for response in (
        *(http.put(f"/v1/networks/{name}", json=TOWN) for name in ("town", "learned", "deleted")),
        http.delete("/v1/networks/deleted"),
        http.put("/v1/networks/timetable", json=TIMETABLE),
        http.put("/v1/networks/map", files={"files": ("map.osm", MAP)}),
        http.patch("/v1/networks/map/links", content="2,3,9\n"),
        http.post("/v1/networks/learned/observations", content=log),
        service.post(
            "assignments/equilibrium", {"network": "town", "random": [RANDOM], "save_as": "loaded"}, "wait=60"
        ),
        service.post("paths/ranked", TRIP | {"k": 2, "time_step": 1}, "wait=60", **{"Idempotency-Key": "kept"}),
    ):
        response.raise_for_status()
    assert service.post("paths/reliable", TRIP | {"origin": "d", "destination": "a"}, "respond-async, wait=60").is_error
    return [[kind, body, service.post(kind, body, "wait=60").json()] for kind, body in QUESTIONS]


def _store(folder, kept):
    with RunningService(folder, result_ttl=1e10) as service:
        solves = _fill(service)
    with RunningService(folder, workers=0, result_ttl=1e10) as service:
        service.http.post(service.submit("paths/reliable", TRIP) + "/cancel")
        queued = service.submit("paths/reliable", TRIP | {"beta": 0})
        # The queued job holds the version before this one.
        service.http.patch("/v1/networks/town/links", json=[{"id": "bc", "mean": 30}]).raise_for_status()
        for solve in solves:
            solve[2] = service.post(*solve[:2]).json() if solve[1]["network"] == "town" else solve[2]
        jobs = [f"/v1/jobs/{job['id']}" for job in service.http.get("/v1/jobs").json()["jobs"]]
        networks = [f"/v1/networks/{each['id']}" for each in service.http.get("/v1/networks").json()["networks"]]
        paths = [*networks, *(f"{path}/links" for path in networks)]
        paths += [job + end for job in jobs if job != queued for end in ("", "/result")]
        reads = {path: service.http.get(path).json() for path in paths}
        with redis.Redis(unix_socket_path=str(folder / "data/valkey.sock")) as server:
            # Workers' records name the machine.
            for key in server.scan_iter("rq:*worker*"):
                server.delete(key)
            server.bgrewriteaof()
            wait_until(lambda: not server.info("persistence")["aof_rewrite_in_progress"])
    shutil.copytree(folder / "data/appendonlydir", kept / "appendonlydir")
    (kept / "answers.json").write_text(json.dumps({"reads": reads, "solves": solves, "queued": queued}) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        with RunningService(Path(scratch) / "empty", workers=0) as empty:
            (HERE / "openapi.json").write_text(empty.http.get("/openapi.json").text + "\n")
        if not (HERE / f"format-{FORMAT}").exists():
            _store(Path(scratch), HERE / f"format-{FORMAT}")
