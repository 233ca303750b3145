"""Probes, metrics and limits."""

from contextlib import suppress
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from riskset.api.answers import JsonBytes
from riskset.api.dependencies import Config, Db, Owner, Wakeups
from riskset.api.problems import HEADERS
from riskset.engine import ENGINE_VERSION
from riskset.engine.spec import Answer
from riskset.store.errors import StoreUnavailable
from riskset.store.fleet import live_workers, try_a_write
from riskset.store.quota import used_bytes

router = APIRouter(tags=["operations"])

Part = Literal["database", "broker", "workers"]


class Health(Answer):
    status: Literal["ok"] = "ok"
    engine_version: str = ENGINE_VERSION


class Readiness(Answer):
    status: Literal["ready", "unavailable"]
    database: bool
    """Whether it can be read and written."""
    broker: bool
    workers: int


class Storage(Answer):
    stored_bytes: int
    """Of your datasets, results and jobs."""
    max_stored_bytes: int
    retention_days: float | None
    """After which they are deleted; null if they are kept."""


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", summary="Whether this process lives")
async def get_health() -> Health:
    return Health()


@router.head("/readyz", include_in_schema=False)
@router.get(
    "/readyz",
    summary="Whether the database, the broker and a worker answer",
    response_model=Readiness,
    responses={503: {"model": Readiness, "description": "A required part is missing."}},
)
def get_readiness(
    database: Db,
    waker: Wakeups,
    require: Annotated[list[Part] | None, Query(description="The parts that must answer; all by default.")] = None,
) -> Response:
    parts = {"database": False, "broker": waker.broker_answers(), "workers": 0}
    with suppress(StoreUnavailable):
        parts["workers"] = live_workers(database)
        try_a_write(database)
        parts["database"] = True
    ready = all(parts[name] for name in require or parts)
    answer = Readiness.model_validate(parts | {"status": "ready" if ready else "unavailable"})
    return JsonBytes.of(answer) if ready else JsonBytes.of(answer, status_code=503, headers=HEADERS[503])


@router.get("/metrics", summary="Prometheus metrics", response_class=PlainTextResponse)
def get_metrics(request: Request) -> Response:
    return Response(generate_latest(request.app.state.metrics.registry), media_type=CONTENT_TYPE_LATEST)


@router.get("/v1/limits", summary="The limits in force")
async def get_limits(settings: Config) -> dict[str, int]:
    """Each is set by the environment variable of its name, such as `RISKSET_MAX_ROWS`."""
    return {name: getattr(settings, name) for name in type(settings).model_fields if name.startswith("max_")}


@router.get("/v1/storage", summary="How much of your quota is used")
def get_storage(database: Db, settings: Config, owner: Owner) -> Storage:
    terms = {"max_stored_bytes": settings.max_stored_bytes, "retention_days": settings.retention_days}
    return Storage.model_validate({"stored_bytes": used_bytes(database, owner), **terms})
