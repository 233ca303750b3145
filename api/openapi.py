"""The parts of the OpenAPI document that every route shares: the key and the errors."""

import json
import re
from typing import Any

from fastapi import FastAPI
from fastapi.routing import APIRoute

from riskset.api.access import needs_key
from riskset.api.generators import suit_generators
from riskset.api.problems import MEDIA_TYPE, Problem

DESCRIPTION = """Fit censored data, design a trial and simulate that design.

Errors are `application/problem+json`. A number that is infinite or undefined is `null`, with a warning.
Time has no unit: results come in the unit of the request."""

_REFERENCE = "#/components/schemas/{model}"
_PROBLEM = {MEDIA_TYPE: {"schema": {"$ref": _REFERENCE.format(model="Problem")}}}
_ERRORS = {
    "4XX": {"description": "A refusal, which names the cause and the cure.", "content": _PROBLEM},
    "503": {"description": "The database is away or full; try again after `Retry-After`.", "content": _PROBLEM},
}


def operation_id(route: APIRoute) -> str:
    """A route's name is its operation id, and so a method's name in generated clients: never rename one."""
    return route.name


def complete_openapi(app: FastAPI) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        if "securitySchemes" not in document["components"]:
            _add_shared_parts(document)
            document |= _with_plain_names(document)
            suit_generators(document)
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def _add_shared_parts(document: dict[str, Any]) -> None:
    schemas = document["components"]["schemas"]
    problem = Problem.model_json_schema(ref_template=_REFERENCE, mode="serialization")
    schemas |= problem.pop("$defs") | {"Problem": problem}
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    document["components"]["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}
    for path, operations in document["paths"].items():
        for operation in operations.values():
            operation["responses"].pop("422", None)
            operation["responses"] = _ERRORS | operation["responses"]
            if needs_key(path):
                operation["security"] = [{"key": []}, {}]
            if body := operation.get("requestBody", {}).get("content", {}).get("application/json"):
                _show_example(body, schemas)


def _with_plain_names(document: dict[str, Any]) -> dict[str, Any]:
    """Schemas become classes in generated clients: `Page_Job_` is `JobPage`, and `Model-Input` is `ModelInput`."""

    def plain(name: str) -> str:
        return re.sub(r"^Page_(\w+)_$", r"\1Page", name).replace("-", "")

    renamed = json.loads(re.sub(r'(?<="#/components/schemas/)[^"]+', lambda name: plain(name[0]), json.dumps(document)))
    schemas = renamed["components"]["schemas"]
    renamed["components"]["schemas"] = {plain(name): schema for name, schema in schemas.items()}
    return renamed


def _show_example(body: dict[str, Any], schemas: dict[str, Any]) -> None:
    """Tools look for the example beside the body, not in its schema."""
    if "example" not in body:
        body["example"] = schemas[body["schema"]["$ref"].rpartition("/")[2]]["examples"][0]
