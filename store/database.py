"""Connections and transactions, the same on SQLite and on Postgres."""

import threading
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from sqlalchemy import URL, ColumnElement, Connection, Double, Table, create_engine, event, exc, func, make_url, select
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.expression import Executable
from sqlalchemy.sql.functions import FunctionElement

from riskset.engine.errors import InvalidInput
from riskset.settings import Settings
from riskset.store.errors import StoreUnavailable

PATIENCE_SECONDS = 15
READ_ONLY = "25006"  # what a Postgres says during a failover, and a managed one when its disk is full
UNTRANSLATABLE = "22P05"
POOL_SECONDS = 8
_TIMEOUTS = ("idle_in_transaction_session_timeout", "lock_timeout")


class _Clock(FunctionElement[float]):
    type = Double()
    inherit_cache = True


@compiles(_Clock, "sqlite")
def _sqlite_clock(*_: Any, **__: Any) -> str:
    return "((julianday('now') - 2440587.5) * 86400.0)"


@compiles(_Clock, "postgresql")
def _postgres_clock(*_: Any, **__: Any) -> str:
    return "date_part('epoch', clock_timestamp())"


# Seconds since 1970 by the database's clock, so that the clocks of workers need not agree.
NOW: ColumnElement[float] = _Clock()


class Database:
    """Unless it is `durable`, a commit does not wait for the disk: a power cut may undo the last few, each whole.

    That suits workers, whose chunks would be run again to the same bits.
    """

    def __init__(self, settings: Settings, *, durable: bool = True) -> None:
        url = _url(settings)
        self._durable = durable
        self.is_sqlite = url.get_backend_name() == "sqlite"
        # Threads queue here in turn; SQLite's own wait for its write lock is a sleep that can starve one.
        self._writer = threading.Lock()
        self.engine = create_engine(
            url,
            isolation_level="AUTOCOMMIT",  # `write` opens its own transaction, and a read needs none
            hide_parameters=True,
            pool_size=10,
            max_overflow=10,
            pool_timeout=PATIENCE_SECONDS if self.is_sqlite else POOL_SECONDS,
            pool_pre_ping=not self.is_sqlite,
            connect_args={"timeout": PATIENCE_SECONDS} if self.is_sqlite else {},
        )
        if self.is_sqlite:
            self._begin = "BEGIN IMMEDIATE"
            event.listen(self.engine, "connect", self._prepare_sqlite)
        else:
            from riskset.store.postgres import Connector

            # A process that freezes inside a transaction must not hold a job's row for ever.
            options = [f"{name} = '{PATIENCE_SECONDS}s'" for name in _TIMEOUTS]
            options += [] if durable else ["synchronous_commit = off"]
            # Each is local, as behind a pooler the connection is another client's after the transaction.
            self._begin = "; SET LOCAL ".join(["BEGIN", *options])
            event.listen(self.engine, "do_connect", Connector().connect)

    def _prepare_sqlite(self, connection: Any, _: Any) -> None:
        if not connection.execute("PRAGMA page_count").fetchone()[0]:
            connection.execute("PRAGMA auto_vacuum=INCREMENTAL")  # so that the file can shrink
        for pragma in ("journal_mode=WAL", "foreign_keys=ON", "journal_size_limit=67108864"):
            connection.execute(f"PRAGMA {pragma}")
        connection.execute(f"PRAGMA synchronous={'FULL' if self._durable else 'NORMAL'}")

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A connection on which each statement sees what is committed."""
        try:
            with self.engine.connect() as connection:
                yield connection
        except (exc.DBAPIError, exc.TimeoutError) as error:
            passing = isinstance(error, exc.OperationalError | exc.InterfaceError | exc.TimeoutError)
            state = getattr(getattr(error, "orig", None), "sqlstate", None)
            if passing or state == READ_ONLY or getattr(error, "connection_invalidated", False):
                raise StoreUnavailable.of(getattr(error, "orig", error)) from error
            if state == UNTRANSLATABLE:
                message = "The database's encoding lacks a character of this request. Have the operator move to UTF8."
                raise InvalidInput("unstorable_text", message) from error
            raise

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """One transaction, committed if the block ends well."""
        with self.turn_to_write(), self.read() as connection:
            connection.exec_driver_sql(self._begin)
            try:
                yield connection
                connection.commit()
            finally:
                connection.rollback()

    @contextmanager
    def turn_to_write(self) -> Iterator[None]:
        if not self.is_sqlite:
            yield
            return
        if not self._writer.acquire(timeout=PATIENCE_SECONDS):
            raise StoreUnavailable("database is locked")
        try:
            yield
        finally:
            self._writer.release()

    def close(self) -> None:
        self.engine.dispose()


def serialise(connection: Connection, name: str) -> None:
    """Wait for other transactions that gave this name. On SQLite every writer is alone already."""
    if connection.dialect.name == "postgresql":
        connection.execute(select(func.pg_advisory_xact_lock(zlib.crc32(f"riskset {name}".encode()))))


def upsert(connection: Connection, table: Table, adding: bool = False) -> Executable:
    """An insert that replaces the row with the same key, or is `adding` its numbers to that row's."""
    return _upsert(connection.dialect.name, table, adding)


@cache
def _upsert(dialect: str, table: Table, adding: bool) -> Executable:
    statement = postgresql.insert(table) if dialect == "postgresql" else sqlite.insert(table)
    values = {
        column.name: column + statement.excluded[column.name] if adding else statement.excluded[column.name]
        for column in table.c
        if not column.primary_key
    }
    return statement.on_conflict_do_update(index_elements=list(table.primary_key), set_=values)


def _url(settings: Settings) -> URL:
    if settings.database_url is None:
        return URL.create("sqlite", database=str(settings.folder() / "riskset.db"))
    try:
        url = make_url(settings.database_url)
    except (exc.ArgumentError, ValueError):
        url = URL.create("unreadable")
    if url.get_backend_name() in ("postgres", "postgresql"):
        patience = {"connect_timeout": "3", "keepalives_idle": "10", "tcp_user_timeout": str(PATIENCE_SECONDS * 1000)}
        return url.set(drivername="postgresql+psycopg", query=patience | dict(url.query))
    if url.get_backend_name() == "sqlite" and url.database not in (None, "", ":memory:"):
        return url
    raise ValueError("RISKSET_DATABASE_URL must be postgresql://user:password@host/name or sqlite:///path/to/file.")
