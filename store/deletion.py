"""Deleting results and datasets, at their owner's word or for their age."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from sqlalchemy import Connection, Select, Table, delete, func, select

from riskset.store import disk, quota
from riskset.store.database import Database
from riskset.store.errors import DiskFull, NotFound
from riskset.store.records import owned
from riskset.store.tables import ACTIVE, callbacks, datasets, jobs, result_details, results

BATCH = 500


class Pruned(NamedTuple):
    results: int
    datasets: int


def delete_record(database: Database, table: Table, owner: str, identifier: str, what: str) -> None:
    """`table` is `results` or `datasets`."""
    if not _delete(database, table, owner, identifier):
        raise NotFound.of(what, identifier)
    disk.give_back(database)


def prune(
    database: Database,
    days: float,
    owner: str | None = None,
    dry_run: bool = False,
    stopping: Callable[[], bool] = lambda: False,
) -> Pruned:
    """Delete what is older. A job's age counts from its end, and it stays while its callback is due."""
    before = datetime.now(UTC) - timedelta(days=days)
    in_use = select(jobs.c.id).where(jobs.c.status.in_(ACTIVE) | (jobs.c.finished_at >= before))
    calling = select(callbacks.c.job_id).where(callbacks.c.due_at.is_not(None))
    counts = []
    for table in (results, datasets):
        old = select(*table.c["id", "owner"]).where(table.c.created_at < before)
        if table is results:
            old = old.where(table.c.id.not_in(in_use), table.c.id.not_in(calling))
        if owner is not None:
            old = old.where(table.c.owner == owner)
        counts.append(_count(database, old) if dry_run else _delete_all(database, table, old, stopping))
    return Pruned(*counts)


def _count(database: Database, query: Select) -> int:
    with database.read() as connection:
        return connection.execute(select(func.count()).select_from(query.subquery())).scalar_one()


def _delete_all(database: Database, table: Table, query: Select, stopping: Callable[[], bool]) -> int:
    deleted = 0
    while not stopping():
        with database.read() as connection:
            if not (rows := connection.execute(query.limit(BATCH)).all()):
                break
        deleted += sum(_delete(database, table, row.owner, row.id) for row in rows if not stopping())
        disk.give_back(database)
    return deleted


def _delete(database: Database, table: Table, owner: str, identifier: str) -> bool:
    def attempt() -> bool:
        with disk.deleting(database) as connection:
            if (size := _lock_and_measure(connection, table, owner, identifier)) is None:
                return False
            connection.execute(delete(table).where(table.c.id == identifier))
            quota.refund(connection, owner, size)
        return True

    try:
        return attempt()
    except DiskFull:
        disk.spend_reserve(database)
        return attempt()


def _lock_and_measure(connection: Connection, table: Table, owner: str, identifier: str) -> int | None:
    its = owned(table, owner, identifier)
    if table is datasets:
        return connection.scalar(select(func.length(datasets.c.content)).where(its).with_for_update())
    connection.execute(select(jobs.c.id).where(owned(jobs, owner, identifier)).with_for_update())  # as workers do
    if connection.scalar(select(results.c.id).where(its).with_for_update()) is None:
        return None
    return connection.scalar(select(result_details.c.bytes).where(result_details.c.id == identifier)) or 0
