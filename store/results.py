"""The history: every stored fit, design, calibration and simulation."""

from collections.abc import Sequence
from typing import Any

import orjson
from sqlalchemy import Row, insert, select

from riskset.engine import ENGINE_VERSION
from riskset.engine.spec import Answer
from riskset.store.database import Database
from riskset.store.errors import NotFound
from riskset.store.records import PageRequest, delete_record, new_record, owned, read_page
from riskset.store.tables import jobs, results
from riskset.store.tabulation import load_tables


def save_result(
    database: Database, owner: str, kind: str, request: dict[str, Any], answer: Answer, *, keep: bool = True
) -> bytes:
    """The answer as JSON, with what identifies it. Unless it is kept, nothing is written and its id is null."""
    record = new_record(owner) | {"kind": kind}
    heading = {
        "id": record["id"] if keep else None,
        "kind": kind,
        "created_at": record["created_at"],
        "engine_version": ENGINE_VERSION,
        "request": request,
    }
    body = orjson.dumps(heading | answer.model_dump(mode="json", by_alias=True), option=orjson.OPT_UTC_Z)
    if keep:
        with database.write() as connection:
            connection.execute(insert(results), record | {"body": body})
    return body


def load_result(database: Database, owner: str, identifier: str) -> bytes:
    """A result as JSON. A simulation's has the kind `simulation`, and its tables so far."""
    with database.read() as connection:
        row = connection.execute(select(results.c.body).where(owned(results, owner, identifier))).first()
    if row is None:
        raise NotFound.of("result", identifier)
    return load_tables(database, owner, identifier) if row.body is None else row.body


def list_results(
    database: Database, owner: str, kind: str | None, page: PageRequest
) -> tuple[Sequence[Row[Any]], str | None]:
    query = select(*results.c["id", "kind", "created_at"], jobs.c.status).outerjoin(jobs)
    return read_page(database, results, owner, query.where(results.c.kind == kind) if kind else query, page)


def delete_result(database: Database, owner: str, identifier: str) -> None:
    delete_record(database, results, owner, identifier, "result")
