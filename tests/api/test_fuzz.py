"""Schemathesis drives every route from the OpenAPI document."""

import subprocess
import sys
from pathlib import Path

from tests.support.service import RunningService, environment

# Most requests name the demo, so that they get past the look-up.
CONFIG = """
[parameters]
"path.network" = "demo"
[[operations]]
include-path-regex = "^/v1/networks/.id./"
parameters = { "path.id" = "demo" }
"""


def test_no_request_gives_a_500_or_hangs(tmp_path):
    (tmp_path / "schemathesis.toml").write_text(CONFIG)
    with RunningService(tmp_path, "--demo", max_time_limit=2) as service:
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{service.url}/openapi.json", "--seed=1"]
        options = [
            "--checks=not_a_server_error",
            "--phases=examples,fuzzing",
            "--max-examples=12",
            "--request-timeout=30",
        ]
        options += [
            "--suppress-health-check=all",
            "--generation-database=none",
            "--exclude-name=DELETE /v1/networks/{id}",
        ]
        run = subprocess.run(
            [*command, *options], cwd=tmp_path, env=environment() | {"no_proxy": "*"}, capture_output=True, text=True
        )
        assert run.returncode == 0, run.stdout[-6000:]
        assert sum(entry["message"] == "request" for entry in service.logged()) > 250
        assert [entry for entry in service.logged() if entry["level"] == "error"] == []
