"""A job as it is answered, listed and posted to its callback."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Literal

from sqlalchemy import Row

from riskset.api.answers import Labelled
from riskset.api.headlines import headlines
from riskset.engine.spec import Answer
from riskset.store.database import Database
from riskset.store.details import echoed
from riskset.store.jobs import get_job
from riskset.store.tables import ACTIVE

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]


class Progress(Answer):
    done: int
    total: int
    """Replicates. With `solve` this is a budget, until the job succeeds."""
    eta_seconds: float | None
    """Null once the job has failed or was cancelled."""


class CallbackState(Answer):
    url: str
    status: Literal["waiting", "pending", "delivered", "abandoned"]
    """It is `waiting` until the job ends."""
    attempts: int
    error: str | None
    """Why the last attempt failed."""


class Job(Labelled):
    id: str
    kind: Literal["simulation"] = "simulation"
    status: Status
    headline: str | None
    """The result in one line, or how far the job has come."""
    progress: Progress
    seed: int
    request: dict[str, Any]
    error: str | None
    """Why the job failed."""
    callback: CallbackState | None
    keep: list[str]
    created_at: datetime
    finished_at: datetime | None
    engine_version: str


def described(database: Database, owner: str, rows: Sequence[Row[Any]]) -> list[Job]:
    return [_job(row, headline) for row, headline in zip(rows, headlines(database, owner, rows), strict=True)]


def read_job(database: Database, owner: str, identifier: str) -> Job:
    return described(database, owner, [get_job(database, owner, identifier)])[0]


def _job(job: Row[Any], headline: str | None) -> Job:
    progress = Progress(done=job.done, total=job.total, eta_seconds=_time_left(job))
    callback = job.callback_url and {name: getattr(job, f"callback_{name}") for name in CallbackState.model_fields}
    derived = {"progress": progress, "seed": job.request["seed"], "callback": callback, "headline": headline}
    return Job.model_validate({**job._mapping, **echoed(job), **derived, "keep": job.keep or []})


def _time_left(job: Row[Any]) -> float | None:
    if job.status not in ACTIVE:
        return 0 if job.status == "succeeded" else None
    chunks_left = job.chunks - job.recorded_chunks
    if job.request.get("solve") and job.done:  # its later rounds have no chunks yet
        chunks_left = max(chunks_left, job.recorded_chunks * (job.total / job.done - 1))
    return round(job.pace * chunks_left, 3)
