import random
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import redis
from pytest import approx

from tests.support.direct import solve
from tests.support.graphs import link, random_grid, slow_request
from tests.support.maps import osm
from tests.support.service import RunningService, wait_until

PEAK = [{"time": 0, "mean": 4, "std": 1}, {"time": 480, "mean": 8, "std": 4}]
TOWN = {
    "time_unit": "min",
    "links": [
        link("a", "b", 4, 1, length=2000, profile=PEAK),
        link("a", "b", 9, 0, id="slow"),
        link("b", "c", 1, 0, length=500),
    ],
}


@pytest.fixture
def town(service):
    service.http.put("/v1/networks/live", json=TOWN)

    class Town:
        def patch(self, body, **query):
            content = {"content": body} if isinstance(body, str) else {"json": body}
            return service.http.patch("/v1/networks/live/links", params=query, **content).json()

        def times(self, destination="b", **more):
            body = {"network": "live", "origin": "a", "destination": destination, "beta": 0, **more}
            path = service.post("paths/reliable", body).json().get("path")
            return path and (path["mean"], path["std"])

    return Town()


def test_a_change_lies_over_the_profile_until_it_is_taken_away(service, town):
    town.patch([{"id": "ab", "mean": 6}])
    assert (town.times(), town.times(departure_time="09:00")) == ((6, 1.5), (6, 3))
    town.patch([{"id": "ab", "closed": True}])
    assert town.times() == (9, 0)
    town.patch([{"id": "ab", "closed": None, "std": 2}])
    assert town.times() == (6, 2)
    assert service.http.get("/v1/networks/live/links").json()["links"][0]["free_flow_time"] == 4
    town.patch([{"id": "ab", "mean": None}])
    assert (town.times(), town.times(departure_time="09:00")) == ((4, 1), (8, 4))


def test_a_change_expires_by_itself_and_outlives_an_upload_of_observations(service, town):
    town.patch([{"id": "ab", "mean": 7, "expires_at": time.time() + 2}])
    log = "link,time,travel_time\nab,2030-01-07T08:00,5\nxy,2030-01-07T08:00,5\n"
    summary = service.http.post(
        "/v1/networks/live/observations", content=log, headers={"Content-Type": "text/csv"}
    ).json()
    assert (summary["rows"]["used"], summary["rows"]["first_unmatched"][0]["line"]) == (1, 3)
    assert town.times()[0] == 7
    wait_until(lambda: town.times()[0] == 5, 5)
    assert service.http.post("/v1/networks/live/observations", files={"files": log}).json()["rows"]["used"] == 0


def test_a_speed_file(town):
    summary = town.patch("b,c,10\nx,y,50\nb,c,7.5,1.0,a remark\n")
    assert (town.times("c")[0], summary["warnings"][-1]["code"]) == (8, "unmatched_rows")
    town.patch("b,c,0\n")
    assert town.times("c") is None
    town.patch("b,c,60\n")
    assert town.times("c")[0] == 4.5


def test_a_speed_file_sets_segments_of_an_openstreetmap_way(service):
    service.http.put(
        "/v1/networks/street", content=osm({1: (0, 0), 2: (250, 0), 3: (1000, 0)}, [([1, 2, 3], {"maxspeed": "45"})])
    )

    def seconds(speeds):
        service.http.patch("/v1/networks/street/links", content=speeds)
        return [row["mean"] for row in service.http.get("/v1/networks/street/links").json()["links"]]

    assert seconds("1,2,18\n") == approx([50 + 75, 100], rel=1e-4)
    assert seconds("2,3,9\n") == approx([50 + 300, 100], rel=1e-4)
    assert seconds("1,3,72\n") == approx([50, 100], rel=1e-4)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ([{"id": "ab", "mean": 1}, {"id": "x", "mean": 1}], "/1/id: The network has no link 'x'"),
        ([{"id": "ab", "meen": 1}], "Did you mean 'mean'"),
        ([{"id": "ab", "mean": -1}], "/0/mean"),
        ([{"id": "ab", "mean": 1, "expires_at": "08:30"}], "/0/expires_at"),
        ([{"id": "ab"}], "/0: Give"),
        ("b,c,10\nb,c,fast\n", "line 2"),
        ("b,c,10\nb,c\n", "line 2"),
        ("x,y,10\n", "No row names a link"),
        ("a,b,10\n", "'slow' has no length"),
    ],
)
def test_a_bad_change_changes_nothing(service, town, body, words):
    before = service.http.get("/v1/networks/live").json()
    assert words in town.patch(body)["detail"]
    assert (service.http.get("/v1/networks/live").json(), town.times("c")) == (before, (5, 1))


def test_answers_stay_exact_as_times_fall_and_closed_links_open(service):
    grid, rng = random_grid(12, 0), random.Random(0)
    for road in rng.sample(grid["links"], 60):
        road["closed"] = True
    service.http.put("/v1/networks/falling", json=grid)
    for turn in range(8):
        roads = rng.sample(grid["links"], 25)
        for road in roads:
            road.update(
                mean=road["mean"] * rng.uniform(0.05, 2),
                std=rng.uniform(0, 2),
                closed=road.get("closed", False) and turn < 4,
            )
        service.http.patch(
            "/v1/networks/falling/links",
            json=[{key: road[key] for key in ("id", "mean", "std", "closed")} for road in roads],
        )
        # In the last turn, enough trips for new landmarks.
        for _ in range(5 if turn < 7 else 230):
            trip = {end: f"({rng.randrange(12)},{rng.randrange(12)})" for end in ("origin", "destination")}
            live = service.post("paths/reliable", {"network": "falling", **trip}).json()
            assert live["path"]["objective"] == approx(
                solve("paths/reliable", network=grid, **trip)["path"]["objective"]
            )


def test_every_process_sees_each_update_whole_and_old_versions_go(service_on_redis, redis_url, tmp_path):
    first, store = service_on_redis, redis.Redis.from_url(redis_url)
    line = [link(f"{i}-", f"{i + 1}-", 1, id=f"L{i}") for i in range(6)]
    trip = {"network": "line", "origin": "0-", "destination": "6-"}
    first.http.put("/v1/networks/line", json={"links": line})
    stored = len(store.keys("surefoot:network-*"))
    with RunningService(tmp_path, "--redis-url", redis_url, "--workers", "0") as second:
        blockers = [first.submit("paths/on-time", slow_request(60)) for _ in range(2)]
        jobs = []
        for mean in range(2, 8):
            first.http.patch("/v1/networks/line/links", json=[{"id": road["id"], "mean": mean} for road in line])
            assert second.post("paths/reliable", trip).json()["path"]["mean"] == 6 * mean
            jobs.append(second.submit("paths/reliable", trip))
        for job in blockers:
            first.http.post(f"{job}/cancel")
        assert [first.result(job).json()["path"]["mean"] for job in jobs] == [12, 18, 24, 30, 36, 42]
        with ThreadPoolExecutor(6) as pool:
            list(
                pool.map(
                    lambda i: (first, second)[i % 2].http.patch(
                        "/v1/networks/line/links", json=[{"id": f"L{i}", "mean": 100}]
                    ),
                    range(6),
                )
            )
        assert second.post("paths/reliable", trip).json()["path"]["mean"] == 600
    assert len(store.keys("surefoot:network-*")) == stored + 2
    first.http.delete("/v1/networks/line")
    assert len(store.keys("surefoot:network-*")) == stored - 2
    store.close()
