import pytest

from app.networks.listing import link_rows
from tests.support.direct import read, refusal

CLEAN = "id,from,to,mean,std,capacity,closed\n007,Mühle,b,1.5,0.25,1800,false\nx,b,c,1234.5,,900,true\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , "),
        CLEAN.replace("id,from,to,mean", "ID,From, To ,MEAN"),
        CLEAN.replace("1234.5,", '"1,234.5",NA').replace("1800", '"1,800"'),
        CLEAN.replace("false", "FALSE").replace("\nx", "\n,,,,,,\n\nx"),
        "Links of the old town\n\n" + CLEAN,
        "," + CLEAN.replace("\n007", "\n0,007").replace("\nx", "\n1,x"),
        "sep=;\n" + SEMICOLONS,
        SEMICOLONS.replace("1234,5", "1.234,5").replace("1800", "1.800"),
        SEMICOLONS.replace("1800", "1\u00a0800"),
    ],
)
def test_a_table_reads_the_same_however_it_is_saved(saved):
    rows = link_rows(read(saved), 0, 2)
    assert rows == link_rows(read(CLEAN), 0, 2)
    assert [(row["id"], row["from"], row["mean"], row["closed"], row["std_assumed"]) for row in rows] == [
        ("007", "Mühle", 1.5, False, False),
        ("x", "b", 1234.5, True, True),
    ]


def test_what_is_ambiguous_is_asked_for():
    assert "encoding=cp1252" in refusal(read, CLEAN.encode("cp1252")).detail
    assert read(CLEAN.encode("cp1252"), encoding="cp1252").nodes.ids[0] == "Mühle"
    either = "from;to;mean\na;b;1,234\n"
    assert "decimal=comma" in refusal(read, either).detail
    assert [read(either, decimal=mark).links.mean[0] for mark in ("comma", "point")] == [1.234, 1234]


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (CLEAN[:-12], 3, "cut short"),
        (CLEAN.replace("0.25", "-0.25"), 2, "not -0.25"),
        (CLEAN.replace("0.25", "NaN"), 2, "finite"),
        (CLEAN.replace("0.25", '"0,25"'), 2, "decimal point"),
        (CLEAN.replace("0.25", "0,25"), 2, "8 values"),
        (CLEAN.replace("true", "perhaps"), 3, "true or false"),
        (CLEAN.replace("x,b", "x,"), 3, "`from` is empty"),
        (CLEAN.replace("std", "stdev"), 1, "Did you mean 'std'?"),
        ('from,to,mean,name\na,b,1,"Main\nb,c,1,High\n', 2, "quote"),
        ("from,to,mean\n1,2,3\nTotal,2,3\n", 3, "totals"),
        ("from,to,mean\n", 1, "no rows"),
    ],
)
def test_a_fault_is_named_with_its_line(text, line, words):
    error = refusal(read, text)
    assert (error.status, error.errors[0]["line"]) == (422, line)
    assert words in error.detail


def test_links_nodes_and_demand_come_together():
    links = 'from,to,free flow time,surface,geometry\n1.0,2.0,3,tar,"LINESTRING (7 43, 8 44)"\n'
    network = read("origin,destination,volume\n1,2,50\n", links, "id,lon,lat,through\n1,7,43,no\n2,8,44,yes\n")
    assert (network.nodes.ids, network.nodes.through.tolist()) == (["1", "2"], [False, True])
    assert (network.shapes.points.tolist(), network.demand.volume.tolist()) == ([[7, 43], [8, 44]], [50])
    assert "surface" in network.notices[0].detail
