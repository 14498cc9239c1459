"""What was released keeps working."""

import json
from functools import reduce
from pathlib import Path

import pytest

from tests.releases.breaks import Comparison

RELEASED = Path(__file__).with_name("openapi.json")


def test_nothing_in_the_released_api_is_broken(service):
    assert list(Comparison(json.loads(RELEASED.read_text()), service.http.get("/openapi.json").json()).breaks()) == []


def changed(place, value):
    """The released document with a value set, or removed."""
    document = json.loads(RELEASED.read_text())
    *way, last = place.replace("#", "components schemas ").split()
    holder = reduce(dict.get, way, document)
    holder.pop(last) if value is None else holder.update({last: value})
    return list(Comparison(json.loads(RELEASED.read_text()), document).breaks())


@pytest.mark.parametrize(
    ("place", "value", "said"),
    [
        ("paths /v1/tours", None, "POST /v1/tours is gone"),
        ("paths /v1/jobs get parameters", [], "limit in the query is gone"),
        ("#ReliableRequest properties beta", None, "beta is gone"),
        ("#ReliableRequest required", ["beta"], "beta is now required"),
        ("#ReliableRequest properties method enum", ["exact"], "method has other values"),
        ("#RankedRequest properties k x-default", 5, "k has another default"),
        ("#LonLat properties lat maximum", 80, "origin/lat takes less"),
        ("#Link properties mean anyOf", [{"type": "null"}], "links/*/mean cannot be number"),
        ("#Path properties std", None, "path/std is gone"),
        ("#Path required", [], "may now be left out"),
        ("#Path properties mean", {"anyOf": [{"type": "number"}, {"type": "null"}]}, "mean may now be null"),
        ("#Job properties status enum", ["queued", "paused"], "status has other values"),
    ],
)
def test_a_break_is_found(place, value, said):
    assert any(said in fault for fault in changed(place, value))


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("paths /v1/new", {}),
        ("#ReliableRequest properties colour", {"type": "string"}),
        ("#LonLat properties lon maximum", 360),
        ("#Path properties toll", {"type": "number"}),
    ],
)
def test_an_addition_is_none(place, value):
    assert changed(place, value) == []
