import json
import re
import subprocess
import sys

from tests.support.direct import shared


def test_the_contracts_cases_pass(service):
    run = subprocess.run([sys.executable, shared("cases/check"), service.url], capture_output=True, text=True)
    assert run.returncode == 0, run.stdout


def test_chicago_regional_gives_one_answer_directly_and_through_a_worker(service):
    summary = service.upload("chicago", *shared("data/tntp/chicago-regional").iterdir(), default_cv=0.3).json()
    assert (summary["node_count"], summary["link_count"]) == (12_982, 39_018)
    body = {"network": "chicago", "origin": 1, "destination": 1790, "beta": 4}
    direct = service.post("paths/reliable", body).json()
    assert direct["solver"]["status"] == "optimal"
    assert all(int(node) > 1790 for node in direct["path"]["nodes"][1:-1])
    assert service.result(service.submit("paths/reliable", body)).json()["path"] == direct["path"]


def test_the_demos_printed_request_shows_what_reliability_buys(service):
    url, body = re.search(r"curl (\S+) .* -d '(.*)'", service.log.read_text()).groups()
    result = service.http.post(url, json=json.loads(body)).json()
    assert result["fastest"]["mean"] < result["path"]["mean"]
    assert result["path"]["percentiles"]["p95"] < result["fastest"]["percentiles"]["p95"] - 0.5
