import math
import random

import numpy as np
import pytest
from pytest import approx

from app.networks.demo import CENTRE, demo_city
from app.solvers.search.spots import Point, snapper
from tests.support.direct import read, refusal, solve
from tests.support.maps import place


def town(points, roads, **more):
    """Roads are "ab" for both ways and "a>b" for one, at 10 m/s."""
    links = []
    for road in roads.split():
        a, b = road[0], road[-1]
        for tail, head in [(a, b), (b, a)][: 2 - (">" in road)]:
            length = math.dist(points[a], points[b])
            links.append({"id": tail + head, "from": tail, "to": head, "mean": length / 10, "length": length})
    nodes = [{"id": name, **place(*at)} for name, at in points.items()]
    return {"nodes": nodes, "links": links, "default_cv": 0.2, **more}


SQUARE = {"a": (0, 0), "b": (1000, 0), "c": (1000, 1000), "d": (0, 1000)}
ISLAND = town(SQUARE | {"x": (400, 100), "y": (600, 100)}, "ab bc cd da xy")


def trip(network, origin, destination, kind="reliable", **more):
    ends = [end if isinstance(end, str) else place(*end) for end in (origin, destination)]
    return solve(f"paths/{kind}", network=network, origin=ends[0], destination=ends[1], **more)


def test_a_trip_starts_and_ends_inside_links_and_takes_their_share():
    result = trip(ISLAND, (800, -30), (1020, 300))
    path, origin = result["path"], result["snapped"]["origin"]
    assert (path["links"], path["nodes"]) == (["ab", "bc"], ["a", "b", "c"])
    assert (path["mean"], path["std"] ** 2, path["length"]) == approx((50, 0.04 * 50 * 300, 500), rel=1e-4)
    line = [list(place(*at).values()) for at in ((800, 0), (1000, 0), (1000, 300))]
    assert np.array(path["geometry"]["coordinates"]) == approx(np.array(line), abs=1e-7)
    assert (origin["distance"], origin["lat"], origin["node"]) == (approx(30, rel=1e-3), 0, None)
    assert trip(ISLAND, "a", "b")["snapped"] is None
    assert trip(ISLAND, (-5, -5), "b")["snapped"]["origin"]["node"] == "a"
    assert trip(ISLAND, (200, 0), (200, 0))["path"]["mean"] == 0


def test_a_point_just_behind_on_a_one_way_street_is_a_ride_round_the_block():
    ring = town(SQUARE, "a>b b>c c>d d>a")
    assert trip(ring, (400, 0), (600, 0))["path"]["length"] == approx(200, rel=1e-3)
    assert trip(ring, (600, 0), (400, 0))["path"]["length"] == approx(3800, rel=1e-3)


def test_an_island_is_used_only_where_the_trip_is_possible():
    assert trip(ISLAND, (500, 90), "c")["snapped"]["origin"]["distance"] == approx(90, rel=1e-3)
    assert trip(ISLAND, "c", (500, 90))["snapped"]["destination"]["link"] in ("ab", "ba")
    assert trip(ISLAND, (450, 90), (550, 90))["path"]["links"] == ["xy"]
    assert refusal(trip, ISLAND, (500, 90), "c", snap_radius=50).code == "no_route"
    twins = town(SQUARE | {"d": (0, 100), "c": (1000, 100)}, "ab cd")
    assert trip(twins, "a", (500, 70))["path"]["length"] == approx(500, rel=1e-3)
    stub = town(SQUARE | {"x": (-500, 0)}, "ab bc cd da x>a")
    assert trip(stub, (-400, 0), "b")["path"]["links"] == ["xa", "ab"]
    assert trip(stub, "b", (-400, 0))["snapped"]["destination"]["node"] == "a"


def test_each_cell_of_a_matrix_is_the_single_trip():
    points = [(450, 90), (550, 90), (800, -30), (0, 1000), (10, 500), (1020, 300)]
    places = [place(*at) for at in points]
    result = solve("paths/matrix", network=ISLAND, origins=places, destinations=places)
    singles = [[trip(ISLAND, a, b)["path"]["objective"] for b in points] for a in points]
    assert np.array(result["objective"]) == approx(np.array(singles))
    assert (result["origins"], result["snapped"]["origins"][3]["node"]) == (places, "d")


def test_far_points_are_refused_with_the_distance_and_a_hint():
    error = refusal(trip, ISLAND, "a", (500, -1500))
    assert (error.code, error.errors[0]["pointer"]) == ("off_network", "/destination")
    assert "1500 m away" in error.detail and "swapped" not in error.detail
    assert trip(ISLAND, "a", (500, -1500), snap_radius=2000)["path"]["length"] == approx(500, rel=1e-3)
    body = {"network": ISLAND, "origin": "a"}
    assert "swapped" in refusal(solve, "paths/reliable", **body, destination={"lon": 0, "lat": 10}).detail
    assert refusal(solve, "paths/reliable", **body, destination={"x": 0, "y": 1}).code == "invalid"
    wrong = refusal(solve, "paths/reliable", **body, destination={"lng": 0, "lat": 1})
    assert (wrong.errors[0]["pointer"], "'lon'" in wrong.detail) == ("/destination/lng", True)


@pytest.mark.parametrize("seed", range(5))
def test_the_index_finds_what_measuring_every_segment_does(seed):
    rng = np.random.default_rng(seed)
    lines = rng.uniform(0, 1000, (150, 1, 2)) + np.cumsum(
        rng.normal(0, 10 ** rng.uniform(0, 2, (150, 1, 1)), (150, 4, 2)), 1
    )
    links = [{"from": f"a{i}", "to": f"b{i}", "mean": 1, "geometry": line} for i, line in enumerate(lines.tolist())]
    roads = snapper(read({"links": links}))
    start, step = lines[:, :-1].reshape(-1, 2), np.diff(lines, axis=1).reshape(-1, 2)
    for point in rng.uniform(-500, 1500, (40, 2)):
        part = np.clip(((point - start) * step).sum(axis=1) / (step**2).sum(axis=1), 0, 1)
        distances = np.sort(np.hypot(*(start + part[:, None] * step - point).T))
        hits = roads.hits(Point(*point, math.inf), roads.parts.open, 9)
        assert [math.dist(point, (hit.x, hit.y)) for hit in hits] == approx(distances[:9])


@pytest.mark.parametrize("seed", range(4))
def test_every_route_agrees_on_a_trip_between_coordinates(seed):
    rng, city = random.Random(seed), demo_city()
    a, b = ({"lon": CENTRE[0] + rng.uniform(-0.01, 0.01), "lat": CENTRE[1] + rng.uniform(-0.01, 0.01)} for _ in "ab")
    city["turn_bans"] = [[x["id"], y["id"]] for x in city["links"] for y in city["links"] if x["to"] == y["from"]][
        seed::5
    ]
    body = {"network": city, "origin": a, "destination": b, "departure_time": "12:00"}
    fastest = solve("paths/reliable", **body)["fastest"]
    others = [
        solve("paths/ranked", **body, k=3)["paths"][0],
        solve("paths/frontier", **body)["paths"][0],
        solve("paths/on-time", **body, deadline="12:01", time_limit=0.2)["fastest"],
    ]
    tour = solve(
        "tours",
        network=city,
        stops=[a, {"id": "b", "place": b}],
        departure_time="12:00",
        scenario_count=20_000,
        paths_per_leg=1,
    )
    for path in [*others, tour["legs"][0]["paths"][0]]:
        assert (path["links"], path["geometry"]) == (fastest["links"], fastest["geometry"])
        assert (path["mean"], path["length"]) == approx((fastest["mean"], fastest["length"]), rel=1e-5)
    assert tour["legs"][0]["expected_cost"] == approx(fastest["mean"], rel=0.01)
    assert (tour["tour"], set(tour["snapped"])) == (["0", "b"], {"0", "b"})
    policy = solve("paths/policy", **body)
    assert (policy["objective"], policy["decisions"][0]["link"]) == (
        approx(fastest["mean"], rel=1e-5),
        fastest["links"][0],
    )
