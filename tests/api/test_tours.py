import re

import numpy as np
from scipy.spatial.distance import cdist

from tests.support.service import wait_until

SQUARE = "COMMENT: Städte\nDIMENSION: 4\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 9 9\n3 0 9\n4 9 0\n"
TEXT = {"content": SQUARE.encode("cp1252"), "headers": {"Content-Type": "text/plain"}}


def test_a_tsplib_file_takes_its_options_from_the_query(service):
    assert service.http.post("/v1/tours", **TEXT).json()["expected_cost"] == 36
    accepted = service.http.post("/v1/tours?method=dep&end=4", **TEXT)
    assert accepted.status_code == 202
    assert service.result(accepted.headers["Location"]).json()["tour"] == ["1", "3", "2", "4"]
    assert service.http.post("/v1/tours?methd=dep", **TEXT).json()["errors"][0]["parameter"] == "methd"
    assert service.http.post("/v1/tours?method=dep", json={"matrix": [[0]]}).status_code == 422


def test_progress_shows_the_best_cost_and_the_bound(service):
    points = np.random.default_rng(0).uniform(size=(400, 2))
    job = service.submit("tours", {"matrix": cdist(points, points).tolist(), "method": "dep"})
    found = wait_until(
        lambda: re.search(
            r"best cost is (\S+), and the bound (\S+)", service.http.get(job).json()["progress"]["message"]
        )
    )
    assert 0 < float(found[2]) < float(found[1])
    service.http.delete(job)
    wait_until(lambda: not service.job_processes())


def test_a_tour_on_a_stored_network_comes_as_a_table_and_a_map(service):
    body = {"network": "demo", "stops": ["A1", "I9", "E2"], "time_limit": 600}
    job = service.submit("tours", body)
    legs = service.result(job).json()["legs"]
    assert legs == service.post("tours", body).json()["legs"]
    assert len(service.result(job, format="csv").text.splitlines()) == 4
    lines = [feature["geometry"] for feature in service.result(job, format="geojson").json()["features"]]
    assert lines == [path["geometry"] for leg in legs for path in leg["paths"]]
