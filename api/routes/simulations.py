"""Simulation jobs."""

import re
from contextlib import suppress
from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request, Response
from starlette.concurrency import run_in_threadpool

from riskset.api.answers import JsonBytes, Page, with_heading
from riskset.api.bodies import Parsed, SpecRoute
from riskset.api.callbacks import allowed_url
from riskset.api.dependencies import Config, Db, Id, IdempotencyKey, Owner, Paging, Wakeups
from riskset.api.filters import Filtering
from riskset.api.jobs import Job, Status, described, read_job
from riskset.api.storing import enveloped, opened
from riskset.engine.errors import InvalidInput, quoted
from riskset.engine.simulation.plan import plan_simulation
from riskset.engine.simulation.request import SimulationRequest
from riskset.engine.simulation.results import Replay, SimulationResults
from riskset.engine.simulation.run import replay
from riskset.store import jobs
from riskset.store.envelope import JobEnvelope
from riskset.store.errors import Busy, Conflict
from riskset.store.idempotency import Submission
from riskset.store.tables import ACTIVE
from riskset.store.tabulation import load_tables

router = APIRouter(prefix="/v1/simulations", tags=["simulations"], route_class=SpecRoute)

Index = Annotated[int, Path(ge=0, lt=2**63, description="Counts from 0.", examples=[0])]
SimulationBody: Any = enveloped(SimulationRequest, JobEnvelope)


class JobResults(SimulationResults):
    status: Status
    seed: int


def _range_of(cells: str) -> range:
    if (ends := re.fullmatch(r"([0-9]{1,12})(?:-([0-9]{1,12}))?", cells)) and (
        chosen := range(int(ends[1]), int(ends[2] or ends[1]) + 1)
    ):
        return chosen
    message = f"Write cells as the first and the last, counting from 0, as in 0-99; it is {quoted(cells)}."
    raise InvalidInput("invalid_request", message, "/cells")


@router.post("", summary="Queue a simulation", status_code=202, response_model=Job)
def submit_simulation(
    body: Parsed[SimulationBody],
    request: Request,
    database: Db,
    settings: Config,
    owner: Owner,
    waker: Wakeups,
    key: IdempotencyKey,
) -> Response:
    simulation, envelope = opened(body)
    if envelope.callback:
        allowed_url(envelope.callback.url, settings)
    submission = Submission.of(owner, key, simulation, envelope)
    if (job := jobs.screen(database, settings, submission)) is None:
        plan = plan_simulation(simulation, settings.limits, "replicates" in envelope.keep)
        job = jobs.create_job(database, settings, submission, plan)
        waker.wake(job.chunks)
    location = f"{request.scope.get('root_path', '')}{router.prefix}/{job.id}"
    return JsonBytes.of(described(database, owner, [job])[0], status_code=202, headers={"Location": location})


@router.get("", summary="List simulations, newest first", response_model=Page[Job])
def list_simulations(
    database: Db, owner: Owner, page: Paging, filters: Filtering, status: Status | None = None
) -> Response:
    rows, cursor = jobs.list_jobs(database, owner, status, filters, page)
    return JsonBytes.of(Page[Job](items=described(database, owner, rows), next=cursor))


@router.get("/{id}", summary="Read a simulation's status and progress", response_model=Job)
async def get_simulation(
    id: Id,
    request: Request,
    database: Db,
    owner: Owner,
    wait: Annotated[float, Query(ge=0, le=3600, description="Hold the answer until the job ends, or so long.")] = 0,
) -> Response:
    job = await run_in_threadpool(read_job, database, owner, id)
    if wait and job.status in ACTIVE:
        await request.app.state.watch.until_ended(id, wait)
        job = await run_in_threadpool(read_job, database, owner, id)
    return JsonBytes.of(job)


@router.get(
    "/{id}/results",
    summary="Read a simulation's tables, also while it runs",
    response_model=with_heading("StoredSimulation", JobResults),
)
def get_simulation_results(
    id: Id,
    database: Db,
    owner: Owner,
    cells: Annotated[str | None, Query(description="Only these cells' rows: `0-99`, or `7`.")] = None,
) -> Response:
    return JsonBytes(load_tables(database, owner, id, None if cells is None else _range_of(cells)))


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
    return JsonBytes.of(read_job(database, owner, id))


@router.delete("/{id}", summary="Stop and delete a simulation", status_code=204)
def delete_simulation(id: Id, database: Db, owner: Owner) -> None:
    jobs.delete_job(database, owner, id)
