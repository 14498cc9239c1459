import io
import zipfile

import pytest
from pytest import approx

from tests.support.direct import read, refusal, shared

NET = """<NUMBER OF ZONES> 2
<NUMBER OF NODES> 4
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 3
<END OF METADATA>
~ init_node term_node capacity length free_flow_time b power speed toll link_type ;
1 3 900 2 5 0.15 4 0 0 1 ;
3 2 800 3 6 0.5 2 0 7 1 ;
3 2 700 4 8 0.15 4 0 0 1;
"""
TRIPS = "<NUMBER OF ZONES> 2\n<TOTAL OD FLOW> 30\n<END OF METADATA>\nOrigin 1\n1 : 0; 2 : 10;\nOrigin 2\n1 : 20;\n"


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


@pytest.mark.parametrize(
    ("folder", "nodes", "links", "centroids", "demand", "coordinates"),
    [
        ("Braess-Example", 4, 5, 0, 6, None),
        ("SiouxFalls", 24, 76, 0, 360_600, "lonlat"),
        ("Anaheim", 416, 914, 38, 104_694.4, "lonlat"),
        ("Chicago-Sketch", 933, 2950, 0, 1_260_907.44, "planar"),
        ("Winnipeg", 1052, 2836, 147, 64_784, None),
        ("chicago-regional", 12_982, 39_018, 1790, 0, "planar"),
    ],
)
def test_a_public_networks_whole_folder_loads(folder, nodes, links, centroids, demand, coordinates):
    network = read(*shared(f"data/tntp/{folder}").iterdir())
    assert (len(network.nodes), len(network.links), (~network.nodes.through).sum()) == (nodes, links, centroids)
    assert (network.demand.volume.sum() if network.demand else 0) == approx(demand)
    conventions = network.conventions
    assert (conventions.coordinates, conventions.time_unit, conventions.length_unit) == (coordinates, "min", None)


@pytest.mark.parametrize(
    "text",
    [
        NET,
        NET.replace("\n", "\r\n"),
        NET.replace("\n", "\r"),
        NET.encode("utf-16"),
        NET.replace(";", ""),
        NET.replace("<END OF METADATA>", "<END OF METADATA> made in 1999\nInit Term Capacity"),
        NET.replace("1 3 900", "001 3.0 9e2"),
    ],
)
def test_columns_are_read_however_the_file_is_saved(text):
    network = read(TRIPS, text)
    links = network.links
    assert (network.nodes.ids, network.nodes.through.tolist()) == (["1", "2", "3", "4"], [False, False, True, True])
    assert (links.tail.tolist(), links.head.tolist(), links.mean.tolist()) == ([0, 2, 2], [2, 1, 1], [5, 6, 8])
    assert [column[1] for column in (links.capacity, links.length, links.bpr_alpha, links.bpr_beta, links.toll)] == [
        800,
        3,
        0.5,
        2,
        7,
    ]
    assert network.demand.volume.tolist() == [10, 20]


def test_sparse_ids_no_centroids_and_an_infinite_time():
    network = read(NET.replace("<FIRST THRU NODE> 3\n", "").replace("1 3 900 2 5", "2146237932 3 900 2 inf"))
    assert network.nodes.ids == ["2", "3", "2146237932"]
    assert network.nodes.through.all()
    assert network.links.closed.tolist() == [True, False, False]
    assert network.notices[0].code == "closed_links"


def test_a_ninth_column_that_is_no_toll_is_not_read_as_one():
    assert not read(NET.replace("toll link_type", "critical_speed lanes")).links.toll.any()


@pytest.mark.parametrize(
    ("net", "trips", "place", "words"),
    [
        (NET[:-12], TRIPS, ("file1", 9), "cut short"),
        (NET[: NET.rindex("3 2 700")], TRIPS, ("file1", 8), "2 links of the 3"),
        (NET.replace("800", "8OO"), TRIPS, ("file1", 8), "'8OO'"),
        (NET.replace(" 6 ", " nan "), TRIPS, ("file1", 8), "not a number"),
        (NET.replace(" 6 ", " -6 "), TRIPS, ("file1", 8), "not -6"),
        (NET, TRIPS[:-5], ("file2", 7), "cut short"),
        (NET, TRIPS[:-3], ("file2", 7), "cut short"),
        (NET, TRIPS[: TRIPS.index("Origin 2")], ("file2", 5), "cut short"),
        (NET, TRIPS.replace("2 : 10", "9 : 10"), ("file2", 5), "no node '9'"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(net, trips, place, words):
    error = refusal(read, net, trips)
    assert (error.status, error.errors[0]["file"], error.errors[0]["line"]) == (422, *place)
    assert words in error.detail


def test_an_archive_is_unpacked_and_its_other_files_are_named():
    network = read(zipped(a=NET, b=TRIPS, README="About this network", picture=bytes(range(256))))
    assert network.demand.volume.sum() == 30
    assert [notice.code for notice in network.notices].count("ignored_file") == 2


def test_what_cannot_be_read_is_refused():
    assert refusal(read, zipped(a=NET)[:-30]).code == "malformed"
    assert refusal(read, zipped(a=NET), limits={"max_unpacked_bytes": 100}).code == "too_large"
    assert refusal(read, NET.replace("NODES> 4", "NODES> 99999999999")).code == "too_large"
    assert refusal(read, "Dear reader,\nthis is a letter.").code == "unsupported_type"
    assert "holds links" in refusal(read, TRIPS).detail
    assert "too" in refusal(read, NET, NET).detail
