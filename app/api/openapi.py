"""Describing the bodies and errors that FastAPI does not see, since routes parse their own."""

from collections.abc import Iterable
from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from app.api.errors import PROBLEM_JSON
from schemas.common import ProblemDocument

_REFERENCE = "#/components/schemas/{model}"

JOB_HEADERS = [
    {"name": name, "in": "header", "required": False, "schema": {"type": "string"}, "description": description}
    for name, description in (
        ("Prefer", "`respond-async` makes this a job. `wait=N` holds a job's answer for up to N seconds."),
        ("Idempotency-Key", "The same key with the same body gives the same job."),
    )
]


def _reference(model: type[BaseModel]) -> dict[str, str]:
    return {"$ref": _REFERENCE.format(model=model.__name__)}


def json_body(model: type[BaseModel], example: Any) -> dict[str, Any]:
    return {"application/json": {"schema": _reference(model), "example": example}}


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


def complete_openapi(app: FastAPI, bodies: Iterable[type[BaseModel]]) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        if app.openapi_schema:
            return app.openapi_schema
        document = generate()
        models = [(model, "validation") for model in (*bodies, ProblemDocument)]
        schemas = document["components"]["schemas"]
        schemas.update(models_json_schema(models, ref_template=_REFERENCE)[1]["$defs"])  # type: ignore[arg-type]
        for unused in ("HTTPValidationError", "ValidationError"):
            schemas.pop(unused, None)
        problem = {
            "description": "A problem document",
            "content": {PROBLEM_JSON: {"schema": _reference(ProblemDocument)}},
        }
        for operations in document["paths"].values():
            for operation in operations.values():
                operation["responses"].pop("422", None)
                operation["responses"]["default"] = problem
        return document

    app.openapi = openapi  # type: ignore[method-assign]
