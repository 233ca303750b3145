"""Every input of a request, typed or default, under the label that its form gives it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from pydantic import BaseModel

from riskset.reports.words import in_words


class Input(NamedTuple):
    path: str
    title: str
    value: Any
    choice: str | None = None
    """The value's label, where it is one of a few."""


def inputs_of(request: BaseModel, path: str = "", title: str = "") -> Iterator[Input]:
    for name, field in type(request).model_fields.items():
        value = getattr(request, name)
        if field.exclude or (value is None and name not in request.model_fields_set):
            continue
        hints: Any = field.json_schema_extra if isinstance(field.json_schema_extra, dict) else {}
        own_path, own_title = path + (field.alias or name), title + (field.title or in_words(name))
        if isinstance(value, str | int):
            yield Input(own_path, own_title, value, hints.get("x-choices", {}).get(str(value)))
        else:
            yield from _parts(value, own_path, own_title)


def _parts(value: Any, path: str, title: str) -> Iterator[Input]:
    if isinstance(value, BaseModel):
        yield from inputs_of(value, f"{path}.", f"{title}: ")
    elif isinstance(value, dict):
        for key, part in value.items():
            yield from _parts(part, f"{path}.{key}", f"{title}: {key}")
    elif not isinstance(value, list | tuple):
        yield Input(path, title, value)
    elif any(isinstance(part, BaseModel | dict) for part in value):
        for index, part in enumerate(value):
            yield from _parts(part, f"{path}.{index}", f"{title} {index + 1}")
    elif value:
        yield Input(path, title, list(value))
