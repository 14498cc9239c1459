import csv
import io
import json

from pytest import approx

from app.problems.cell_problem import EVACUATION
from benchmarks.cell_networks import layered


def test_a_plan_on_a_network_comes_as_tables_and_as_a_map(service):
    job = service.submit("assignments/dynamic", {"network": "demo", **EVACUATION})
    result = service.result(job).json()
    rows = list(csv.DictReader(io.StringIO(service.result(job, format="csv", table="links").text)))
    assert sum(float(row["inflow"]) for row in rows) == approx(sum(link["total"] for link in result["links"]))
    assert service.result(job, format="csv").text.startswith("from,to,step,flow\r\nsource:C3,link:")
    assert len(service.result(job, format="csv", table="occupancy").text.splitlines()) == 1 + 16 * len(
        result["occupancy"]
    )
    features = service.result(job, format="geojson").json()["features"]
    assert [feature["properties"] for feature in features] == result["links"]
    assert all(feature["geometry"]["type"] == "LineString" for feature in features)


def test_a_job_reports_its_sampling_and_cells_have_no_map(service):
    job = service.submit("assignments/dynamic", {"cells": layered(3), "horizon": 30, "samples": 30_000_000})
    with service.http.stream("GET", f"{job}/events") as events:
        seen = [json.loads(line[5:])["progress"] for line in events.iter_lines() if line.startswith("data:")]
    assert any("sampling" in str(progress) and "of 30,000,000 days" in str(progress) for progress in seen)
    assert service.result(job, format="geojson").json()["code"] == "invalid"
