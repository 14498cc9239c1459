"""The manual's requests work as they are written, and its settings are the real ones."""

import json
import re
import subprocess

import pytest

from app.settings import Settings
from tests.support.direct import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
REQUESTS = [
    pytest.param(block, id=page.stem)
    for page in PAGES
    for block in re.findall(r"```sh\n(curl .*?)\n```", page.read_text(), re.S)
]


@pytest.mark.parametrize("command", REQUESTS)
def test_a_request_in_the_manual_succeeds(service, tmp_path, command):
    (tmp_path / "links.csv").write_text("from,to,mean,std\na,b,4,1\n")
    command = command.replace("http://127.0.0.1:8000", service.url).replace("curl ", "curl --noproxy '*' ")
    answer = json.loads(subprocess.run(command, shell=True, cwd=tmp_path, capture_output=True).stdout)
    assert "solver" in answer or "link_count" in answer, answer


def test_every_setting_is_documented():
    documented = set(re.findall(r"SUREFOOT_(\w+)", (ROOT / "docs/operations.md").read_text()))
    assert documented == {name.upper() for name in Settings.model_fields}
