"""What is kept beside a result: its labels, unit of time and headline, and the filters that find it by them."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import orjson
from sqlalchemy import Connection, Select, Table, bindparam, delete, insert, select, update

from riskset.settings import Settings
from riskset.store import quota
from riskset.store.database import Database
from riskset.store.errors import NotFound
from riskset.store.idempotency import Submission
from riskset.store.records import owned
from riskset.store.tables import labels, result_details, results

DETAILS = result_details.c["labels", "time_unit", "headline"]

_NEW = insert(result_details)
_SET_HEADLINE = update(result_details).where(result_details.c.id == bindparam("result"))


class Filters(NamedTuple):
    labels: Sequence[tuple[str, str]] = ()
    since: datetime | None = None
    until: datetime | None = None

    def narrow(self, query: Select[Any], table: Table) -> Select[Any]:
        """`table` has a result's `id` and `created_at`."""
        for name, text in self.labels:
            bearers = select(labels.c.result_id).where(labels.c.name == name, labels.c.text == text)
            query = query.where(table.c.id.in_(bearers))
        if self.since:
            query = query.where(table.c.created_at >= self.since)
        return query.where(table.c.created_at < self.until) if self.until else query


def echoed(row: Any) -> dict[str, Any]:
    """The envelope, from a row with `DETAILS`. They are null for what an older process stored during an upgrade."""
    return {"labels": row.labels or {}, "time_unit": row.time_unit}


def add_details(
    connection: Connection, settings: Settings, identifier: str, submission: Submission, size: int, **more: Any
) -> None:
    """Of a new result of so many bytes, which are charged to its owner."""
    envelope = submission.envelope
    size += _size(envelope.labels)
    row = {"id": identifier, "owner": submission.owner, "bytes": size}
    connection.execute(_NEW, row | {"labels": envelope.labels, "time_unit": envelope.time_unit} | more)
    _index(connection, identifier, envelope.labels)
    quota.charge(connection, submission.owner, size, settings)


def set_labels(database: Database, settings: Settings, owner: str, identifier: str, new: Mapping[str, str]) -> None:
    result = select(results.c.id).where(owned(results, owner, identifier)).with_for_update(key_share=True)
    its = result_details.c.id == identifier
    with database.write() as connection:
        if connection.scalar(result) is None:
            raise NotFound.of("result", identifier)
        if (old := connection.scalar(select(result_details.c.labels).where(its))) is None:
            connection.execute(_NEW, {"id": identifier, "owner": owner, "bytes": 0, "labels": {}})
        connection.execute(update(result_details).where(its).values(labels=new))
        connection.execute(delete(labels).where(labels.c.result_id == identifier))
        _index(connection, identifier, new)
        quota.resize(connection, identifier, _size(new) - _size(old), settings)


def set_headlines(database: Database, headlines: Mapping[str, str]) -> None:
    """Each in its own transaction, which then holds no row while it waits for another."""
    for identifier, headline in headlines.items():
        with database.write() as connection:
            connection.execute(_SET_HEADLINE, {"result": identifier, "headline": headline})


def _index(connection: Connection, identifier: str, new: Mapping[str, str]) -> None:
    if rows := [{"result_id": identifier, "name": name, "text": text} for name, text in new.items()]:
        connection.execute(insert(labels), rows)


def _size(of_labels: Mapping[str, str] | None) -> int:
    return len(orjson.dumps(of_labels)) if of_labels else 0
