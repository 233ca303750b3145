"""Simulation jobs."""

from contextlib import suppress
from datetime import datetime
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Header, Path, Query, Request, Response
from sqlalchemy import Row
from starlette.concurrency import run_in_threadpool

from riskset.api.answers import JsonBytes, Page, with_heading
from riskset.api.bodies import Parsed, SpecRoute
from riskset.api.dependencies import Config, Db, Id, Owner, Paging, Wakeups
from riskset.api.planning import plan_in_time
from riskset.engine.simulation.request import SimulationRequest
from riskset.engine.simulation.results import Replay, SimulationResults
from riskset.engine.simulation.run import replay
from riskset.engine.spec import Answer
from riskset.store import jobs
from riskset.store.errors import Busy, Conflict
from riskset.store.tables import ACTIVE
from riskset.store.tabulation import load_tables

router = APIRouter(prefix="/v1/simulations", tags=["simulations"], route_class=SpecRoute)

Status = Literal["queued", "running", "succeeded", "failed", "cancelled"]
Index = Annotated[int, Path(ge=0, lt=2**63, description="Counts from 0.", examples=[0])]
IdempotencyKey = Annotated[
    str | None,
    Header(alias="Idempotency-Key", min_length=1, max_length=255, description="The same key gives the same job."),
]


class Progress(Answer):
    done: int
    total: int
    """Replicates. With `solve` this is a budget, until the job succeeds."""
    eta_seconds: float | None
    """Null once the job has failed or was cancelled."""


class Job(Answer):
    id: str
    kind: Literal["simulation"] = "simulation"
    status: Status
    progress: Progress
    seed: int
    request: dict[str, Any]
    error: str | None
    """Why the job failed."""
    created_at: datetime
    finished_at: datetime | None
    engine_version: str

    @classmethod
    def of(cls, job: Row[Any]) -> "Job":
        progress = Progress(done=job.done, total=job.total, eta_seconds=_time_left(job))
        return cls.model_validate({**job._mapping, "progress": progress, "seed": job.request["seed"]})


class JobResults(SimulationResults):
    status: Status
    seed: int


def _time_left(job: Row[Any]) -> float | None:
    if job.status not in ACTIVE:
        return 0 if job.status == "succeeded" else None
    chunks_left = job.chunks - job.recorded_chunks
    if job.request.get("solve") and job.done:  # its later rounds have no chunks yet
        chunks_left = max(chunks_left, job.recorded_chunks * (job.total / job.done - 1))
    return round(job.pace * chunks_left, 3)


@router.post("", summary="Queue a simulation", status_code=202, response_model=Job)
def submit_simulation(
    body: Parsed[SimulationRequest],
    request: Request,
    database: Db,
    settings: Config,
    owner: Owner,
    waker: Wakeups,
    idempotency_key: IdempotencyKey = None,
) -> Response:
    submission = jobs.Submission.of(owner, idempotency_key, body)
    if (job := jobs.screen(database, settings, submission)) is None:
        job = jobs.create_job(database, settings, submission, plan_in_time(body, settings.limits))
        waker.wake(job.chunks)
    location = f"{request.scope.get('root_path', '')}{router.prefix}/{job.id}"
    return JsonBytes.of(Job.of(job), status_code=202, headers={"Location": location})


@router.get("", summary="List simulations, newest first", response_model=Page[Job])
def list_simulations(database: Db, owner: Owner, page: Paging, status: Status | None = None) -> Response:
    rows, cursor = jobs.list_jobs(database, owner, status, page)
    return JsonBytes.of(Page[Job](items=[Job.of(row) for row in rows], next=cursor))


@router.get("/{id}", summary="Read a simulation's status and progress", response_model=Job)
async def get_simulation(
    id: Id,
    request: Request,
    database: Db,
    owner: Owner,
    wait: Annotated[float, Query(ge=0, le=3600, description="Hold the answer until the job ends, or so long.")] = 0,
) -> Response:
    job = await run_in_threadpool(jobs.get_job, database, owner, id)
    if wait and job.status in ACTIVE:
        await request.app.state.watch.until_ended(id, wait)
        job = await run_in_threadpool(jobs.get_job, database, owner, id)
    return JsonBytes.of(Job.of(job))


@router.get(
    "/{id}/results",
    summary="Read a simulation's tables, also while it runs",
    response_model=with_heading("StoredSimulation", JobResults),
)
def get_simulation_results(id: Id, database: Db, owner: Owner) -> Response:
    return JsonBytes(load_tables(database, owner, id))


@router.get("/{id}/cells/{cell}/replicates/{k}", summary="Replay one replicate", response_model=Replay)
def replay_replicate(id: Id, cell: Index, k: Index, database: Db, settings: Config, owner: Owner) -> Response:
    job = jobs.get_job(database, owner, id)
    if not jobs.is_of_this_engine(job):
        message = "The simulation is of another version of the engine, whose draws may differ. Submit it again."
        raise Conflict("other_engine", message)
    return JsonBytes.of(replay(jobs.load_plan(database, id), cell, k, settings.limits))


@router.post("/{id}/cancel", summary="Stop a simulation, and keep what is done", response_model=Job)
def cancel_simulation(id: Id, database: Db, owner: Owner) -> Response:
    jobs.cancel_job(database, owner, id)
    with suppress(Busy):  # the first to read them stores them then
        load_tables(database, owner, id)  # stores them, while the engine that can read the summaries is here
    return JsonBytes.of(Job.of(jobs.get_job(database, owner, id)))


@router.delete("/{id}", summary="Stop and delete a simulation", status_code=204)
def delete_simulation(id: Id, database: Db, owner: Owner) -> None:
    jobs.delete_job(database, owner, id)
