"""What every kind declares, so that a form can be built from its schema alone."""

from typing import get_args

import pytest
from pydantic import BaseModel

from riskset.engine.kinds import every_kind
from riskset.engine.spec import parse

each_kind = pytest.mark.parametrize("kind", list(every_kind()), ids=lambda kind: f"{kind.group}/{kind.name}")


def models_in(annotation, found):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel) and annotation not in found:
        found.append(annotation)
        for field in annotation.model_fields.values():
            models_in(field.annotation, found)
    for part in get_args(annotation):
        models_in(part, found)
    return found


def values_in(schema):
    inner = [*schema.get("anyOf", ()), *([schema["items"]] if "items" in schema else [])]
    own = schema.get("enum") or ([schema["const"]] if "const" in schema else [])
    return {*map(str, own)}.union(*map(values_in, inner))


@each_kind
def test_a_kind_has_a_title_a_summary_and_an_example(kind):
    assert kind.title and kind.summary
    parse(kind.request, kind.example)


@each_kind
def test_every_field_has_its_own_title_and_a_description(kind):
    # The schema would hide a missing title, as pydantic makes one from the field's name.
    bare = [
        f"{model.__name__}.{name}"
        for model in models_in(kind.request, [])
        for name, field in model.model_fields.items()
        if not (field.title and field.description) and (model, name) != (kind.request, "kind")
    ]
    assert bare == []


@each_kind
def test_labelled_choices_are_the_values_of_their_field(kind):
    schema = kind.described().json_schema
    for part in (schema, *schema.get("$defs", {}).values()):
        for name, field in part.get("properties", {}).items():
            assert set(field.get("x-choices") or values_in(field)) == values_in(field), name


def test_the_route_serves_every_kind_with_its_hints(client):
    items = {(item["group"], item["kind"]): item for item in client.get("/v1/kinds").json()["items"]}
    assert list(items) == [(kind.group, kind.name) for kind in every_kind()]
    assert set(items["fits", "logrank"]) == {"group", "kind", "title", "summary", "example", "schema"}
    fields = items["fits", "logrank"]["schema"]["properties"]
    assert (fields["control"]["title"], fields["control"]["x-hint"]) == ("Control arm", "level")
    assert fields["seed"]["x-advanced"] and "x-advanced" not in fields["by"]
    assert fields["data"]["x-hint"] == "dataset" and fields["data"]["anyOf"]
