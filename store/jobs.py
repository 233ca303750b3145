"""Simulation jobs, as their owners see them."""

import logging
from collections.abc import Collection, Sequence
from datetime import UTC, datetime
from typing import Any

import orjson
from sqlalchemy import Connection, Row, bindparam, delete, func, insert, select, update

from riskset.engine import ENGINE_VERSION
from riskset.engine.simulation.plan import Plan
from riskset.settings import Settings
from riskset.store import quota
from riskset.store.callbacks import fall_due
from riskset.store.database import Database, serialise
from riskset.store.deletion import delete_record
from riskset.store.details import DETAILS, Filters, add_details
from riskset.store.envelope import JobEnvelope
from riskset.store.errors import Busy, NotFound
from riskset.store.idempotency import Submission, key_reused
from riskset.store.records import PageRequest, new_record, owned, read_page
from riskset.store.tables import ACTIVE, callbacks, chunks, job_documents, jobs, result_details, results

KIND = "simulation"
NOTHING_DONE = {"done": 0, "next_chunk": 0, "recorded_chunks": 0, "merged_chunks": 0, "progressed_at": 0}

_CALLBACK = [callbacks.c[name].label(f"callback_{name}") for name in ("url", "status", "attempts", "error")]
_JOBS = select(jobs, job_documents.c.request, *DETAILS, *_CALLBACK).select_from(
    jobs.join(job_documents).outerjoin(result_details, result_details.c.id == jobs.c.id).outerjoin(callbacks)
)
_OWN = _JOBS.where(jobs.c.owner == bindparam("owner"))
_BY_ID = _OWN.where(jobs.c.id == bindparam("id"))
_BY_KEY = _OWN.where(jobs.c.idempotency_key.in_([bindparam("key"), bindparam("in_quotes")]))
_QUEUED = select(func.count()).where(jobs.c.owner == bindparam("owner"), jobs.c.status.in_(ACTIVE))
_STILL_ACTIVE = select(jobs.c.id).where(jobs.c.status.in_(ACTIVE), jobs.c.id.in_(bindparam("ids", expanding=True)))
_PLAN = select(job_documents.c.plan).where(job_documents.c.job_id == bindparam("id"))

log = logging.getLogger(__name__)


def engine() -> dict[str, Any]:
    """The columns that name this process's engine."""
    major, minor, patch = map(int, ENGINE_VERSION.split("."))
    return {"engine_version": ENGINE_VERSION, "engine_rank": (major * 10**6 + minor) * 10**6 + patch}


def is_of_this_engine(job: Row[Any]) -> bool:
    """A job without chunks has just been started over, and its plan is still the older engine's."""
    return job.engine_version == ENGINE_VERSION and job.chunks > 0


def screen(database: Database, settings: Settings, submission: Submission) -> Row[Any] | None:
    """The job that this submission repeats, or a refusal, before any time goes into planning it."""
    with database.read() as connection:
        return _screen(connection, settings, submission)


def create_job(database: Database, settings: Settings, submission: Submission, plan: Plan) -> Row[Any]:
    record = new_record(submission.owner)
    job = record | engine() | NOTHING_DONE
    job |= {"idempotency_key": submission.idempotency_key, "request_sha256": submission.request_sha256}
    job |= {"status": "queued", "revision": 0, "claimed_at": 0}
    job |= {"total": plan.total, "chunks": plan.chunks, "pace": plan.cost / plan.chunks}
    envelope = submission.envelope if isinstance(submission.envelope, JobEnvelope) else JobEnvelope()
    job["keep"] = sorted(set(envelope.keep))
    documents = {"job_id": record["id"], "request": plan.request.to_json(), "plan": plan.to_json()}
    with database.write() as connection:
        serialise(connection, f"jobs of {submission.owner}")
        if earlier := _screen(connection, settings, submission):
            return earlier
        connection.execute(insert(results), record | {"kind": KIND})
        connection.execute(insert(jobs), job)
        connection.execute(insert(job_documents), documents)
        if callback := envelope.callback:
            owed = {"job_id": record["id"], "status": "waiting", "attempts": 0}
            connection.execute(insert(callbacks), owed | callback.model_dump())
        size = len(orjson.dumps(documents, option=orjson.OPT_SERIALIZE_NUMPY))
        add_details(connection, settings, record["id"], submission, size)
        return connection.execute(_BY_ID, record).one()


def _screen(connection: Connection, settings: Settings, submission: Submission) -> Row[Any] | None:
    owner, key, digest, _ = submission
    names = {"owner": owner, "key": key, "in_quotes": f'"{key}"'}  # as release 0.1.0 stored a quoted key
    if key is not None and (job := connection.execute(_BY_KEY, names).first()):
        if job.request_sha256 != digest:
            raise key_reused(KIND, job.id)
        return job
    if connection.execute(_QUEUED, {"owner": owner}).scalar_one() >= settings.max_queued_jobs:
        message = settings.past_limit("max_queued_jobs", "Your unfinished jobs have reached", "Wait or cancel some")
        raise Busy("limit_exceeded", message)
    return None


def get_job(database: Database, owner: str, identifier: str) -> Row[Any]:
    with database.read() as connection:
        if job := connection.execute(_BY_ID, {"owner": owner, "id": identifier}).first():
            return job
    raise NotFound.of(KIND, identifier)


def list_jobs(
    database: Database, owner: str, status: str | None, filters: Filters, page: PageRequest
) -> tuple[Sequence[Row[Any]], str | None]:
    query = filters.narrow(_JOBS, jobs)
    return read_page(database, jobs, owner, query.where(jobs.c.status == status) if status else query, page)


def still_active(database: Database, identifiers: Collection[str]) -> set[str]:
    with database.read() as connection:
        return set(connection.scalars(_STILL_ACTIVE, {"ids": list(identifiers)}))


def load_plan(database: Database, identifier: str) -> Plan:
    with database.read() as connection:
        if (document := connection.scalar(_PLAN, {"id": identifier})) is None:
            raise NotFound.of(KIND, identifier)
    return Plan.from_json(document)


def load_request(database: Database, identifier: str) -> dict[str, Any]:
    with database.read() as connection:
        if request := connection.scalar(select(job_documents.c.request).where(job_documents.c.job_id == identifier)):
            return request
    raise NotFound.of(KIND, identifier)


def cancel_job(database: Database, owner: str, identifier: str) -> None:
    """A job that has ended stays as it is."""
    active = select(jobs.c.id).where(owned(jobs, owner, identifier), jobs.c.status.in_(ACTIVE)).with_for_update()
    with database.write() as connection:
        if connection.scalar(active):
            end_job(connection, identifier, "cancelled")


def delete_job(database: Database, owner: str, identifier: str) -> None:
    get_job(database, owner, identifier)
    delete_record(database, results, owner, identifier, KIND)


def end_job(connection: Connection, identifier: str, status: str, **changes: Any) -> None:
    """What is recorded stays. Leases go, which tells their holders to stop."""
    ended = update(jobs).where(jobs.c.id == identifier).values(status=status, finished_at=datetime.now(UTC), **changes)
    connection.execute(ended)
    connection.execute(delete(chunks).where(chunks.c.job_id == identifier, chunks.c.lease_until.is_not(None)))
    fall_due(connection, identifier)
    level = logging.WARNING if status == "failed" else logging.INFO
    log.log(level, "job ended", extra={"fields": {"job": identifier, "status": status}})


def keep_tables(connection: Connection, identifier: str, tables: bytes) -> None:
    """They count in the quota, but are kept even past it: the work is done."""
    quota.check_readable(connection, len(tables), "The tables", "Split the grid")
    connection.execute(select(jobs.c.id).where(jobs.c.id == identifier).with_for_update())
    untold = update(job_documents).where(job_documents.c.job_id == identifier, job_documents.c.tables.is_(None))
    if connection.execute(untold.values(tables=tables)).rowcount:
        quota.resize(connection, identifier, len(tables))
