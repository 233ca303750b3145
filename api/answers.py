"""The shapes that answers share."""

from collections.abc import Iterator
from datetime import datetime
from typing import IO, Any, Generic, TypeVar

from fastapi import Response
from pydantic import ConfigDict, Field

from riskset.engine.spec import Answer, Notice, joined

ItemT = TypeVar("ItemT")


class Page(Answer, Generic[ItemT]):
    items: list[ItemT]
    next: str | None
    """The `cursor` of the next page; null on the last."""

    @classmethod
    def model_parametrized_name(cls, params: tuple[Any, ...]) -> str:
        return f"{params[0].__name__}Page"


class Labelled(Answer):
    labels: dict[str, str] = Field(default_factory=dict)
    time_unit: str | None = None


class Heading(Labelled):
    id: str | None
    """Null with `?store=false`."""
    kind: str
    created_at: datetime
    engine_version: str
    request: dict[str, Any]
    """The request without its defaults. A fit's `data` is `{id, sha256, rows}`, never the rows themselves."""


class AnyResult(Heading):
    """A stored result, with all the further fields of its kind."""

    model_config = ConfigDict(extra="allow")

    warnings: list[Notice]


def with_heading(name: str, result: type[Answer]) -> type[Answer]:
    """The model of `result` as it is stored and answered."""
    return joined(name, result, Heading, like=result)


class JsonBytes(Response):
    """JSON that is ready to send. FastAPI would validate and encode a model again, on the event loop."""

    media_type = "application/json"

    @classmethod
    def of(cls, answer: Answer, **options: Any) -> "JsonBytes":
        return cls(answer.model_dump_json(by_alias=True), **options)


def pieces_of(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        while piece := file.read(1 << 20):
            yield piece
