import random
from itertools import pairwise, permutations

import numpy as np
import polyline
import pytest
import routingpy
from pytest import approx

from benchmarks.maps import osrm_routes
from tests.support.direct import read, shared
from tests.support.maps import MAPS, forbidden, lonlat, osm

RING = {20: (1000, 0), 21: (1020, -20), 22: (1040, 0), 23: (1020, 20)}
NODES = {
    1: (0, 0),
    2: (250, 0),
    3: (500, 0),
    4: (500, 300),
    5: (500, -300),
    6: (1020, -300),
    7: (1400, 0),
    8: (1020, 300),
}
WAYS = [
    ([1, 2, 3, 20], {"name": "High Street", "ref": "A 1"}),
    ([4, 3, 5], {"name": "Mill Lane"}),
    ([20, 21, 22, 23, 20], {"junction": "roundabout"}),
    ([21, 6], {"name": "South Road"}),
    ([22, 7], {"name": "East Road"}),
    ([23, 8], {"name": "North Road"}),
    ([30, 31], {"name": "Island"}),
]


@pytest.fixture(scope="module")
def ask(service):
    for name, file in MAPS.items():
        assert service.upload(name, shared(f"data/osm/{file}")).is_success
    village = osm(NODES | RING | {30: (5000, 0), 31: (5100, 0)}, WAYS)
    assert service.http.put("/v1/networks/village", content=village, params={"time_unit": "min"}).is_success

    def get(name, network, points, **query):
        points = [lonlat(*point) for point in points] if network == "village" else points
        response = service.http.get(f"/{name}/v1/{network}/" + ";".join(f"{x},{y}" for x, y in points), params=query)
        assert response.status_code == (200 if response.json()["code"] == "Ok" else 400)
        return response.json()

    return get


def sample(name, count):
    return [row[:2] for row in random.Random(0).sample(osrm_routes(name), count)]


def told(route):
    steps = [step for leg in route["legs"] for step in leg["steps"]]
    return [
        (s["maneuver"]["type"], s["maneuver"].get("exit") or s["maneuver"].get("modifier"), s["name"]) for s in steps
    ]


def test_steps_tell_turns_and_count_a_roundabouts_exits(ask):
    (route,) = ask("route", "village", [(500, 200), (1020, 200)], steps="true")["routes"]
    assert told(route) == [
        ("depart", None, "Mill Lane"),
        ("turn", "left", "High Street"),
        ("roundabout", 3, "North Road"),
        ("exit roundabout", 3, "North Road"),
        ("arrive", None, "North Road"),
    ]
    turn = route["legs"][0]["steps"][1]
    assert (turn["maneuver"]["bearing_before"], turn["maneuver"]["bearing_after"], turn["ref"]) == (180, 90, "A 1")
    assert turn["intersections"][0] == {
        "location": approx(lonlat(500, 0), abs=1e-6),
        "bearings": [0, 90, 180, 270],
        "entry": [True] * 4,
        "in": 0,
        "out": 1,
    }
    assert (turn["distance"], turn["duration"], route["legs"][0]["summary"]) == (500, 72, "Mill Lane, High Street")
    assert len(told(ask("route", "village", [(100, 0), (900, 0)], steps="true")["routes"][0])) == 2


def test_via_points_bearings_and_going_straight_on(ask):
    def metres(points, **query):
        return [leg["distance"] for leg in ask("route", "village", points, **query)["routes"][0]["legs"]]

    there_and_back = [(100, 0), (500, 100), (200, 0)]
    assert metres(there_and_back) == [500, 400]
    assert sum(metres(there_and_back, continue_straight="true")) == 1300
    assert metres(there_and_back, waypoints="0;2") == [1300]
    assert metres([(100, 0), (200, 0)], bearings="270,10;") == [300]
    assert metres([(0, 0), (0, 0)], steps="true") == [0]
    assert metres([(100, 0), (500, 0), (900, 0)], continue_straight="true", steps="true") == [400, 400]
    annotation = ask("route", "village", [(100, 0), (500, 100)], annotations="true")["routes"][0]["legs"][0][
        "annotation"
    ]
    assert (annotation["nodes"], annotation["distance"]) == ([1, 2, 3, 4], approx([150, 250, 100], abs=0.02))


def test_nearest_lists_segments_by_distance(ask):
    found = ask("nearest", "village", [(480, 50)], number=2)["waypoints"]
    assert [(each["name"], round(each["distance"]), sorted(each["nodes"])) for each in found] == [
        ("Mill Lane", 20, [3, 4]),
        ("High Street", 50, [2, 3]),
    ]
    assert ask("nearest", "village", [(480, 50)], bearings="90,10")["waypoints"][0]["name"] == "High Street"


def test_a_table_has_nulls_or_fallbacks_where_there_is_no_route(ask):
    points, both = [(0, 0), (5000, 0)], "duration,distance"
    assert ask("table", "village", points, annotations=both)["distances"] == [[0, None], [None, 0]]
    filled = ask("table", "village", points, sources="0", fallback_speed=10, scale_factor=2)
    assert (filled["durations"], filled["fallback_speed_cells"]) == ([[0, 1000]], [[0, 1]])


@pytest.mark.parametrize("name", MAPS)
def test_routes_are_legal_and_their_parts_add_up(ask, name):
    wrong_way, banned = forbidden(name)
    assert banned
    for a, b, c, d, *_ in osrm_routes(name):
        query = {"steps": "true", "annotations": "true", "overview": "full", "geometries": "geojson", "alternatives": 2}
        for route in ask("route", name, [(a, b), (c, d)], **query)["routes"]:
            (leg,), line = route["legs"], route["geometry"]["coordinates"]
            nodes, steps = leg["annotation"]["nodes"], leg["steps"]
            assert wrong_way.isdisjoint(pairwise(nodes))
            assert banned.isdisjoint(zip(nodes, nodes[1:], nodes[2:], strict=False))
            assert len(nodes) == len(line) == len(leg["annotation"]["duration"]) + 1
            for figure in ("distance", "duration"):
                assert sum(step[figure] for step in steps) == approx(route[figure], abs=0.06 * len(steps))
            assert all(x["geometry"]["coordinates"][-1] == y["maneuver"]["location"] for x, y in pairwise(steps))


@pytest.mark.parametrize("name", MAPS)
def test_no_restricted_turn_is_taken_from_right_in_front_of_it(service, ask, name):
    network, banned, paths = read(shared(f"data/osm/{MAPS[name]}")), sorted(forbidden(name)[1]), []
    for i, (before, _, after) in enumerate(banned):
        body = {"network": name, "origin": before, "destination": after}
        paths += [service.post("paths/reliable", body).json().get("path")]
        tour = service.post("tours", {"network": name, "stops": [before, after], "end": after}).json()
        paths += tour["legs"][0]["paths"] if "legs" in tour else []
        paths += service.post("paths/ranked", body | {"k": 2}, "wait=60").json().get("paths", []) if i < 2 else []
    start, ids = network.shapes.start, network.streets.point_id.tolist()
    assert sum(map(bool, paths)) > len(banned)
    for path in filter(None, paths):
        lines = [ids[start[int(link) - 1] : start[int(link)]] for link in path["links"]]
        assert all((a[-2], b[0], b[1]) not in banned for a, b in pairwise(lines))


@pytest.mark.parametrize("beta", [0, 3])
def test_the_table_agrees_with_the_routes(ask, beta):
    points = sample("monaco", 30)
    table = ask("table", "monaco", points, sources="0;1;2", annotations="duration,distance", beta=beta)
    for i, j in np.ndindex(3, 30):
        (route,) = ask("route", "monaco", [points[i], points[j]], beta=beta)["routes"]
        cell = [table[name][i][j] for name in ("durations", "distances", "duration_stds")]
        assert cell == approx([route["duration"], route["distance"], route["duration_std"]], abs=0.11)


def test_the_three_geometries_are_one_line_and_the_overview_is_a_part_of_it(service, ask):
    points = sample("monaco", 2)
    line, six, five = (
        ask("route", "monaco", points, overview="full", geometries=form)["routes"][0]["geometry"]
        for form in ("geojson", "polyline6", "polyline")
    )
    for text, digits in ((six, 6), (five, 5)):
        assert np.array(polyline.decode(text, digits, geojson=True)) == approx(
            np.array(line["coordinates"]), abs=10**-digits
        )
    overview = ask("route", "monaco", points, geometries="geojson")["routes"][0]["geometry"]["coordinates"]
    assert 2 < len(overview) < len(line["coordinates"]) and all(point in line["coordinates"] for point in overview)
    assert "geometry" not in ask("route", "monaco", points, overview="false")["routes"][0]
    encoded = polyline.encode(points, 6, geojson=True).replace("?", "%3F")
    assert service.http.get(f"/route/v1/monaco/polyline6({encoded}).json").json()["code"] == "Ok"


def test_a_deadline_gives_the_chance_to_meet_it(ask):
    points = sample("krems", 2)
    (route,) = ask("route", "krems", points)["routes"]
    deadline = 28_800 + route["duration"] + route["duration_std"]
    (timed,) = ask("route", "krems", points, departure_time="08:00", deadline=deadline)["routes"]
    assert timed["on_time_probability"] == approx(0.841, abs=0.01)


@pytest.mark.parametrize("roundtrip", [True, False])
@pytest.mark.parametrize("source", ["any", "first"])
@pytest.mark.parametrize("destination", ["any", "last"])
def test_a_trip_is_the_best_order(ask, roundtrip, source, destination):
    points = sample("krems", 6)
    seconds = ask("table", "krems", points)["durations"]
    orders = [
        o for o in permutations(range(6)) if (source == "any" or o[0] == 0) and (destination == "any" or o[-1] == 5)
    ]

    def duration(order):
        return sum(seconds[a][b] for a, b in pairwise([*order, *order[:roundtrip]]))

    answer = ask("trip", "krems", points, roundtrip=str(roundtrip).lower(), source=source, destination=destination)
    order = tuple(np.argsort([waypoint["waypoint_index"] for waypoint in answer["waypoints"]]))
    assert order in orders and len(answer["trips"][0]["legs"]) == 5 + roundtrip
    assert [answer["trips"][0]["duration"], duration(order)] == approx([min(map(duration, orders))] * 2, abs=0.5)


A, B, FAR = "10.001,0", "10.002,0", "10.045,0"


@pytest.mark.parametrize(
    ("url", "code"),
    [
        (f"/match/v1/village/{A};{B}", "InvalidService"),
        (f"/route/v2/village/{A};{B}", "InvalidVersion"),
        ("/route/v1/village", "InvalidUrl"),
        ("/route/v1/village/10,north;10,0", "InvalidQuery"),
        ("/route/v1/village/polyline(~~~)", "InvalidQuery"),
        (f"/route/v1/village/{A};{B}?step=true", "InvalidQuery"),
        (f"/route/v1/village/{A};{B}?steps=yes", "InvalidQuery"),
        (f"/route/v1/village/{A};{B}?annotations=colour", "InvalidQuery"),
        (f"/route/v1/village/{A}", "InvalidOptions"),
        (f"/route/v1/village/{A};{B}?radiuses=5", "InvalidOptions"),
        (f"/route/v1/village/{A};{B}?bearings=400,1;", "InvalidOptions"),
        (f"/route/v1/village/{A};{B}?approaches=curb;curb", "InvalidOptions"),
        (f"/route/v1/village/{A};{B}?exclude=toll", "InvalidValue"),
        (f"/route/v1/village/{A};{B}?departure_time=soon", "InvalidValue"),
        (f"/route/v1/village/{A};200,0", "InvalidValue"),
        (f"/route/v1/nowhere/{A};{B}", "InvalidValue"),
        (f"/route/v1/driving/{A};{B}", "InvalidValue"),
        (f"/route/v1/village/{A};10.002,0.001?radiuses=;20", "NoSegment"),
        (f"/route/v1/village/{A};50,50", "NoSegment"),
        (f"/route/v1/village/{A};50,50?radiuses=;unlimited", "NoRoute"),
        (f"/route/v1/village/{A};{B};{FAR}", "NoRoute"),
        (f"/trip/v1/village/{A};{B};{FAR}", "NoTrips"),
        (f"/table/v1/village/{A};{B}?sources=2", "InvalidOptions"),
        (f"/nearest/v1/village/{A};{B}", "InvalidOptions"),
        (f"/nearest/v1/village/{A}?number=1000", "TooBig"),
    ],
)
def test_errors_have_osrms_codes(service, ask, url, code):
    response = service.http.get(url)
    assert (response.status_code, response.json()["code"]) == (400, code)
    assert response.json()["message"]


def test_routingpy_gets_routes_and_matrices(service, ask, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    client, points = routingpy.OSRM(base_url=service.url), sample("monaco", 3)
    route = client.directions(points, profile="monaco", steps=True, overview="full", radiuses=[50] * 3)
    matrix = client.matrix(points, profile="monaco")
    assert route.duration == approx(matrix.durations[0][1] + matrix.durations[1][2], abs=1.2)
    assert route.distance == approx(matrix.distances[0][1] + matrix.distances[1][2], abs=1.2)
    assert route.geometry[0] == approx(points[0], abs=1e-3)
    assert len(client.directions(points[:2], profile="monaco", alternatives=True)) >= 1


def test_a_bad_extract_leaves_the_stored_version(service, ask):
    before = service.http.get("/v1/networks/monaco").json()
    cut = shared("data/osm/monaco.osm.pbf").read_bytes()[:900_000]
    assert service.http.put("/v1/networks/monaco", content=cut).json()["code"] == "malformed"
    assert service.http.get("/v1/networks/monaco").json() == before
