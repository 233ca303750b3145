"""A simulation's result: its final tables, or those of what is recorded so far."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

import orjson
from sqlalchemy import Row, bindparam, select

from riskset.engine.simulation.plan import Plan
from riskset.engine.simulation.results import SimulationResults
from riskset.engine.simulation.tables import TABLES, tabulate_as_json
from riskset.engine.spec import Notice
from riskset.store.database import Database
from riskset.store.details import echoed
from riskset.store.errors import Busy
from riskset.store.jobs import KIND, get_job, is_of_this_engine, keep_tables, load_plan
from riskset.store.summaries import RecordedSummaries
from riskset.store.tables import ACTIVE, job_documents

MANY_CELLS = 500
MANY_ROWS = 5000
MANY_BYTES = 2_000_000
TURN_SECONDS = 5

_TABULATING = threading.Lock()
_TABLES = select(job_documents.c.tables).where(job_documents.c.job_id == bindparam("id"))


def load_tables(database: Database, owner: str, identifier: str, cells: range | None = None) -> bytes:
    """The tables as JSON, under the heading that every result has. With `cells`, only their rows."""
    job = get_job(database, owner, identifier)
    tables = _stored(database, job)
    if tables is None and not is_of_this_engine(job):
        tables = _untold(job)
    elif tables is None:
        tables, is_final = _so_far(database, job)
        if is_final:
            job = get_job(database, owner, identifier)
    elif job.status in ACTIVE:
        job = get_job(database, owner, identifier)
    heading = {name: getattr(job, name) for name in ("id", "created_at", "engine_version", "status", "request")}
    heading |= {"kind": KIND, "seed": job.request["seed"]} | echoed(job)
    tables = tables if cells is None else _of_cells(tables, cells)
    return b",".join([orjson.dumps(heading, option=orjson.OPT_UTC_Z)[:-1], memoryview(tables)[1:]])


def _of_cells(tables: bytes, cells: range) -> bytes:
    with _turn_for_many_cells() if len(tables) > MANY_BYTES else nullcontext():
        whole = orjson.loads(tables)
        return orjson.dumps(whole | {name: [row for row in whole[name] if row["cell"] in cells] for name in TABLES})


def _stored(database: Database, job: Row[Any]) -> bytes | None:
    with database.read() as connection:
        return connection.scalar(_TABLES, {"id": job.id})


def _so_far(database: Database, job: Row[Any]) -> tuple[bytes, bool]:
    """The tables of what is recorded, and whether the job has stored its final ones meanwhile."""
    plan = load_plan(database, job.id)
    with _turn_for_many_cells() if _is_large(plan) else nullcontext():
        if final := _stored(database, job):  # while this waited for its turn
            return final, True
        tables = tabulate_as_json(plan, RecordedSummaries(database, job.id, len(plan.cells)), False)
        # Asked afterwards, as a job that succeeds trades its summaries for its tables.
        if final := _stored(database, job):
            return final, True
        if job.status not in ACTIVE:
            with database.write() as connection:
                keep_tables(connection, job.id, tables)
    return tables, False


def _is_large(plan: Plan) -> bool:
    return len(plan.cells) > MANY_CELLS or len(plan.cells) * plan.cell(0).rows > MANY_ROWS


@contextmanager
def _turn_for_many_cells() -> Iterator[None]:
    """Thousands of cells take seconds and a hundred megabytes to tabulate, and any number of clients may poll."""
    if not _TABULATING.acquire(timeout=TURN_SECONDS):
        raise Busy("busy", "The tables of other large grids are being made. Try again soon, or when the job has ended.")
    try:
        yield
    finally:
        _TABULATING.release()


def _untold(job: Row[Any]) -> bytes:
    cure = "They will show when the job ends." if job.status in ACTIVE else "Submit the request again."
    notice = Notice(code="other_engine", message=f"The partial results are of another version of the engine. {cure}")
    empty = SimulationResults(complete=False, cells=[], estimates=[], tests=[], warnings=[notice])
    return empty.model_dump_json(by_alias=True).encode()
