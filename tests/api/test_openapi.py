"""The OpenAPI document is complete and true, and a client can be generated from it."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from app.problems.registry import PROBLEMS
from tests.support.direct import ROOT, missing
from tests.support.service import RunningService


@pytest.fixture(scope="module")
def document(service):
    return service.http.get("/openapi.json").json()


def operations(document):
    return [(method, path, each) for path, methods in document["paths"].items() for method, each in methods.items()]


def test_the_api_describes_itself_without_the_internet(service, document):
    references = re.findall(r'"#/components/schemas/([^"]+)"', json.dumps(document))
    assert set(references) <= set(document["components"]["schemas"])
    assets = re.findall(r'(?:src|href)="([^"]+)"', service.http.get("/docs").text)
    assert assets
    assert all(asset.startswith("/") and service.http.get(asset).status_code == 200 for asset in assets)


def test_every_route_has_a_summary_and_errors_and_an_example_whose_answer_is_as_described(document, tmp_path):
    """On a service of its own, since some examples change the demo."""
    with RunningService(tmp_path, "--demo", workers=1) as service:
        for method, path, operation in operations(document):
            assert operation["summary"] and ("401" in operation["responses"]) == ("security" in operation), path
            values = {
                each["name"]: each.get("example") or next(iter(each.get("examples", {}).values()), {}).get("value")
                for each in operation.get("parameters", ())
            }
            if path.startswith("/v1/jobs/"):
                job = service.submit("paths/reliable", {"network": "demo", **PROBLEMS["paths/reliable"].example})
                values["id"] = job.rpartition("/")[2]
            media, body = next(iter(operation.get("requestBody", {}).get("content", {"": {}}).items()))
            response = service.http.request(
                method,
                path.format(**values),
                content=json.dumps(body["example"]) if media.endswith("json") else body.get("example"),
                params={"steps": "true", "annotations": "true"} if "steps" in values else None,
                headers={"Content-Type": media or "text/plain", "Prefer": "wait=120"},
            )
            assert response.status_code in (200, 201, 204), (path, response.text)
            if response.content:
                form = response.headers["content-type"].partition(";")[0]
                schema = operation["responses"][str(response.status_code)]["content"][form]["schema"]
                answer = response.json() if form.endswith("json") else response.text
                Draft202012Validator(schema | {"components": document["components"]}).validate(answer)


def test_a_generated_client_solves_one_problem_of_each_kind(service, document, tmp_path):
    tools = ROOT / ".venv/generator/bin"
    if not tools.exists():
        missing("openapi-python-client (run scripts/clients)")
    (tmp_path / "openapi.json").write_text(json.dumps(document))

    def run(*command):
        env = os.environ | {"PATH": f"{tools}{os.pathsep}{os.environ['PATH']}"}
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr

    said = run("openapi-python-client", "generate", "--path=openapi.json", "--meta=none")
    assert len(re.findall("WARNING", said)) == len(re.findall("Unsupported content type text/", said))
    answers = json.loads(run("python", Path(__file__).with_name("generated_client.py"), service.url))
    service.http.delete("/v1/networks/generated")
    assert [name for name, _ in answers.values()] == [kind.result_type.__name__ for kind in PROBLEMS.values()]
    assert not any("ignored_field" in codes for _, codes in answers.values())
