"""Damaged files are read or refused. Nothing else may come of them."""

import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from app.errors import Refusal
from app.networks.readers.files import File
from app.networks.readers.speeds import read_speeds
from app.text import to_utf8
from tests.support.direct import learn, read, solve
from tests.support.graphs import link
from tests.support.maps import osm

ROADS = {"links": [link("a", "b", 4, 1, length=900, profile=[{"time": 0, "mean": 3}]), link("b", "c", 2, 1, length=50)]}
NODES = "node_id,x_coord,y_coord,zone_id\n1,10.5,50.1,1\n2,10.6,50.2,\n3,10.7,50.2,3\n"
LINKS = (
    "link_id,from_node_id,to_node_id,directed,length,free_speed,lanes,capacity,geometry\n"
    '1,1,2,0,900,50,2,800,"LINESTRING (10.5 50.1, 10.6 50.2)"\n2,2,3,1,50,30,1,90,\n'
)
TNTP = (
    "<NUMBER OF ZONES> 2\n<NUMBER OF NODES> 3\n<FIRST THRU NODE> 1\n<NUMBER OF LINKS> 2\n<END OF METADATA>\n"
    "~ a b\n1 2 9 1 4 0.15 4 0 0 1 ;\n2 3 9 1 4 0.15 4 0 0 1 ;\n"
)
STREETS = osm(
    {1: (0, 0), 2: (9, 0, {"barrier": "gate"}), 3: (9, 9)},
    [([1, 2], {"maxspeed": "30 mph", "lanes": "2"}), ([2, 3], {})],
    [(1, 2, 2, {"restriction": "no_left_turn"})],
)
READERS = {
    "json": (json.dumps(ROADS | {"covariances": [{"links": ["ab", "bc"], "value": 0.5}]}), read),
    "csv": ('id;from;to;mean;std;closed;geometry\n1;a;b;1,5;1;no;"[[0,0],[1,1]]"\n2;b;c;2;;0;\n', read),
    "tntp": (TNTP, read),
    "trips": (
        "<NUMBER OF ZONES> 2\n<TOTAL OD FLOW> 7\n<END OF METADATA>\nOrigin 1\n 1 : 2; 2 : 5;\n",
        lambda data: read(TNTP, data),
    ),
    "gmns links": (LINKS, lambda data: read(NODES, data, "o_zone_id,d_zone_id,volume\n1,3,5\n")),
    "gmns nodes": (NODES, lambda data: read(LINKS, data, "o_zone_id,d_zone_id,volume\n1,3,5\n")),
    "gmns config": ("dataset_name,long_length,speed,crs\nx,foot,mph,3735\n", lambda data: read(NODES, LINKS, data)),
    "osm": (STREETS, read),
    "log": (
        "link,time,travel_time\nab,2030-01-14T08:10,4\nab,15/01/2030 08:20,6\nbc,1894779000,1.5\n",
        lambda data: learn(read(ROADS), data),
    ),
    "speed log": (
        "from;to;date;time;speed\na;b;2030-01-14;08:10;40,5\nb;c;2030-01-14;9:00;3\n",
        lambda data: learn(read(ROADS), data),
    ),
    "speeds": ("a,b,12.5\nb,c,0,x\n", lambda data: read_speeds(File("speeds", to_utf8(data, "speeds")))),
    "tsplib": (
        "TYPE: TSP\nDIMENSION: 3\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 3 4\n3 6 1\nEOF\n",
        lambda data: solve("tours", tsplib=data.decode("latin-1")),
    ),
}
PIECES = st.sampled_from(
    [
        b"",
        b"\n",
        b"\r",
        b",",
        b";",
        b'"',
        b"-",
        b"0",
        b"1",
        b" ",
        b"\0",
        b"\xff",
        b"nan",
        b"1e308",
        b"1e-320",
        b"9" * 25,
        "٣é".encode(),
    ]
)
EDITS = st.lists(
    st.tuples(st.integers(0, 10**6), st.sampled_from([0, 1, 2, 4, 12, 400]), PIECES), min_size=1, max_size=3
)


@pytest.mark.parametrize("name", READERS)
@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(edits=EDITS)
def test_a_damaged_file_is_read_or_refused(name, edits):
    text, reader = READERS[name]
    data = text.encode()
    for where, length, piece in edits:
        at = where % (len(data) + 1)
        data = data[:at] + piece + data[at + length :]
    with suppress(Refusal):
        reader(data)


@pytest.mark.parametrize("name", READERS)
def test_the_whole_file_is_read(name):
    text, reader = READERS[name]
    assert reader(text.encode())
