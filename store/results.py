"""The history: every stored fit, design, calibration and simulation."""

from collections.abc import Sequence
from typing import Any

import orjson
from sqlalchemy import Connection, Row, bindparam, insert, select

from riskset.settings import Settings
from riskset.store import quota
from riskset.store.database import Database, serialise
from riskset.store.deletion import delete_record
from riskset.store.details import DETAILS, Filters, add_details, echoed
from riskset.store.errors import NotFound
from riskset.store.idempotency import Submission, key_reused
from riskset.store.records import PageRequest, owned, read_page
from riskset.store.tables import jobs, result_details, results
from riskset.store.tabulation import load_tables

_WITH_DETAILS = results.outerjoin(result_details)
_BODIES = select(*results.c["id", "body"], *DETAILS, result_details.c.request_sha256).select_from(_WITH_DETAILS)
_BY_KEY = _BODIES.where(
    result_details.c.owner == bindparam("owner"), result_details.c.idempotency_key == bindparam("key")
)
_ENTRIES = select(*results.c["id", "kind", "created_at"], *jobs.c["status", "done", "total"], *DETAILS).select_from(
    _WITH_DETAILS.outerjoin(jobs, jobs.c.id == results.c.id)
)
_NEW = insert(results)


def as_json(result: dict[str, Any]) -> bytes:
    return orjson.dumps(result, option=orjson.OPT_UTC_Z)


def repeated_result(database: Database, submission: Submission) -> bytes | None:
    """The result that this submission repeats, before any time goes into computing it."""
    with database.read() as connection:
        return _repeated(connection, submission)


def save_result(
    database: Database, settings: Settings, submission: Submission, result: dict[str, Any], headline: str | None
) -> bytes:
    """Returns the result as JSON, or the one that a twin of this submission has stored meanwhile."""
    envelope = {"labels": submission.envelope.labels, "time_unit": submission.envelope.time_unit}
    body = as_json({name: value for name, value in result.items() if name not in envelope})
    row = {name: result[name] for name in ("id", "kind", "created_at")} | {"owner": submission.owner, "body": body}
    details = {"headline": headline}
    with database.write() as connection:
        quota.check_readable(connection, len(body), "The result", "Ask for less, or add ?store=false")
        if submission.idempotency_key is not None:
            serialise(connection, f"results of {submission.owner}")
            if earlier := _repeated(connection, submission):
                return earlier
            details |= {"idempotency_key": submission.idempotency_key, "request_sha256": submission.request_sha256}
        connection.execute(_NEW, row)
        add_details(connection, settings, result["id"], submission, len(body), **details)
    return _joined(body, envelope)


def load_result(database: Database, owner: str, identifier: str) -> bytes:
    """A result as JSON. A simulation's has the kind `simulation`, and its tables so far."""
    row = _one(database, _BODIES, owner, identifier)
    return load_tables(database, owner, identifier) if row.body is None else _joined(row.body, echoed(row))


def describe_result(database: Database, owner: str, identifier: str) -> Row[Any]:
    return _one(database, _ENTRIES, owner, identifier)


def list_results(
    database: Database, owner: str, kind: str | None, filters: Filters, page: PageRequest
) -> tuple[Sequence[Row[Any]], str | None]:
    query = filters.narrow(_ENTRIES, results)
    return read_page(database, results, owner, query.where(results.c.kind == kind) if kind else query, page)


def delete_result(database: Database, owner: str, identifier: str) -> None:
    delete_record(database, results, owner, identifier, "result")


def _one(database: Database, query: Any, owner: str, identifier: str) -> Row[Any]:
    with database.read() as connection:
        if row := connection.execute(query.where(owned(results, owner, identifier))).first():
            return row
    raise NotFound.of("result", identifier)


def _repeated(connection: Connection, submission: Submission) -> bytes | None:
    row = connection.execute(_BY_KEY, {"owner": submission.owner, "key": submission.idempotency_key}).first()
    if row is not None and row.request_sha256 != submission.request_sha256:
        raise key_reused("result", row.id)
    return None if row is None else _joined(row.body, echoed(row))


def _joined(body: bytes, more: dict[str, Any]) -> bytes:
    return b",".join([memoryview(body)[:-1], orjson.dumps(more)[1:]])
