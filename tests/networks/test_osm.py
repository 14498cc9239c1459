import bz2
import gzip

import numpy as np
import pytest
from pytest import approx

from app.networks import codec
from app.networks.listing import link_rows
from app.networks.readers.osm.tags import speed_limit
from tests.support.direct import read, refusal, shared
from tests.support.maps import osm

LINE = {1: (0, 0), 2: (500, 0), 3: (1000, 0)}
CROSS = {10: (0, 0), 11: (-100, 0), 12: (100, 0), 13: (0, 100), 14: (0, -100)}
ARMS = [([11, 10], {}), ([10, 12], {}), ([10, 13], {}), ([10, 14], {})]


def links_of(network):
    return {(row["from"], row["to"]): row for row in link_rows(network, 0, len(network.links))}


def street(tags):
    """Beside another, so that the extract always has a road."""
    links = links_of(read(osm(LINE | {8: (0, 50), 9: (9, 50)}, [([1, 2, 3], tags), ([8, 9], {})])))
    return {ends: row for ends, row in links.items() if "8" not in ends}


def bans_of(network):
    ids, links, bans = network.nodes.ids, network.links, network.turn_bans
    pairs = zip(bans.from_link, bans.to_link, strict=True) if bans else ()
    return {(int(ids[links.tail[a]]), int(ids[links.head[b]])) for a, b in pairs}


def warnings_of(network):
    return " ".join(notice.detail for notice in network.notices)


@pytest.mark.parametrize(
    ("tags", "directions"),
    [
        ({}, "13 31"),
        ({"oneway": "yes"}, "13"),
        ({"oneway": "-1"}, "31"),
        ({"oneway": "reversible"}, ""),
        ({"oneway": "yes", "oneway:bicycle": "no"}, "13"),
        ({"junction": "roundabout"}, "13"),
        ({"highway": "motorway"}, "13"),
        ({"highway": "motorway_link", "oneway": "no"}, "13 31"),
        ({"highway": "footway"}, ""),
        ({"highway": "construction"}, ""),
        ({"highway": "track"}, ""),
        ({"highway": "track", "motor_vehicle": "yes"}, "13 31"),
        ({"access": "private"}, ""),
        ({"access": "no", "motorcar": "yes"}, "13 31"),
        ({"access": "yes", "motor_vehicle": "agricultural;forestry"}, ""),
        ({"access": "destination"}, "13 31"),
        ({"motor_vehicle:backward": "no"}, "13"),
        ({"area": "yes"}, ""),
        ({"highway": "", "route": "ferry"}, "13 31"),
        ({"highway": "", "route": "ferry", "foot": "yes"}, ""),
        ({"highway": "", "route": "ferry", "foot": "yes", "motorcar": "yes"}, "13 31"),
    ],
)
def test_tags_say_where_a_car_may_drive(tags, directions):
    assert sorted(a + b for a, b in street(tags)) == directions.split()


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        *[("50", 50), ("50 km/h", 50), ("30 mph", 48.28), ("30mph", 48.28), ("5 knots", 9.26), ("70;50", 50)],
        *[("DE:urban", 50), ("DE:rural", 100), ("DE:zone:30", 30), ("GB:nsl_single", 96.6), ("walk", 7), ("none", 140)],
        *[("signals", None), ("0", None), ("", None), ("fast", None)],
    ],
)
def test_speed_limits_in_their_real_spellings(text, limit):
    assert speed_limit(text) == approx(limit, abs=0.01)


def test_a_street_has_its_times_lanes_name_and_line():
    links = street({"maxspeed": "45", "maxspeed:backward": "90", "lanes": "3", "lanes:forward": "2", "name": "Élan"})
    there, back = links["1", "3"], links["3", "1"]
    assert (there["length"], there["mean"], back["mean"]) == approx((1000, 100, 50), rel=1e-4)
    assert (there["capacity"], back["capacity"], there["name"], there["std_assumed"]) == (1200, 600, "Élan", True)
    assert there["geometry"] == back["geometry"][::-1] and len(there["geometry"]) == 3
    assert street({"highway": "", "route": "ferry", "duration": "00:20"})["1", "3"]["mean"] == approx(1200)


def test_a_roads_spread_does_not_depend_on_its_cuts():
    whole, cut = (read(osm(LINE, ways)) for ways in ([([1, 2, 3], {})], [([1, 2], {}), ([2, 3], {})]))
    assert (len(whole.links), len(cut.links)) == (2, 4)
    assert np.square(whole.links.std).sum() == approx(np.square(cut.links.std).sum())
    own = read(osm(LINE, [([1, 2, 3], {})]), default_cv=0.5, time_unit="min", length_unit="km").links
    assert (own.std[0] ** 2, own.length[0]) == approx((0.25 * own.mean[0] * 5, 1), rel=1e-4)


@pytest.mark.parametrize(
    ("tags", "blocks"),
    [
        ({"barrier": "bollard"}, True),
        ({"barrier": "bollard", "motor_vehicle": "yes"}, False),
        ({"barrier": "gate"}, False),
        ({"barrier": "gate", "access": "private"}, True),
        ({"barrier": "toll_booth"}, False),
    ],
)
def test_barriers(tags, blocks):
    nodes = read(osm(LINE | {2: (500, 0, tags)}, [([1, 2, 3], {})])).nodes
    assert [name for name, through in zip(nodes.ids, nodes.through, strict=True) if not through] == ["2"] * blocks


@pytest.mark.parametrize(
    ("rule", "bans", "warning"),
    [
        ((1, 10, 3, {"restriction": "no_left_turn"}), {(11, 13)}, ""),
        ((1, 10, 2, {"restriction": "only_straight_on"}), {(11, 11), (11, 13), (11, 14)}, ""),
        ((1, 10, 1, {"restriction": "no_u_turn"}), {(11, 11)}, ""),
        ((1, 10, 3, {"restriction:motorcar": "no_left_turn"}), {(11, 13)}, ""),
        ((1, 10, 3, {"restriction": "no_left_turn", "except": "psv;motorcar"}), set(), ""),
        ((1, 10, 3, {"restriction:hgv": "no_left_turn"}), set(), ""),
        ((1, 10, 3, {"restriction:conditional": "no_left_turn @ (7:00-9:00)"}), set(), "1 turn restrictions hold only"),
        ((1, 2, 3, {"restriction": "no_u_turn"}), set(), "1 turn restrictions run over a way"),
        ((1, 10, 99, {"restriction": "only_left_turn"}), set(), "1 turn restrictions name ways outside"),
    ],
)
def test_restrictions_are_applied_or_counted(rule, bans, warning):
    network = read(osm(CROSS, ARMS, [rule]))
    assert bans_of(network) == bans
    assert warning in warnings_of(network) and ("restrictions" in warnings_of(network)) == bool(warning)


def test_a_restriction_is_not_dodged_by_turning_round_in_mid_street():
    rule = (1, 10, 3, {"restriction": "no_left_turn"})
    assert bans_of(read(osm(CROSS | {15: (200, 0)}, [*ARMS, ([12, 15], {})], [rule]))) == {(11, 13), (10, 10)}


def test_ways_cut_by_the_edge_are_counted():
    network = read(osm(LINE, [([1, 2, 2, 3], {}), ([3, 77], {}), ([1, 1], {})]))
    assert set(links_of(network)) == {("1", "3"), ("3", "1")}
    assert "1 ways have nodes beyond the extract's edge" in warnings_of(network)


def test_every_packing_and_order_gives_the_same_network():
    text = osm(CROSS, ARMS).encode()
    forms = (gzip.compress(text), bz2.compress(text), b"\xef\xbb\xbf" + text, osm(CROSS, ARMS, ways_first=True))
    assert all(links_of(read(form)) == links_of(read(text)) for form in forms)
    assert links_of(codec.decode(dict(codec.encode(read(text))))) == links_of(read(text))
    assert set(links_of(read(osm({-1: (0, 0), 2: (9, 0)}, [([-1, 2], {})])))) == {("-1", "2"), ("2", "-1")}


def test_bad_extracts_are_refused():
    monaco, text = shared("data/osm/monaco.osm.pbf").read_bytes(), osm(CROSS, ARMS)
    for cut in (monaco[:1_500_000], monaco[:30], text[:-40], text.replace('lat="0.0"', 'lat="north"')):
        assert "damaged or cut short" in refusal(read, cut).detail
    assert "no roads" in refusal(read, osm(LINE, [([1, 2], {"highway": "footway"})])).detail
    assert "no roads" in refusal(read, osm(LINE, [])).detail
    assert refusal(read, gzip.compress(text.encode()), limits={"max_unpacked_bytes": 100}).code == "too_large"
    assert refusal(read, text, limits={"max_nodes": 2}).code == "too_large"
    assert "alone" in refusal(read, text, text).detail
