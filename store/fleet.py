"""Which workers are alive, and what they have done in all."""

from dataclasses import dataclass

from sqlalchemy import Connection, delete, func, select, update

from riskset.store.database import NOW, Database, upsert
from riskset.store.tables import chunks, counters, jobs, workers

ACTIVE = ("queued", "running")
SILENCE_SECONDS = 10  # after which a worker counts as gone
_ALIVE = workers.c.seen_at > NOW - SILENCE_SECONDS
_COUNT_ALIVE = select(func.count()).where(_ALIVE)


@dataclass(frozen=True, slots=True)
class Statistics:
    workers: int
    replicates_per_second: float
    active_jobs: dict[str, int]
    waiting_chunks: int
    counters: dict[str, int]


def count(connection: Connection, name: str, more: int = 1) -> None:
    statement = upsert(connection, counters).values(name=name, value=more)
    connection.execute(
        statement.on_conflict_do_update(index_elements=["name"], set_={"value": counters.c.value + more})
    )


def report_alive(database: Database, worker_id: str, new_replicates: int = 0, rate: float = 0) -> None:
    state = {"seen_at": NOW, "replicates_per_second": rate}
    with database.write() as connection:
        statement = upsert(connection, workers).values(id=worker_id, **state)
        connection.execute(statement.on_conflict_do_update(index_elements=["id"], set_=state))
        if new_replicates:
            count(connection, "replicates", new_replicates)


def report_dead(database: Database, worker_id: str) -> None:
    """End the worker's leases now and forget it, along with any that went a day ago without a word."""
    held = (chunks.c.worker_id == worker_id) & chunks.c.lease_until.is_not(None)
    with database.write() as connection:
        connection.execute(update(chunks).where(held).values(lease_until=0))
        connection.execute(delete(workers).where((workers.c.id == worker_id) | (workers.c.seen_at < NOW - 86_400)))


def live_workers(database: Database) -> int:
    with database.read() as connection:
        return connection.execute(_COUNT_ALIVE).scalar_one()


def statistics(database: Database) -> Statistics:
    by_status = select(jobs.c.status, func.count(), func.sum(jobs.c.chunks - jobs.c.next_chunk)).group_by(jobs.c.status)
    with database.read() as connection:
        rates = connection.scalars(select(workers.c.replicates_per_second).where(_ALIVE)).all()
        active = connection.execute(by_status.where(jobs.c.status.in_(ACTIVE))).all()
        totals = {row.name: row.value for row in connection.execute(select(counters))}
    return Statistics(
        workers=len(rates),
        replicates_per_second=sum(rates),
        active_jobs=dict.fromkeys(ACTIVE, 0) | {status: number for status, number, _ in active},
        waiting_chunks=sum(int(waiting) for _, _, waiting in active),
        counters=totals,
    )
