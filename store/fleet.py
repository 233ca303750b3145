"""Which workers are alive, and what they have done in all."""

import os
from dataclasses import dataclass

from sqlalchemy import Connection, delete, func, select, update

from riskset.store.database import NOW, Database, upsert
from riskset.store.disk import check_room
from riskset.store.tables import ACTIVE, chunks, counters, jobs, probes, workers

SILENCE_SECONDS = 10  # after which a worker counts as gone
LANE_MARK = "+"  # a worker leases under its id, and under that with this mark and a number
PROBE_BYTES = 16_384  # as much as a small result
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
    connection.execute(upsert(connection, counters, adding=True), {"name": name, "value": more})


def report_alive(database: Database, worker_id: str, new_replicates: int = 0, rate: float = 0) -> None:
    with database.write() as connection:
        state = {"id": worker_id, "seen_at": connection.scalar(select(NOW)), "replicates_per_second": rate}
        connection.execute(upsert(connection, workers), state)
        if new_replicates:
            count(connection, "replicates", new_replicates)


def report_gone(database: Database, worker_id: str, fault: str | None = None) -> None:
    """End the worker's leases now and forget it, along with any that went a day ago without a word."""
    its = (chunks.c.worker_id == worker_id) | chunks.c.worker_id.startswith(worker_id + LANE_MARK, autoescape=True)
    held = its & chunks.c.lease_until.is_not(None)
    with database.write() as connection:
        connection.execute(update(chunks).where(held).values(lease_until=0, fault=fault))
        connection.execute(delete(workers).where((workers.c.id == worker_id) | (workers.c.seen_at < NOW - 86_400)))


def live_workers(database: Database) -> int:
    with database.read() as connection:
        return connection.execute(_COUNT_ALIVE).scalar_one()


def try_a_write(database: Database) -> None:
    check_room(database)
    with database.write() as connection:
        connection.execute(upsert(connection, probes), {"id": 0, "content": os.urandom(PROBE_BYTES)})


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
