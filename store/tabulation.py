"""A simulation's result: its final tables, or those of what is recorded so far."""

from typing import Any

import orjson
from sqlalchemy import Row, bindparam, select

from riskset.engine.simulation.results import SimulationResults
from riskset.engine.simulation.tables import tabulate
from riskset.engine.spec import Notice
from riskset.store.database import Database
from riskset.store.jobs import KIND, get_job, is_of_this_engine, keep_tables, load_plan
from riskset.store.summaries import read_summaries
from riskset.store.tables import ACTIVE, job_documents

_TABLES = select(job_documents.c.tables).where(job_documents.c.job_id == bindparam("id"))


def load_tables(database: Database, owner: str, identifier: str) -> bytes:
    """The tables as JSON, under the heading that every result has."""
    job = get_job(database, owner, identifier)
    with database.read() as connection:
        # In this order, as a job that succeeds trades its summaries for its tables.
        summaries = read_summaries(connection, identifier) if is_of_this_engine(job) else {}
        tables = connection.scalar(_TABLES, {"id": identifier})
    if tables is None and not is_of_this_engine(job):
        tables = _untold(job)
    elif tables is None:
        tables = as_json(tabulate(load_plan(database, identifier), summaries, False))
        if job.status not in ACTIVE:
            with database.write() as connection:
                keep_tables(connection, identifier, tables)
    elif job.status in ACTIVE:
        job = get_job(database, owner, identifier)
    heading = {name: getattr(job, name) for name in ("id", "created_at", "engine_version", "status", "request")}
    heading |= {"kind": KIND, "seed": job.request["seed"]}
    return orjson.dumps(heading, option=orjson.OPT_UTC_Z)[:-1] + b"," + tables[1:]


def as_json(results: SimulationResults) -> bytes:
    return results.model_dump_json(by_alias=True).encode()


def _untold(job: Row[Any]) -> bytes:
    cure = "They will show when the job ends." if job.status in ACTIVE else "Submit the request again."
    notice = Notice(code="other_engine", message=f"The partial results are of another version of the engine. {cure}")
    return as_json(SimulationResults(complete=False, cells=[], estimates=[], tests=[], warnings=[notice]))
