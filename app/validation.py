"""Parsing input into a schema, with errors that name the place and the cause."""

import gc
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, partial
from itertools import accumulate
from typing import Any, TypeVar

import msgspec
from pydantic import BaseModel, ValidationError

from app.errors import Refusal, Where, did_you_mean, quoted
from app.settings import Settings
from app.text import to_utf8

M = TypeVar("M", bound=BaseModel)
Location = tuple[str | int, ...]

MOST_ERRORS = 20


def pointer(location: Iterable[str | int]) -> str:
    return "".join("/" + str(part).replace("~", "~0").replace("/", "~1") for part in location)


def in_body(location: Location) -> Where:
    return {"pointer": pointer(location)}


def in_query(location: Location) -> Where:
    return {"parameter": str(location[0])}


def check_depth(body: bytes, limits: Settings) -> None:
    """Only the start is looked at. Further on, the parser's own limit of 200 holds."""
    start = body[:20_000]
    if start.count(b"[") + start.count(b"{") > limits.max_json_depth:
        brackets = re.sub(rb'"(?:[^"\\]|\\.)*+"?|[^][{}"]+', b"", start)
        depth = max(accumulate(1 if bracket in b"[{" else -1 for bracket in brackets), default=0)
        limits.check("max_json_depth", depth, "levels of nested JSON", {"pointer": ""})


def parse_json(model: type[M], body: bytes, where: Callable[[Location], Where] = in_body) -> M:
    # Parsing makes no cycles, and looking for them among millions of new rows would take most of its time.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return model.model_validate_json(to_utf8(body, "the body"))
    except ValidationError as error:
        raise refusal_for(error.errors(include_url=False), model, where) from None
    finally:
        if collecting:
            gc.enable()


def split_lists(body: bytes, names: Iterable[str]) -> tuple[dict[str, msgspec.Raw], dict[str, list[msgspec.Raw]]]:
    """An object's other members, and the rows of its named lists, all still as text. No lists if it is faulty."""
    try:
        members = msgspec.json.decode(body, type=dict[str, msgspec.Raw])
        lists = {
            name: msgspec.json.decode(members.pop(name), type=list[msgspec.Raw]) for name in names if name in members
        }
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return {}, {}
    return members, lists


def parse_rows(
    model: type[M],
    name: str,
    rows: list[msgspec.Raw],
    block_rows: int,
    required: Mapping[str, Any],
    where: Callable[[Location], Where] = in_body,
) -> Iterator[list[Any]]:
    """One list of a model, a block at a time: whole, it would take many times its size, and hold the GIL."""
    for first in range(0, len(rows), block_rows):
        body = msgspec.json.encode({**required, name: rows[first : first + block_rows]})
        yield getattr(parse_json(model, body, partial(_shifted, where, first)), name)


def _shifted(where: Callable[[Location], Where], first: int, location: Location) -> Where:
    return where((location[0], int(location[1]) + first, *location[2:]))


def parse_query(model: type[M], query: Mapping[str, str]) -> M:
    try:
        return model.model_validate(dict(query), strict=False)
    except ValidationError as error:
        raise refusal_for(error.errors(include_url=False), model, in_query) from None


def refusal_for(errors: list[Any], model: type[BaseModel] | None, where: Callable[[Location], Where]) -> Refusal:
    if errors[0]["type"] == "json_invalid":
        return Refusal("malformed", f"This is not valid JSON: {errors[0]['ctx']['error']}.")
    # A misspelt field also shows up as a missing one, and the misspelling is the cause.
    errors = sorted(errors[:MOST_ERRORS], key=lambda error: error["type"] != "extra_forbidden")
    faults = []
    for error in errors:
        location = tuple(part for part in error["loc"] if not _is_tag(part))
        if error["type"] == "extra_forbidden":
            name = str(error["loc"][-1])
            location = (*(part for part in error["loc"][:-1] if not _is_tag(part)), name)
            known = _fields_at(_schema(model), location[:-1]) if model else []
            detail = f"Unknown field {quoted(name)}.{did_you_mean(name, known)}"
        elif error["type"] == "missing":
            detail = f"The field '{location[-1]}' is required."
        else:
            value = error["input"]
            shown = quoted(value) if isinstance(value, str) else str(value)[:40]
            given = f", not {shown}" if isinstance(value, str | int | float) else ""
            detail = f"{error['msg'].removeprefix('Value error, ')}{given}."
        faults.append(Refusal("invalid", detail, where(location)))
    faults[0].errors = [fault.errors[0] for fault in faults]
    return faults[0]


def _is_tag(part: str | int) -> bool:
    return isinstance(part, str) and part.startswith("<")


@cache
def _schema(model: type[BaseModel]) -> dict[str, Any]:
    return model.model_json_schema()


def _fields_at(root: dict[str, Any], location: Location) -> list[str]:
    def forms(schema: dict[str, Any]) -> list[dict[str, Any]]:
        if "$ref" in schema:
            return forms(root["$defs"][schema["$ref"].rsplit("/", 1)[1]])
        choices = schema.get("anyOf") or schema.get("oneOf")
        return [form for choice in choices for form in forms(choice)] if choices else [schema]

    here = forms(root)
    for part in location:
        inner = [form.get("items") if isinstance(part, int) else form.get("properties", {}).get(part) for form in here]
        here = [form for schema in inner if schema for form in forms(schema)]
    return list(dict.fromkeys(name for form in here for name in form.get("properties", {})))
