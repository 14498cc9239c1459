"""The manual's examples work as they are written, and its settings and links are real."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest

from app.settings import Settings
from tests.support.direct import ROOT, shared
from tests.support.service import SUREFOOT, RunningService, environment

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]
FILES = {"links.csv": "from,to,mean,std\na,b,4,1\n", "log.csv": "from,to,time,travel_time\na,b,2030-01-07T08:15,5\n"}
# A refusal fails the script. What would run for good or for long only has its arguments checked.
PRELUDE = """
set -e
curl() { command curl --noproxy '*' --silent --show-error --fail-with-body "$@"; }
surefoot() { case $1 in serve | worker) command surefoot "$@" --help ;; *) command surefoot "$@" ;; esac; }
"""


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)\n```", page.read_text(), re.S)


@pytest.fixture(scope="module")
def shell(tmp_path_factory):
    """With a service of its own, since some examples change the demo."""
    folder = tmp_path_factory.mktemp("manual")
    for name, text in FILES.items():
        (folder / name).write_text(text)
    with RunningService(folder, "--demo", workers=1) as service:

        def run(script):
            if "monaco.osm.pbf" in script:
                (folder / "monaco.osm.pbf").symlink_to(shared("data/osm/monaco.osm.pbf"))
            script = re.sub(r"(?m)^(scripts/\S+).*", rf"test -x '{ROOT}/\1'; echo found", script)
            env = environment(url=service.url) | {"PATH": f"{Path(SUREFOOT).parent}{os.pathsep}{os.environ['PATH']}"}
            command = ["bash", "-c", PRELUDE + script.replace("http://127.0.0.1:8000", service.url)]
            done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
            assert done.returncode == 0, done.stdout + done.stderr
            return done.stdout

        yield run


@pytest.mark.parametrize(
    "script", [pytest.param(block, id=page.stem) for page in PAGES for block in blocks(page, "(?:sh|text)")]
)
def test_an_example_in_the_manual_succeeds(shell, script):
    printed = shell(script)
    assert printed and not re.search('"status":"(queued|running)"', printed)


def test_the_readme_shows_the_real_answer(shell):
    def check(real, shown):
        if isinstance(shown, dict):
            for name, value in shown.items():
                check(real[name], value)
        else:
            assert real == pytest.approx(shown, abs=0.005)

    readme = ROOT / "README.md"
    check(json.loads(shell(blocks(readme, "sh")[1])), json.loads(blocks(readme, "json")[0]))


def test_every_setting_is_documented():
    text = "".join((ROOT / "docs" / name).read_text() for name in ("operations.md", "production.md"))
    assert set(re.findall(r"SUREFOOT_(\w+)", text)) == {name.upper() for name in Settings.model_fields}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
