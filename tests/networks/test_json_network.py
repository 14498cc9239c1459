import json

import pytest
from pytest import approx

from app.networks import codec
from app.networks.listing import link_rows
from tests.support.direct import read, refusal
from tests.support.graphs import link

AB, BC = link("a", "b", 4, 1), link("b", "c", 2, 2)
ROW = {"time": 1, "until": 4, "travel_times": [1, 3]}
EVERYTHING = {
    "time_unit": "min",
    "default_cv": 0.2,
    "nodes": [{"id": "a", "lon": 7.42, "lat": 43.73, "through": False}],
    "links": [
        {**AB, "name": "Quai Émile", "geometry": [[7, 43], [8, 44]], "profile": [{"time": 0, "mean": 8}]},
        {"from": "b", "to": 3, "departures": [ROW], "cost": 2},
        {"from": 3, "to": "a", "free_flow_time": 5, "closed": True},
    ],
    "covariances": [{"links": ["ab", 2], "value": 0.5}],
    "turn_bans": [["ab", 2]],
    "demand": [{"origin": "a", "destination": 3, "volume": 150}],
}


def test_defaults_are_filled_in():
    network = read(EVERYTHING)
    assert (list(network.links.ids), network.nodes.ids) == (["ab", "2", "3"], ["a", "b", "3"])
    assert network.links.mean.tolist() == network.links.free_flow_time.tolist() == [4, 2, 5]
    assert network.links.std == approx([1, 1, 1])
    assert network.links.assumed.tolist() == [False, False, True]
    assert (network.profiles.std.tolist(), network.profiles.assumed.tolist()) == ([2], [True])
    assert (network.departures.probability.tolist(), network.departures.cost.tolist()) == ([0.5, 0.5], [2])


def test_a_network_survives_storing_and_listing():
    network = read(EVERYTHING)
    stored = codec.decode(dict(codec.encode(network)))
    assert dict(codec.encode(stored)) == dict(codec.encode(network))
    assert link_rows(read({**EVERYTHING, "links": link_rows(stored, 0, 3)}), 0, 3) == link_rows(network, 0, 3)


@pytest.mark.parametrize(
    ("change", "pointer", "words"),
    [
        ({"links": []}, "/links", "at least 1"),
        ({"links": [AB, AB]}, "/links/1/id", "Two links"),
        ({"links": [{"from": "a", "to": "b"}]}, "/links/0/mean", "no travel time"),
        ({"links": [{"to": "b", "mean": 1}]}, "/links/0/from", "required"),
        ({"links": [{**AB, "mean": float("inf")}]}, "/links/0/mean", "finite"),
        ({"links": [AB] * 20_001 + [{**AB, "std": -1}]}, "/links/20001/std", "greater than"),
        ({"links": [{**AB, "profile": [{"time": 86_400, "mean": 1}]}]}, "/links/0/profile/0/time", "below 86400"),
        ({"links": [{**AB, "profile": [{"time": 1, "mean": 1}] * 2}]}, "/links/0/profile/1/time", "another row"),
        ({"links": [BC, {**AB, "departures": [ROW, {**ROW, "time": 4}]}]}, "/links/1/departures/1/time", "overlaps"),
        (
            {"links": [{**AB, "departures": [{**ROW, "probabilities": [0.5, 0.4]}]}]},
            "/links/0/departures/0/probabilities",
            "0.9",
        ),
        ({"nodes": [{"id": "a"}, {"id": "a"}]}, "/nodes/1/id", "Two nodes"),
        ({"nodes": [{"id": "a", "lon": 1}]}, "/nodes/0", "both"),
        ({"nodes": [{"id": "a", "lon": 1, "lat": 91}]}, "/nodes/0/lat", "latitude"),
        ({"turn_bans": [["ab", "zz"]]}, "/turn_bans/0/1", "no link 'zz'"),
        ({"turn_bans": [["bc", "ab"]]}, "/turn_bans/0", "no turn"),
        ({"covariances": [{"links": ["ab", "bc"], "value": 2.1}]}, "/covariances/0/value", "'ab' and 'bc'"),
        ({"demand": [{"origin": "a", "destination": "z", "volume": 1}]}, "/demand/0/destination", "no node 'z'"),
        ({"timezone": "Mars/Olympus"}, "/timezone", "IANA"),
        ({"time_units": "s"}, "/time_units", "'time_unit'"),
    ],
)
def test_a_fault_is_pointed_at(change, pointer, words):
    error = refusal(read, {"links": [AB, BC], **change})
    assert (error.status, error.errors[0]["pointer"]) == (422, pointer)
    assert words in error.detail


def test_every_truncation_is_malformed():
    text = json.dumps(EVERYTHING)
    assert {refusal(read, text[:length]).code for length in range(1, len(text), 7)} == {"malformed"}


def test_the_query_may_add_to_the_settings_but_not_contradict_them():
    assert read({"links": [AB]}, time_unit="h").conventions.time_unit == "h"
    assert refusal(read, EVERYTHING, time_unit="h").errors[0]["parameter"] == "time_unit"
