"""What routes ask for by annotation. Each is a coroutine, which spares it a hop to a thread."""

import re
from typing import Annotated

from fastapi import Depends, Header, Path, Query, Request

from riskset.settings import Settings
from riskset.store.database import Database
from riskset.store.records import ID_PATTERN, PageRequest
from riskset.worker.broker import Waker

Limit = Annotated[int, Query(ge=1, le=1000, description="The most items on a page.")]


async def _settings(request: Request) -> Settings:
    return request.app.state.settings


async def _database(request: Request) -> Database:
    return request.app.state.database


async def _waker(request: Request) -> Waker:
    return request.app.state.waker


async def _owner(request: Request) -> str:
    return request.state.owner


async def _paging(
    limit: Limit = 50,
    cursor: Annotated[str | None, Query(pattern=ID_PATTERN, description="The `next` of the page before.")] = None,
) -> PageRequest:
    return PageRequest(limit, cursor)


async def _idempotency_key(
    key: Annotated[
        str | None,
        Header(alias="Idempotency-Key", min_length=1, max_length=255, description="The same key gives the same id."),
    ] = None,
) -> str | None:
    """The header's standard writes the key in quotes, and most programs do not."""
    if key and (in_quotes := re.fullmatch(r'"((?:[^"\\]|\\["\\])+)"', key)):
        return re.sub(r"\\(.)", r"\1", in_quotes[1])
    return key


Config = Annotated[Settings, Depends(_settings)]
Db = Annotated[Database, Depends(_database)]
Wakeups = Annotated[Waker, Depends(_waker)]
Owner = Annotated[str, Depends(_owner)]
Paging = Annotated[PageRequest, Depends(_paging)]
IdempotencyKey = Annotated[str | None, Depends(_idempotency_key)]
Id = Annotated[str, Path(description="The `id` of an earlier answer.", examples=["0" * 32])]
Keep = Annotated[bool, Query(alias="store", description="With `false`, nothing is stored and `id` is null.")]
