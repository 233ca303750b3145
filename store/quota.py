"""The bytes that each owner stores. They are counted in the transaction that stores or deletes them.

A transaction that has locked an owner's row waits for no other row.
"""

from sqlalchemy import Connection, bindparam, case, select, update

from riskset.engine.errors import LimitExceeded
from riskset.settings import Settings
from riskset.store.database import Database, upsert
from riskset.store.tables import result_details, storage

_USED = select(storage.c.bytes).where(storage.c.owner == bindparam("owner"))


def used_bytes(database: Database, owner: str) -> int:
    with database.read() as connection:
        return connection.scalar(_USED, {"owner": owner}) or 0


def charge(connection: Connection, owner: str, size: int, settings: Settings | None = None) -> None:
    """With `settings`, refuse what would pass the quota; the caller's transaction then stores nothing."""
    connection.execute(upsert(connection, storage, adding=True), {"owner": owner, "bytes": size})
    if settings and size > 0 and (used := connection.scalar(_USED, {"owner": owner})) > settings.max_stored_bytes:
        what = f"You store {used - size:,} bytes, and {size:,} more would pass"
        message = settings.past_limit("max_stored_bytes", what, "Delete datasets or results")
        raise LimitExceeded("limit_exceeded", message)


def refund(connection: Connection, owner: str, size: int) -> None:
    left = case((storage.c.bytes > size, storage.c.bytes - size), else_=0)
    connection.execute(update(storage).where(storage.c.owner == owner).values(bytes=left))


def resize(connection: Connection, result_id: str, change: int, settings: Settings | None = None) -> None:
    """A result has grown or shrunk by so many bytes."""
    resized = update(result_details).where(result_details.c.id == result_id)
    connection.execute(resized.values(bytes=result_details.c.bytes + change))
    if owner := connection.scalar(select(result_details.c.owner).where(result_details.c.id == result_id)):
        charge(connection, owner, change, settings)


def check_readable(connection: Connection, size: int, what: str, cure: str) -> None:
    """Postgres takes a value of up to a gigabyte, but sends it in hexadecimal, and so only one of half that."""
    if size > (most := 500_000_000 if connection.dialect.name == "postgresql" else 990_000_000):
        message = f"{what} would take {size:,} bytes, and the database reads back at most {most:,} at once. {cure}."
        raise LimitExceeded("limit_exceeded", message)
