"""Changes to the OpenAPI document without which client generators drop routes or demand optional fields."""

import json
from collections.abc import Iterator
from typing import Any

Schema = dict[str, Any]

_BYTES = {"type": "string", "format": "binary"}
_SCALARS = ("string", "number", "integer", "boolean", "null")


def suit_generators(document: Schema) -> None:
    schemas = document["components"]["schemas"]
    tags = {
        (reference.rpartition("/")[2], part["discriminator"]["propertyName"])
        for schema in schemas.values()
        for part in _parts(schema)
        if "discriminator" in part
        for reference in part["discriminator"].get("mapping", {}).values()
    }
    for name, schema in schemas.items():
        for part in _parts(schema):
            if not _is_scalar(part):  # a title names a class, and two fields may have the same
                part.pop("title", None)
        schema["title"] = name
        for field_name, field in schema.get("properties", {}).items():
            if "default" in field and field_name not in schema.get("required", ()) and (name, field_name) not in tags:
                _describe_default(field)
    for operations in document["paths"].values():
        for operation in operations.values():
            _offer_bytes(operation["responses"].get("200", {}))


def _parts(schema: Any) -> Iterator[Schema]:
    """It and the schemas that are written inside it."""
    if isinstance(schema, dict):
        yield schema
        inner = [*schema.get("properties", {}).values(), schema.get("items"), schema.get("additionalProperties")]
        for part in (*inner, *(part for key in ("anyOf", "oneOf", "prefixItems") for part in schema.get(key, ()))):
            yield from _parts(part)


def _is_scalar(schema: Schema) -> bool:
    return all(form.get("type") in _SCALARS and "enum" not in form for form in schema.get("anyOf", [schema]))


def _describe_default(field: Schema) -> None:
    """openapi-typescript takes a field with a default for required, and openapi-python-client fails on an object."""
    field["x-default"] = default = field.pop("default")
    if default not in (None, [], {}):
        field["description"] = f"{field.get('description', '')} Default: `{json.dumps(default)}`.".strip()


def _offer_bytes(response: Schema) -> None:
    """A generator reads the first type that it knows, and of files it knows only this one."""
    content = response.get("content", {})
    if content and all(form.get("schema") == _BYTES for form in content.values()):
        response["content"] = {"application/octet-stream": {"schema": _BYTES}} | content
