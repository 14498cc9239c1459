"""Requests solved in this process, and files read in it."""

import io
import json
import os
from functools import cache
from pathlib import Path

import pytest

from app.errors import Refusal
from app.networks.network import Network
from app.networks.readers.files import File
from app.networks.readers.upload import read_upload
from app.problems.observations import Learning
from app.problems.registry import PROBLEMS, warm_up
from app.problems.service import Service
from app.settings import Settings
from app.store.networks import Stored, Version
from schemas.networks import UploadOptions

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"


def missing(what):
    """Skips, except in CI, where nothing may be missing."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{what} is not here")


def shared(path):
    if not (SHARED / path).exists():
        missing(f"../shared/{path}")
    return SHARED / path


@cache
def _warm():
    list(warm_up())


def solve(kind, limits=None, **body):
    """The network is inline, or one that was read."""
    _warm()
    service, stored = Service.open(Settings(redis_url="unix:///dev/null", **(limits or {}))), None
    if isinstance(body.get("network"), Network):
        stored, body["network"] = Stored(Version("read", 1, ""), body["network"]), "read"
    problem = PROBLEMS[kind].parse(json.dumps(body).encode(), service, stored)
    return json.loads(problem.solve(problem.budget()).model_dump_json())


def refusal(action, *arguments, **keywords):
    with pytest.raises(Refusal) as caught:
        action(*arguments, **keywords)
    return caught.value


def read(*contents, limits=None, **options):
    """Each content is a path, a JSON network, text or bytes. The last three are named `file1`, `file2`…"""

    def file(number, content):
        if isinstance(content, Path):
            return File(content.name, content.read_bytes())
        content = json.dumps(content) if isinstance(content, dict) else content
        return File(f"file{number}", content.encode() if isinstance(content, str) else content)

    files = [file(number, content) for number, content in enumerate(contents, 1)]
    return read_upload(files, UploadOptions(**options), Settings(**(limits or {})))


def learn(network, log, **query):
    """The network after an upload of observations, and what was read."""
    service = Service.open(Settings(redis_url="unix:///dev/null"))
    learning = Learning(service, io.BytesIO(log.encode() if isinstance(log, str) else log), "log", query)
    return learning.apply(network), learning.log


def codes(result):
    return [warning["code"] for warning in result["warnings"]]
