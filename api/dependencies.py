"""What routes ask for by annotation. Each is a coroutine, which spares it a hop to a thread."""

from typing import Annotated

from fastapi import Depends, Path, Query, Request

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


Config = Annotated[Settings, Depends(_settings)]
Db = Annotated[Database, Depends(_database)]
Wakeups = Annotated[Waker, Depends(_waker)]
Owner = Annotated[str, Depends(_owner)]
Paging = Annotated[PageRequest, Depends(_paging)]
Id = Annotated[str, Path(description="The `id` of an earlier answer.", examples=["0" * 32])]
Keep = Annotated[bool, Query(alias="store", description="With `false`, nothing is stored and `id` is null.")]
