import numpy as np
import pytest
from pytest import approx

from app.networks.listing import link_rows
from tests.support.direct import read, refusal, shared

NODES = "node_id,x_coord,y_coord,zone_id\na,10.0,50.0,\nb,10.0,50.009,7\nc,10.014,50.009,7\n"
LINKS = (
    "link_id,from_node_id,to_node_id,directed,length,free_speed,lanes,capacity,allowed_uses,geometry\n"
    'ab,a,b,false,1.0,60,2,900,"auto,bike","LINESTRING (10.0 50.009, 10.0001 50.004, 10.0 50.0)"\n'
    "bc,b,c,true,1.0,30,,800,,\n"
    "ca,c,a,true,1.4,,,,walk; bike,\n"
)
CONFIG = "dataset_name,long_length,speed,crs\ntown,kilometer,kph,EPSG:4326\n"


def codes(network):
    return [notice.code for notice in network.notices]


def test_links_get_their_directions_times_and_capacities():
    network = read(NODES, LINKS, CONFIG)
    rows = {row["id"]: row for row in link_rows(network, 0, 4)}
    assert {name: (row["mean"], row["capacity"], row["closed"]) for name, row in rows.items()} == {
        "ab": (approx(60), 1800, False),
        "bc": (approx(120), 800, False),
        "ca": (None, None, True),
        "ab:reverse": (approx(60), 1800, False),
    }
    assert (rows["ab"]["geometry"][0], rows["ab:reverse"]["geometry"][0]) == ([10, 50], [10, 50.009])
    assert (network.conventions.length_unit, network.conventions.coordinates) == ("km", "lonlat")
    assert codes(network) == ["closed_links", "assumed_uncertainty"]


def test_without_a_config_the_units_are_assumed_aloud_and_can_be_set():
    network = read(NODES, LINKS)
    assert (network.links.mean[0], codes(network).count("assumed_units")) == (approx(60), 2)
    assert read(NODES, LINKS, speed_unit="mph", time_unit="min").links.mean[0] == approx(1 / 1.609344)


def test_a_zone_of_several_nodes_gets_a_centroid():
    network = read(NODES, LINKS, CONFIG, "o_zone_id,d_zone_id,volume\na,7,50\n")
    centroid = network.demand.destination[0]
    assert (network.nodes.ids[centroid], network.nodes.through[centroid]) == ("zone:7", False)
    assert network.links.mean[network.links.head == centroid].tolist() == [0, 0]


def test_zones_on_the_road_itself_can_be_passed():
    nodes = "node_id,zone_id,x_coord,y_coord\n1,1,0,0\n5,,1,0\n2,2,2,0\n6,,3,0\n3,3,4,0\n"
    links = "from_node_id,to_node_id,vdf_fftt\n1,5,1\n5,2,1\n2,6,1\n6,3,1\n"
    assert read(nodes, links).nodes.through.all()
    assert read(nodes, links + "5,6,1\n").nodes.through.tolist() == [False, True, False, True, False]


def test_lima_says_that_its_lengths_are_not_miles():
    files = list(shared("data/gmns/Lima").iterdir())
    (warning,) = (notice for notice in read(*files).notices if notice.code == "contradictory_units")
    assert "length_unit=ft" in warning.detail
    lima = read(*files, length_unit="ft")
    assert "contradictory_units" not in codes(lima)
    assert (len(lima.nodes), len(lima.links), lima.demand.volume.sum()) == (2232, 6095, 32_041)
    assert lima.links.mean[0] == approx(277 / 5280 / 25 * 3600)
    assert (np.median(lima.nodes.x), np.median(lima.nodes.y)) == approx((-84.11, 40.74), abs=0.05)
    assert lima.shapes.points[lima.shapes.start[:-1], 0] == approx(lima.nodes.x[lima.links.tail], abs=1e-3)


@pytest.mark.parametrize(
    ("files", "options", "words"),
    [
        ((NODES, LINKS.replace("bc,b,c", "bc,b,x")), {}, "file2, line 3: The network has no node 'x'"),
        ((NODES, LINKS.replace("1.0,30", "1.0,")), {}, "line 3: The link has no travel time"),
        ((NODES, LINKS.replace("1.0,30", "-1,30")), {}, "line 3: `length`"),
        ((NODES, LINKS, CONFIG.replace("kph", "furlongs")), {}, "file3, line 2: `speed`"),
        ((NODES, LINKS, CONFIG.replace("4326", "1")), {}, "no known EPSG code"),
        ((NODES, LINKS), {"crs": "+init=/some/file"}, "no known EPSG code"),
        ((NODES, LINKS, "orig_taz,dest_taz,total\n7,9,1\n"), {}, "No node is in zone '9'"),
        ((NODES, LINKS, LINKS), {}, "link table too"),
        (("from,to,mean\na,b,1\n",), {"crs": "4326"}, "for GMNS files"),
    ],
)
def test_bad_tables_are_refused_by_line(files, options, words):
    assert words in refusal(read, *files, **options).detail
