"""Describing the bodies, errors and keys that FastAPI does not see, since routes handle their own."""

import json
from collections.abc import Iterable
from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from app.api.access import is_open
from app.api.errors import PROBLEM_JSON
from app.errors import STATUS_BY_CODE
from schemas.common import ProblemDocument

_REFERENCE = "#/components/schemas/{model}"
_BEHIND_THE_GATE = ("unauthorized", "forbidden", "unavailable", "unsupported_version", "invalid")
# For a route that reads a body and may store something.
BODY_ERRORS = ("malformed", "too_large", "unsupported_type", "memory_limit", "busy", "storage_full")


def _header(name: str, description: str) -> dict[str, Any]:
    return {"name": name, "in": "header", "required": False, "schema": {"type": "string"}, "description": description}


WAIT_HEADER = _header("Prefer", "`wait=N` holds the answer until the job ends, for up to N seconds.")
JOB_HEADERS = [
    _header("Prefer", "`respond-async` makes this a job. `wait=N` holds a job's answer for up to N seconds."),
    _header("Idempotency-Key", "The same key with the same body gives the same job."),
]
FILE = {"type": "string", "format": "binary"}
EXPORT_FORMS = {"text/csv": {"schema": {"type": "string"}}, "application/geo+json": {"schema": {"type": "object"}}}


def reference(model: type[BaseModel]) -> dict[str, str]:
    return {"$ref": _REFERENCE.format(model=model.__name__)}


def json_body(model: type[BaseModel], example: Any) -> dict[str, Any]:
    return {"application/json": {"schema": reference(model), "example": example}}


def described(*errors: str, parameters: Iterable[Any] = (), body: dict[str, Any] | None = None) -> dict[str, Any]:
    """A route's `openapi_extra`. `errors` are the codes that it gives beside those of every route."""
    return {
        "x-errors": list(errors),
        "parameters": list(parameters),
        **({"requestBody": {"required": True, "content": body}} if body else {}),
    }


def query_parameters(model: type[BaseModel]) -> list[dict[str, Any]]:
    fields = model.model_json_schema()["properties"]
    # No defaults: they depend on the file's format.
    return [
        {
            "name": name,
            "in": "query",
            "required": False,
            "schema": {key: schema[key] for key in schema if key != "default"},
        }
        for name, schema in fields.items()
    ]


def _defaults_in_words(schema: dict[str, Any]) -> None:
    """Generated clients send every `default`, and a field that is sent counts as asked for."""
    for field in schema.get("properties", {}).values():
        if (default := field.pop("default", None)) not in (None, []):
            field["x-default"] = default
            field["description"] = f"{field.get('description', '')} Default: {json.dumps(default)}.".lstrip()


def _add_errors(operation: dict[str, Any], is_guarded: bool) -> None:
    codes = {*operation.pop("x-errors", ()), *(_BEHIND_THE_GATE if is_guarded else ())}
    content, responses = {PROBLEM_JSON: {"schema": reference(ProblemDocument)}}, operation["responses"]
    for status in sorted({STATUS_BY_CODE[code] for code in codes}):
        listed = ", ".join(f"`{code}`" for code in sorted(codes) if STATUS_BY_CODE[code] == status)
        responses[str(status)] = {"description": listed, "content": content}
    responses["default"] = {"description": "Any other problem", "content": content}
    if is_guarded:
        operation["security"] = [{}, {"key": []}]


def complete_openapi(app: FastAPI, bodies: Iterable[type[BaseModel]]) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        if app.openapi_schema:
            return app.openapi_schema
        document = generate()
        components = document["components"]
        models: list[Any] = [(model, "validation") for model in (*bodies, ProblemDocument)]
        for name, schema in models_json_schema(models, ref_template=_REFERENCE)[1]["$defs"].items():
            _defaults_in_words(schema)
            components["schemas"][name] = schema
        for unused in ("HTTPValidationError", "ValidationError"):
            components["schemas"].pop(unused, None)
        key = {"type": "http", "scheme": "bearer", "description": "Needed only where the service has keys."}
        components["securitySchemes"] = {"key": key}
        for path, operations in document["paths"].items():
            for operation in operations.values():
                _add_errors(operation, not is_open(path))
        return document

    app.openapi = openapi  # type: ignore[method-assign]
