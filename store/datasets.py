"""Uploaded tables, and the built-in examples that stand beside them."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

from sqlalchemy import Row, Select, insert, select

from riskset.engine.data.table import EXAMPLES, Table, example_table
from riskset.settings import Settings
from riskset.store import quota
from riskset.store.database import Database, serialise
from riskset.store.deletion import delete_record
from riskset.store.errors import NotFound
from riskset.store.idempotency import key_reused
from riskset.store.packing import unpack
from riskset.store.records import PageRequest, new_record, owned, read_page
from riskset.store.tables import datasets

_DESCRIPTION = select(*datasets.c["id", "name", "created_at", "rows", "sha256", "columns", "warnings"])


class StoredTable(NamedTuple):
    table: Table
    sha256: str


def save_dataset(
    database: Database,
    settings: Settings,
    owner: str,
    name: str,
    summary: Mapping[str, Any],
    content: bytes,
    key: str | None = None,
) -> dict[str, Any]:
    """`summary` holds `rows`, `sha256`, `columns` and `warnings`; `content` is the packed table."""
    record = new_record(owner) | {"name": name, **summary}
    with database.write() as connection:
        quota.check_readable(connection, len(content), "The dataset", "Send fewer rows or columns")
        if key is not None:
            serialise(connection, f"datasets of {owner}")
            repeated = _DESCRIPTION.where(datasets.c.owner == owner, datasets.c.idempotency_key == key)
            if earlier := connection.execute(repeated).first():
                if (earlier.name, earlier.sha256) != (name, summary["sha256"]):
                    raise key_reused("dataset", earlier.id)
                return dict(earlier._mapping)
        quota.charge(connection, owner, len(content), settings)  # first, so that no refused table is written
        connection.execute(insert(datasets), record | {"content": content, "idempotency_key": key})
    return record


def describe_dataset(database: Database, owner: str, identifier: str) -> Row[Any]:
    return _one(database, _DESCRIPTION, owner, identifier)


def load_dataset(database: Database, owner: str, identifier: str, pointer: str = "") -> StoredTable:
    """An owner's dataset or a built-in example. `pointer` says where the id stood in the request."""
    if identifier in EXAMPLES:
        return _example(identifier)
    row = _one(database, select(*datasets.c["content", "sha256"]), owner, identifier, pointer)
    return StoredTable(unpack(row.content), row.sha256)


def list_datasets(database: Database, owner: str, page: PageRequest) -> tuple[Sequence[Row[Any]], str | None]:
    return read_page(database, datasets, owner, _DESCRIPTION, page)


def delete_dataset(database: Database, owner: str, identifier: str) -> None:
    delete_record(database, datasets, owner, identifier, "dataset")


@cache
def _example(name: str) -> StoredTable:
    table = example_table(name)
    return StoredTable(table, table.sha256())


def _one(database: Database, query: Select[Any], owner: str, identifier: str, pointer: str = "") -> Row[Any]:
    with database.read() as connection:
        row = connection.execute(query.where(owned(datasets, owner, identifier))).first()
    if row is None:
        raise NotFound.of("dataset", identifier, pointer)
    return row
