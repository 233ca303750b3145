"""Giving the space of deleted rows back, also when the disk is full."""

import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sqlalchemy import Connection

from riskset.store.database import Database
from riskset.store.errors import DiskFull, StoreUnavailable
from riskset.store.tables import metadata

RESERVE_BYTES = 4_000_000  # SQLite logs a deletion before it frees anything, so some room is set aside for that
LEAST_FREE_BYTES = 1_000_000
STEP_PAGES = 200  # moved in one transaction, which must fit in the reserve
FEW_PAGES = 16  # are left for the next write
INCREMENTAL = 2


def keep_reserve(database: Database) -> None:
    if database.is_sqlite and not (reserve := _reserve(database)).exists():
        try:
            reserve.write_bytes(os.urandom(RESERVE_BYTES))  # a file system may store zeros in no room at all
        except OSError:
            with suppress(OSError):
                reserve.unlink()


def check_room(database: Database) -> None:
    """A small write may still fit in SQLite's log when the disk has room for no other."""
    if database.is_sqlite and shutil.disk_usage(_file(database).parent).free < LEAST_FREE_BYTES:
        raise DiskFull("the disk is full")


def spend_reserve(database: Database) -> None:
    if database.is_sqlite:
        _reserve(database).unlink(missing_ok=True)


@contextmanager
def deleting(database: Database) -> Iterator[Connection]:
    """A transaction that does not overwrite what it frees where `give_back` will: that would fill the log."""
    with database.write() as connection:
        if not database.is_sqlite or (_reserve(database).exists() and not _can_shrink(connection)):
            yield connection
            return
        before = connection.exec_driver_sql("PRAGMA secure_delete").scalar()
        connection.exec_driver_sql("PRAGMA secure_delete=FAST")
        try:
            yield connection
        finally:
            connection.exec_driver_sql(f"PRAGMA secure_delete={'ON' if before == 1 else 'FAST'}")


def give_back(database: Database) -> None:
    """Shrink SQLite's file by its free pages. Postgres's autovacuum does that by itself."""
    if not database.is_sqlite:
        return
    with suppress(StoreUnavailable):  # the pages stay free for later writes
        try:
            _shrink(database)
        except DiskFull:
            spend_reserve(database)
            _shrink(database)
    keep_reserve(database)


def compact(database: Database) -> None:
    """Give back all that can be, now."""
    if database.is_sqlite:
        make_shrinkable(database)
        give_back(database)
    else:
        with database.read() as connection:
            connection.exec_driver_sql(f"VACUUM {', '.join(metadata.tables)}")


def make_shrinkable(database: Database, most_bytes: float = float("inf")) -> None:
    """A SQLite file that was made without a map of its pages gets one, by being written anew."""
    with database.read() as connection:
        if _can_shrink(connection) or _file(database).stat().st_size > most_bytes:
            return
    _maintain(database, "PRAGMA auto_vacuum=INCREMENTAL; VACUUM; PRAGMA wal_checkpoint(TRUNCATE)")


def _shrink(database: Database) -> None:
    with database.read() as connection:
        free = connection.exec_driver_sql("PRAGMA freelist_count").scalar_one() if _can_shrink(connection) else 0
    if free <= FEW_PAGES:
        return
    for _ in range(0, free, STEP_PAGES):
        with suppress(DiskFull):  # the log may hold pages for which the file has no room, until these steps drop them
            _maintain(database, "PRAGMA wal_checkpoint(PASSIVE)")
        _maintain(database, f"PRAGMA incremental_vacuum({STEP_PAGES})")
    _maintain(database, "PRAGMA wal_checkpoint(TRUNCATE)")


def _maintain(database: Database, script: str) -> None:
    """Only as a script does Python's driver run `incremental_vacuum` to its end."""
    with database.turn_to_write(), database.read() as connection:
        try:
            connection.connection.executescript(script)
        except sqlite3.OperationalError as error:
            raise StoreUnavailable.of(error) from error


def _can_shrink(connection: Connection) -> bool:
    connection.exec_driver_sql("PRAGMA freelist_count").scalar()  # reads the header, which another may have changed
    return connection.exec_driver_sql("PRAGMA auto_vacuum").scalar() == INCREMENTAL


def _file(database: Database) -> Path:
    return Path(database.engine.url.database or "")


def _reserve(database: Database) -> Path:
    return Path(f"{_file(database)}-reserve")
