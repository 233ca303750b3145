"""What all owned rows share: an id that sorts by age, and lists in pages."""

import secrets
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any, NamedTuple

from sqlalchemy import ColumnElement, Row, Select, Table

from riskset.store.database import Database

ID_PATTERN = r"^[0-9a-f]{32}$"


def new_record(owner: str) -> dict[str, Any]:
    """The `id`, `owner` and `created_at` of a new row."""
    now = datetime.now(UTC)
    return {"id": f"{int(now.timestamp() * 1e6):014x}{secrets.token_hex(9)}", "owner": owner, "created_at": now}


def owned(table: Table, owner: str, identifier: str) -> ColumnElement[bool]:
    return (table.c.id == identifier) & (table.c.owner == owner)


class PageRequest(NamedTuple):
    limit: int = 50
    cursor: str | None = None


def read_page(
    database: Database, table: Table, owner: str, query: Select[Any], page: PageRequest
) -> tuple[Sequence[Row[Any]], str | None]:
    """The owner's rows of `query`, newest first, and the cursor of the next page."""
    query = query.where(table.c.owner == owner).order_by(table.c.id.desc()).limit(page.limit + 1)
    if page.cursor:
        query = query.where(table.c.id < page.cursor)
    with database.read() as connection:
        rows = connection.execute(query).all()
    return rows[: page.limit], rows[page.limit - 1].id if len(rows) > page.limit else None
