"""The callbacks that are owed. One falls due in the transaction that ends its job, and stays so until it is settled."""

import random
from typing import Any, NamedTuple

from sqlalchemy import Connection, select, update

from riskset.store.database import NOW, Database
from riskset.store.tables import callbacks, jobs

MOST_ATTEMPTS = 36  # about a day
FIRST_PAUSE, LONGEST_PAUSE = 1.0, 3600.0

_DUE = select(callbacks.c.job_id).where(callbacks.c.due_at <= NOW)


class Attempt(NamedTuple):
    job_id: str
    owner: str
    url: str
    secret: str
    number: int


def fall_due(connection: Connection, job_id: str) -> None:
    waiting = update(callbacks).where(callbacks.c.job_id == job_id, callbacks.c.status == "waiting")
    connection.execute(waiting.values(status="pending", due_at=NOW))


def claim(database: Database, most: int, seconds: float) -> list[Attempt]:
    """Those that are due, first attempts first. Unless they are settled in so many seconds, they fall due again."""
    with database.read() as connection:
        if not most or connection.scalar(_DUE.limit(1)) is None:
            return []
    due = _DUE.add_columns(jobs.c.owner, *callbacks.c["url", "secret", "attempts"]).join(jobs)
    due = due.order_by(callbacks.c.attempts, callbacks.c.due_at).limit(most)
    with database.write() as connection:
        rows = connection.execute(due.with_for_update(of=callbacks, skip_locked=True)).all()
        taken = update(callbacks).where(callbacks.c.job_id.in_([row.job_id for row in rows]))
        connection.execute(taken.values(due_at=NOW + seconds, attempts=callbacks.c.attempts + 1))
    return [Attempt(row.job_id, row.owner, row.url, row.secret, row.attempts + 1) for row in rows]


def settle(database: Database, attempt: Attempt, error: str | None, for_good: bool = False) -> None:
    """Without an `error` it was delivered. The secret is forgotten once no attempt is left to sign."""
    changes: dict[str, Any]
    if error is None or for_good or attempt.number >= MOST_ATTEMPTS:
        changes = {"status": "abandoned" if error else "delivered", "due_at": None, "secret": None}
    else:
        pause = min(FIRST_PAUSE * 2 ** (attempt.number - 1), LONGEST_PAUSE) * random.uniform(0.9, 1.1)
        changes = {"due_at": NOW + pause}
    unsettled = update(callbacks).where(callbacks.c.job_id == attempt.job_id, callbacks.c.status == "pending")
    with database.write() as connection:
        connection.execute(unsettled.values(error=error, **changes))
