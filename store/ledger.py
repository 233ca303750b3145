"""The job ledger, as workers use it: claim a step under a lease, and hand in its outcome under that lease's token.

A step is a chunk, by its number from 0, or one of two others that are leased the same way. Every transaction that
changes a job locks the job's row first.
"""

from collections.abc import Callable
from typing import Any

from sqlalchemy import (
    Connection,
    Row,
    Text,
    bindparam,
    delete,
    exists,
    func,
    insert,
    select,
    type_coerce,
    update,
)

from riskset.engine.simulation.plan import Plan
from riskset.store import jobs as job_store
from riskset.store.database import NOW, Database
from riskset.store.fleet import count
from riskset.store.leases import ANY_JOB, Lease, Wanted
from riskset.store.parts import drop_parts
from riskset.store.summaries import Merge, Pairs, Summaries
from riskset.store.tables import ACTIVE, cell_summaries, chunks, job_documents, jobs

CLOSE = -1  # every chunk is merged: plan the next round, or write the tables
REPLAN = -2  # an older engine began the job: plan it anew

MOST_STRIKES = 3
MOST_MERGES_AHEAD = 4  # after which holding the lock slows the workers whose chunks keep coming
PACE_MEMORY = 100  # chunks

# The statements of every chunk are built once: building one costs more than running it.
_JOB = bindparam("job", type_=jobs.c.id.type)
_RANK = bindparam("rank", type_=jobs.c.engine_rank.type)
_UNTIL = NOW + bindparam("seconds")
_OTHERS = jobs.alias("others")
_RUN_OUT = chunks.c.lease_until < NOW
_HAS_WORK = select(*jobs.c["id", "owner", "keep", "engine_rank", "revision", "chunks", "next_chunk"]).where(
    jobs.c.status.in_(ACTIVE),
    jobs.c.engine_rank <= _RANK,
    (jobs.c.next_chunk < jobs.c.chunks)
    | (jobs.c.engine_rank < _RANK)
    | exists().where(chunks.c.job_id == jobs.c.id, _RUN_OUT),
)
_ANY_WORK = _HAS_WORK.limit(1)
# A job that has only to be closed; else the owner who was served longest ago, and of their jobs the one that was.
_OWNER_SERVED_AT = select(func.max(_OTHERS.c.claimed_at)).where(_OTHERS.c.owner == jobs.c.owner).scalar_subquery()
_NEXT_JOB = _ANY_WORK.order_by(jobs.c.merged_chunks < jobs.c.chunks, _OWNER_SERVED_AT, jobs.c.claimed_at, jobs.c.id)
_NEXT_FREE_JOB = _NEXT_JOB.with_for_update(of=jobs, skip_locked=True)
_NEXT_LOCKED_JOB = _NEXT_JOB.with_for_update(of=jobs)
_ABANDONED = (
    select(*chunks.c["number", "worker_id", "takeovers", "strikes", "fault"])
    .where(chunks.c.job_id == _JOB, _RUN_OUT)
    .order_by(chunks.c.number)
    .limit(1)
    .with_for_update()
)
_NEW_STEP = insert(chunks).values(lease_until=_UNTIL, takeovers=0, strikes=[])
_STEP = update(chunks).where(chunks.c.job_id == _JOB, chunks.c.number == bindparam("chunk"))
_HELD = _STEP.where(chunks.c.token == bindparam("holder"))
_RENEW = _HELD.values(lease_until=_UNTIL)
_CHANGE_JOB = update(jobs).where(jobs.c.id == _JOB)
_CLAIMED = _CHANGE_JOB.values(status="running", claimed_at=NOW)
_RIVALS = select(func.count()).where(_OTHERS.c.status.in_(ACTIVE)).scalar_subquery()
_LOCK_JOB = (
    select(
        *jobs.c["done", "chunks", "recorded_chunks", "merged_chunks", "progressed_at", "pace"],
        NOW.label("now"),
        _RIVALS.label("rivals"),
    )
    .where(jobs.c.id == _JOB)
    .with_for_update(of=jobs)
)
_UNHELD = {"token": None, "worker_id": None}


def work_is_waiting(database: Database, wanted: Wanted = ANY_JOB) -> bool:
    rank = job_store.engine()["engine_rank"]
    with database.read() as connection:
        return connection.execute(wanted.narrow(_ANY_WORK), {"rank": rank}).first() is not None


def claim(database: Database, worker_id: str, seconds: float, wanted: Wanted = ANY_JOB) -> Lease | None:
    """Lease the next step for so many seconds. None means nothing this time, not that nothing waits."""
    rank = job_store.engine()["engine_rank"]
    with database.write() as connection:
        job = connection.execute(wanted.narrow(_NEXT_FREE_JOB), {"rank": rank}).first()
        if job is None and not database.is_sqlite:
            job = connection.execute(wanted.narrow(_NEXT_LOCKED_JOB), {"rank": rank}).first()
        if job is None:
            return None
        lease, changes = None, {}
        if job.engine_rank < rank:
            _forget_work(connection, job.id)
            drop_parts(connection, job.id)
            lease = _lease_new(connection, job, REPLAN, worker_id, seconds)
            changes = job_store.engine() | job_store.NOTHING_DONE | {"chunks": 0}
        elif step := connection.execute(_ABANDONED, {"job": job.id}).first():
            lease = _take_over(connection, job, step, worker_id, seconds)
        elif job.next_chunk < job.chunks:
            lease = _lease_new(connection, job, job.next_chunk, worker_id, seconds)
            changes = {"next_chunk": job.next_chunk + 1}
        if lease:
            connection.execute(_CLAIMED, {"job": job.id} | changes)
        return lease


def renew(database: Database, lease: Lease, seconds: float) -> bool:
    """False if the step is no longer this lease's: it was taken over, or its job has ended or gone."""
    with database.write() as connection:
        return bool(connection.execute(_RENEW, lease.key | {"seconds": seconds}).rowcount)


def record(
    database: Database,
    lease: Lease,
    summaries: Summaries,
    took: float,
    keep: Callable[[Connection], None] | None = None,
) -> bool:
    """Count a chunk that took so many seconds, if the lease still holds it. The last one leaves a step to close.

    `keep` stores more of the chunk, such as a part, if and only if it is counted.
    """
    pairs = sorted(summaries.items())
    merge = Merge(lease.job_id, lease.number, pairs)
    tries = 0
    while True:
        tries += 1
        if merge.is_large:
            _merge_ahead(database, lease, merge)
        with database.write() as connection:
            if (job := connection.execute(_LOCK_JOB, {"job": lease.job_id}).first()) is None:
                return False
            in_turn = lease.number == job.merged_chunks
            if in_turn and merge.is_large and tries < MOST_MERGES_AHEAD and merge.is_behind(connection):
                continue
            outcome = {"lease_until": None, "summaries": None if in_turn else pairs}
            if not connection.execute(_HELD, lease.key | _UNHELD | outcome).rowcount:
                return False
            if in_turn:
                merge.catch_up(connection, job.recorded_chunks - job.merged_chunks)
                merge.store(connection)
            merged = merge.next_number if in_turn else job.merged_chunks
            if merged == job.chunks:
                _offer(connection, lease.job_id, CLOSE)
            connection.execute(
                _CHANGE_JOB, {"job": lease.job_id, "merged_chunks": merged} | _progress(job, pairs, took)
            )
            if keep:
                keep(connection)
        return True


def _merge_ahead(database: Database, lease: Lease, merge: Merge) -> None:
    query = select(*jobs.c["recorded_chunks", "merged_chunks"]).where(jobs.c.id == lease.job_id)
    with database.read() as connection:
        if (job := connection.execute(query).first()) and job.merged_chunks == lease.number:
            merge.catch_up(connection, job.recorded_chunks - job.merged_chunks)


def _progress(job: Any, pairs: Pairs, took: float) -> dict[str, Any]:
    # A longer gap than the other jobs' turns explain was an outage, and says nothing of the time left.
    gap = max(0, min(job.now - job.progressed_at, 2 * took * job.rivals)) if job.progressed_at else took
    return {
        "done": job.done + sum(summary["replicates"] for _, summary in pairs),
        "recorded_chunks": job.recorded_chunks + 1,
        "progressed_at": job.now,
        "pace": job.pace + (gap - job.pace) / min(job.recorded_chunks + 1, PACE_MEMORY),
    }


def adopt_plan(database: Database, lease: Lease, plan: Plan) -> bool:
    """End a step with the plan to go on with."""
    document = {"plan": plan.to_json()}
    with database.write() as connection:
        if not _end_step(connection, lease):
            return False
        connection.execute(update(job_documents).where(job_documents.c.job_id == lease.job_id).values(document))
        changes = {"revision": lease.revision + 1, "chunks": plan.chunks, "total": plan.total}
        connection.execute(_CHANGE_JOB, {"job": lease.job_id} | changes)
    return True


def succeed(database: Database, lease: Lease, tables: bytes) -> bool:
    with database.write() as connection:
        if not _end_step(connection, lease):
            return False
        _forget_work(connection, lease.job_id)
        job_store.keep_tables(connection, lease.job_id, tables)
        job_store.end_job(connection, lease.job_id, "succeeded", total=jobs.c.done)
    return True


def fail(database: Database, lease: Lease, reason: str) -> bool:
    """End the job for a reason that trying again would not change."""
    with database.write() as connection:
        if held := _end_step(connection, lease):
            job_store.end_job(connection, lease.job_id, "failed", error=reason)
    return held


def stumble(database: Database, lease: Lease, fault: str) -> bool:
    """Give a step back with a strike, entered under the token so that `release` does not take it off."""
    with database.write() as connection:
        given_back = {"token": None, "worker_id": lease.token, "lease_until": 0, "fault": fault}
        return bool(connection.execute(_HELD, lease.key | given_back).rowcount)


def release(database: Database, worker_id: str) -> None:
    """The worker lives and runs nothing: free what is leased to it, and take back the strikes in its name."""
    struck = select(*chunks.c["job_id", "number", "strikes"]).with_for_update()
    struck = struck.where(type_coerce(chunks.c.strikes, Text).contains(worker_id, autoescape=True))
    with database.write() as connection:
        connection.execute(update(chunks).where(chunks.c.worker_id == worker_id).values(lease_until=0, **_UNHELD))
        for job_id, number, strikes in connection.execute(struck).all():
            left = [name for name in strikes if name != worker_id]
            connection.execute(_STEP, {"job": job_id, "chunk": number, "strikes": left})


def _lease_new(connection: Connection, job: Row[Any], number: int, worker: str, seconds: float) -> Lease:
    lease = Lease.of(job, number)
    row = {"job_id": job.id, "number": number, "token": lease.token, "worker_id": worker, "seconds": seconds}
    connection.execute(_NEW_STEP, row)
    return lease


def _offer(connection: Connection, job_id: str, number: int) -> None:
    connection.execute(_NEW_STEP, {"job_id": job_id, "number": number, "seconds": -3600.0})


def _take_over(connection: Connection, job: Row[Any], step: Row[Any], worker_id: str, seconds: float) -> Lease | None:
    strikes, takeovers = step.strikes, step.takeovers
    if step.worker_id:
        strikes, takeovers = [*strikes, step.worker_id], takeovers + 1
        count(connection, "retries")
    if len(strikes) >= MOST_STRIKES:
        reason = (
            f"The same piece of work stopped its worker {MOST_STRIKES} times; the last time, "
            f"{step.fault or 'it fell silent'}. If memory ran out, lower n or give the workers more."
        )
        job_store.end_job(connection, job.id, "failed", error=reason)
        return None
    lease = Lease.of(job, step.number, takeovers)
    holder = {"token": lease.token, "worker_id": worker_id, "takeovers": takeovers, "strikes": strikes, "fault": None}
    connection.execute(
        _STEP.values(lease_until=_UNTIL), {"job": job.id, "chunk": step.number, "seconds": seconds} | holder
    )
    return lease


def _end_step(connection: Connection, lease: Lease) -> bool:
    connection.execute(_LOCK_JOB, {"job": lease.job_id})
    held = delete(chunks).where(chunks.c.job_id == lease.job_id, chunks.c.token == lease.token)
    return bool(connection.execute(held).rowcount)


def _forget_work(connection: Connection, job_id: str) -> None:
    for table in (chunks, cell_summaries):
        connection.execute(delete(table).where(table.c.job_id == job_id))
