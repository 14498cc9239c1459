import gzip
from datetime import date, timedelta

import numpy as np
import pytest
from pytest import approx

from app.networks import codec
from app.networks.readers.files import File
from app.networks.readers.observations import blocks
from app.networks.readers.speeds import read_speeds
from app.networks.times import snapshot
from tests.support.direct import codes, learn, read, refusal, shared, solve
from tests.support.england import kept_promises
from tests.support.graphs import link
from tests.support.maps import osm

ROADS = {
    "time_unit": "min",
    "timezone": "Europe/Paris",
    "default_cv": 0.1,
    "links": [link("a", "b", 9, None, length=6000), link("b", "c", 9, None, length=6000), link("a", "c", 25, None)],
}
CLEAN = "link,time,travel_time\nab,2030-01-14T08:10,4\nab,2030-01-15T08:20,6\nab,2030-01-16T08:30,12.5\n"


def learned(log, **query):
    return learn(read(ROADS), log, **query)[0]


def daily(columns, hour=8):
    """`columns` maps a link to its time on each day. NaN is a gap."""
    rows = (
        f"{name},{date(2030, 1, 7) + timedelta(day)}T{hour:02}:15,{value}\n"
        for name, values in columns.items()
        for day, value in enumerate(values)
        if not np.isnan(value)
    )
    return "link,time,travel_time\n" + "".join(rows)


def path(network, kind="reliable", **more):
    return solve(f"paths/{kind}", network=network, origin="a", destination="c", **more)


@pytest.mark.parametrize(
    ("log", "query"),
    [
        (CLEAN.replace("\n", "\r\n").encode("utf-16"), {}),
        (CLEAN.replace("\n", "\r"), {}),
        (gzip.compress(b"\xef\xbb\xbf" + CLEAN.strip().encode()), {}),
        ("Our log\n\n" + CLEAN.replace(",", ";").replace("12.5", "12,5") + ";;\n\n", {}),
        (CLEAN.replace(",", " , ").replace("link", "LINK"), {}),
        (CLEAN.replace("link,", "from,to,").replace("ab,", "a,b,"), {}),
        ("link,time,speed\nab,2030-01-14 08:10,90\nab,2030-01-15 08:20,60\nab,2030-01-16 08:30,28.8\n", {}),
        (
            "tmc_code,measurement_tstamp,speed,travel_time_seconds\n"
            "ab,2030-01-14 08:10:00,1,240\nab,2030-01-15 08:20:00,1,360\nab,2030-01-16 08:30:00,1,750\n",
            {},
        ),
        ("link,time,travel_time\nab,2030-01-14T07:10Z,4\nab,2030-01-15T09:20+02:00,6\nab,1894779000,12.5\n", {}),
        ("link,date,time,travel_time\nab,14/01/2030,08:10,4\nab,15.1.2030,8:20,6\nab,16 Jan 2030,8:30 AM,12.5\n", {}),
        (
            "link,time,travel_time\nab,1/14/2030 8:10,240\nab,1/15/2030 8:20,360\nab,1/16/2030 8:30,750\n",
            {"time_unit": "s"},
        ),
    ],
)
def test_every_spelling_of_a_log_gives_the_same_cells(log, query):
    network, clean = learned(log, **query), learned(CLEAN)
    assert network.observations.key.tolist() == clean.observations.key.tolist()
    assert network.observations.files == clean.observations.files
    assert (network.links.mean[0], network.links.std[0]) == approx((7.5, np.std([4, 6, 12.5], ddof=1)))
    assert (network.links.assumed.tolist(), network.links.mean[1]) == ([False, True, True], 9)


def test_rows_are_counted_with_their_lines_across_blocks(monkeypatch):
    monkeypatch.setattr(blocks, "_FIRST_BYTES", 64)
    monkeypatch.setattr(blocks, "_BLOCK_BYTES", 64)
    bad = "\nxy,2030-01-14,1\nab,soon,1\nab,2030-01-14\nab,2030-01-14,-3\nab,2030-01-14,fast\nbc,2030-01-14,2\n"
    used, unmatched, refused = learn(read(ROADS), CLEAN + bad)[1].tallies
    assert [line for line, _ in used.first] == [2, 3, 4, 11]
    assert (unmatched.count, unmatched.first) == (1, [(6, "The network has no link 'xy'.")])
    assert [line for line, _ in refused.first] == [7, 8, 9, 10]


@pytest.mark.parametrize(
    ("log", "query", "words"),
    [
        (CLEAN.replace("ab", "xy"), {}, "line 2: The network has no link 'xy'. No row can be used"),
        ("link,time,travel_time\n", {}, "no rows"),
        ("", {}, "The header needs"),
        ("a,b\n1,2\n", {}, "The header needs"),
        ("link,time,speed\nac,2030-01-14,50\n", {}, "no length"),
        ("link,time,travel_time\nab,01/02/2030,4\n", {}, "dates=dmy"),
        ("link;time;travel_time\nab;2030-01-14;1,250\n", {}, "decimal=point"),
        ("link,time,speed_mph\nab,2030-01-14,4\n", {"speed_unit": "km/h"}, "heading says mph"),
        (CLEAN.encode() + b"\xe9,2030-01-14,1\n", {}, "line 5: The byte 0xE9"),
        (gzip.compress(CLEAN.encode())[:-9], {}, "cut short"),
    ],
)
def test_a_log_that_cannot_be_used_is_refused(log, query, words):
    assert words in refusal(learned, log, **query).detail


def test_uploads_add_up_and_a_repeat_counts_once():
    rng = np.random.default_rng(0)
    moments = np.datetime64("2030-01-07T00:00") + rng.integers(0, 400 * 1440, 3000)
    rows = [f"{rng.choice(['ab', 'bc'])},{moment},{rng.uniform(5, 9):.3f}\n" for moment in moments]
    first, second, both, shuffled = (
        "link,time,travel_time\n" + "".join(part) for part in (rows[:900], rows[900:], rows, rows[899::-1])
    )
    whole, parts = learned(both), learn(learned(first), second)[0]
    assert parts.profiles.std == approx(whole.profiles.std) and parts.links.mean == approx(whole.links.mean)
    assert (np.diff(whole.observations.key) > 0).all()
    again, log = learn(parts, shuffled)
    assert again is parts and log.notices[0].code == "duplicate_file"
    assert codec.decode(dict(codec.encode(parts))).observations.key.tolist() == whole.observations.key.tolist()
    assert "60 minutes" in refusal(learn, parts, CLEAN, bucket_minutes="15").detail


def test_thin_buckets_borrow_from_the_other_hours():
    network = learned(daily({"ab": [10, 12] * 5}) + daily({"ab": [4, 6] * 5}, 13)[22:] + daily({"ab": [29]}, 3)[22:])
    means = [snapshot(network, 60 * hour).times.mean[0] for hour in (8, 13, 20, 3)]
    assert means == approx([11, 5, 9, 0.2 * 29 + 0.8 * 9])
    week = learned(daily({"ab": [10, 10, 10, 10, 10, 3, 3] * 6}), period="week")
    assert [snapshot(week, day * 1440 + 490).times.mean[0] for day in (0, 6)] == approx([10, 3])


def test_a_segment_of_an_openstreetmap_way_stands_for_its_link():
    street = read(osm({1: (0, 0), 2: (250, 0), 3: (1000, 0)}, [([1, 2, 3], {})]))
    log = "from,to,time,speed\n1,2,2030-01-07T08:00,18\n2,3,2030-01-07T08:00,36\n"
    assert learn(street, log)[0].links.mean[0] == approx(50 + 75, rel=1e-4)


def skewed(days, seed=0):
    rng = np.random.default_rng(seed)
    jam = rng.lognormal(0, 0.8, days)
    return {"ab": 5 + jam + rng.normal(0, 0.2, days), "bc": 6 + 2 * jam + rng.normal(0, 0.2, days)}


def test_percentiles_and_spread_are_those_of_the_observed_totals():
    days = skewed(99)
    network, totals = learned(daily(days)), np.sort(days["ab"] + days["bc"])
    found = path(network, departure_time="08:30")["path"]
    assert (found["law"], found["std"]) == ("observed", approx(totals.std(ddof=1), rel=1e-5))
    assert list(found["percentiles"].values()) == approx(totals[[49, 79, 89, 94]], rel=1e-5)
    result = path(network, "on-time", departure_time=480, deadline=495)
    assert (result["path"]["on_time_probability"], result["solver"]["status"]) == (np.mean(totals <= 15), "feasible")
    assert path(network, departure_time="14:00")["path"]["law"] == "normal"
    assert path(learned(daily(skewed(29))))["path"]["law"] == "normal"
    tour = solve("tours", network=network, stops=["a", "c"], end="c", paths_per_leg=1)
    assert tour["scenario_costs"] == approx(days["ab"] + days["bc"]) and "independence_assumed" not in codes(tour)


def test_a_quantile_is_chosen_on_the_days_and_not_by_the_normal_law():
    rare_jam = np.where(np.arange(100) < 4, 90.0, 5.0)
    network = learned(daily({"ab": rare_jam, "bc": [5, 5.1] * 50, "ac": [20, 21] * 50}))
    assert path(network, beta=1.28)["path"]["links"] == ["ac"]
    best = path(network, quantile=0.9)["path"]
    assert (best["links"], best["objective"]) == (["ab", "bc"], best["percentiles"]["p90"])
    assert solve("paths/matrix", network=network, origins=["a"], destinations=["c"], quantile=0.9)["objective"] == [
        [best["objective"]]
    ]


@pytest.mark.parametrize("count", [10, 400])
def test_correlation_and_promises_survive_gaps(count):
    rng = np.random.default_rng(0)
    times = 10 + rng.normal(size=300) + rng.normal(size=(count, 300))
    line = {"links": [link(f"{i}-", f"{i + 1}-", 1, id=f"L{i}") for i in range(count)]}
    seen = np.where(rng.random(times.shape) < 0.4, np.nan, times)
    network = learn(read(line), daily({f"L{i}": row for i, row in enumerate(seen)}))[0]
    found, totals = (
        solve("paths/reliable", network=network, origin="0-", destination="10-")["path"],
        times[:10].sum(axis=0),
    )
    assert (found["law"], found["std"]) == ("observed", approx(totals.std(), rel=0.12))
    assert np.mean(totals <= found["percentiles"]["p90"]) == approx(0.9, abs=0.04)


def test_noise_is_not_taken_for_correlation():
    line = {"links": [link(f"{i}-", f"{i + 1}-", 1, id=f"L{i}") for i in range(300)]}
    rows = np.random.default_rng(0).lognormal(1, 0.5, (300, 60))
    assert learn(read(line), daily({f"L{i}": row for i, row in enumerate(rows)}))[0].factors.loadings.size == 0


def test_englands_promises_are_kept_on_held_out_days():
    ours, _ = kept_promises(shared("data/observations/england_srn"), 60)
    assert ours[0] == approx(50, abs=6) and ours[1:] == approx([80, 90, 95], abs=3)


@pytest.mark.parametrize("mark", ".,")
def test_a_spreadsheets_day_numbers_are_never_taken_for_clock_times(mark):
    log = "link;time;travel_time\nab;47497.340278;4\nab;47498.347222;6\nab;47499.354167;12.5\n".replace(".", mark)
    assert "dates=serial" in refusal(learned, log).detail
    assert learned(log, dates="serial").observations.key.tolist() == learned(CLEAN).observations.key.tolist()


@pytest.mark.parametrize("heading", ["tmc_code", "TMC Code", "TmcCode", "tmc"])
def test_npmrds_speeds_are_mph_however_the_heading_is_spelt(heading):
    network = learned(f"{heading},Measurement Tstamp,Speed\nab,2030-01-14 08:10:00,60\n")
    assert network.links.mean[0] == approx(6000 / 1609.344)


@pytest.mark.parametrize("title", ["Our feed,,\n,,\n", "# Exported: today, at 8, by us\n", "sep=;\n"])
def test_a_speed_file_may_have_a_title(title):
    speeds = read_speeds(File("speeds", f"{title}a;b;12,5\n".encode()))
    assert (speeds.tails, speeds.kmh.tolist(), speeds.lines) == (["a"], [12.5], [title.count("\n") + 1])


def test_a_node_that_starts_like_a_comment_is_no_title():
    assert read_speeds(File("speeds", b"# Our feed, live\n#1,#2,40\na,b,9\n")).tails == ["#1", "a"]


def test_an_accent_matches_however_it_is_composed():
    network = read("from,to,mean\nZ\u00fcrich,Bern,9\n", "id,x,y\nZu\u0308rich,0,0\nBern,1,1\n")
    assert len(network.nodes) == 2
    assert learn(network, "from,to,time,travel_time\nZ\u00fcrich,Bern,2030-01-14,7\n")[0].links.mean.tolist() == [7]
