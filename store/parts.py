"""Bytes that a job keeps from each of its chunks. They count in the owner's quota, and go with the job."""

from collections.abc import Iterator

from sqlalchemy import Connection, delete, func, insert, select

from riskset.settings import Settings
from riskset.store import quota
from riskset.store.database import Database
from riskset.store.errors import NotFound
from riskset.store.tables import job_parts, jobs


def add_part(settings: Settings, job_id: str, number: int, content: bytes, connection: Connection) -> None:
    """For the transaction that records the chunk. Past the quota it raises `LimitExceeded`."""
    quota.check_readable(connection, len(content), "What one chunk keeps", "Keep less")
    connection.execute(insert(job_parts), {"job_id": job_id, "number": number, "content": content})
    quota.resize(connection, job_id, len(content), settings)


def read_parts(database: Database, job_id: str) -> Iterator[bytes]:
    """In the order of their chunks. It holds one at a time, and no connection in between."""
    query = select(*job_parts.c["number", "content"]).where(job_parts.c.job_id == job_id)
    last = -1
    while True:
        with database.read() as connection:
            part = connection.execute(query.where(job_parts.c.number > last).order_by("number").limit(1)).first()
        if part is None:
            return _check_still_there(database, job_id)
        last = part.number
        yield part.content


def _check_still_there(database: Database, job_id: str) -> None:
    """What was read of a job that is deleted meanwhile must not pass for the whole."""
    with database.read() as connection:
        if connection.scalar(select(jobs.c.id).where(jobs.c.id == job_id)) is None:
            raise NotFound.of("simulation", job_id)


def drop_parts(connection: Connection, job_id: str) -> None:
    its = job_parts.c.job_id == job_id
    size = connection.scalar(select(func.sum(func.length(job_parts.c.content))).where(its))
    connection.execute(delete(job_parts).where(its))
    if size:
        quota.resize(connection, job_id, -int(size))
