"""The application."""

import asyncio
import tempfile
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from importlib.metadata import version
from typing import Any

import anyio.to_thread
from fastapi import Depends, FastAPI
from fastapi_offline import FastAPIOffline
from starlette.middleware.cors import CORSMiddleware

from riskset.api.access import Access
from riskset.api.callbacks import deliver_for_ever
from riskset.api.delegation import Delegation
from riskset.api.middleware.gate import Gate
from riskset.api.middleware.monitoring import Metrics, Monitor
from riskset.api.middleware.prefix import Prefix
from riskset.api.openapi import DESCRIPTION, complete_openapi, operation_id
from riskset.api.parameters import refuse_unknown_parameters
from riskset.api.problems import answer_errors_as_problems
from riskset.api.retention import prune_until
from riskset.api.routes import (
    datasets,
    designs,
    exports,
    fits,
    history,
    kinds,
    models,
    operations,
    reconstructions,
    replicates,
    simulations,
    workbench,
)
from riskset.api.waiting import Watch
from riskset.engine.runtime import prepare_process
from riskset.settings import Settings
from riskset.store.database import Database
from riskset.store.errors import StoreUnavailable
from riskset.worker.broker import Waker
from riskset.worker.confined import Pool

ROUTES = (
    fits,
    simulations,
    reconstructions,
    replicates,
    datasets,
    designs,
    kinds,
    models,
    history,
    exports,
    operations,
    workbench,
)
LIGHT_THREADS = 32


def routed_app(settings: Settings, **options: Any) -> FastAPI:
    """The routes alone, for requests that are already admitted."""
    app = FastAPIOffline(
        title="riskset",
        version=version("riskset"),
        description=DESCRIPTION,
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None, "defaultModelsExpandDepth": 0},
        generate_unique_id_function=operation_id,
        redirect_slashes=False,  # behind a proxy with TLS, the redirect would lead to plain HTTP
        **options,
    )
    app.state.settings = settings
    app.state.database = Database(settings)
    for module in ROUTES:
        app.include_router(module.router, dependencies=[Depends(refuse_unknown_parameters)])
    answer_errors_as_problems(app)
    return app


def create_app(settings: Settings | None = None, pool: Pool | None = None) -> FastAPI:
    """The API, on a database that is already migrated. Without a `pool` it computes in threads, and cannot stop."""
    settings = settings or Settings()

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        prepare_process()
        anyio.to_thread.current_default_thread_limiter().total_tokens = 2 * settings.request_threads + LIGHT_THREADS
        with suppress(StoreUnavailable):
            access.is_closed()  # known from now on, so that probes never wait for the database
        tempfile.gettempdir()  # found by a trial write, which on a full disk fails as if there were no such folder
        app.state.waker = Waker(settings, database)
        async with _in_background(settings, database):
            yield
        app.state.waker.close()
        database.close()

    app = routed_app(settings, lifespan=lifespan)
    database = app.state.database
    access = Access(settings, database)
    app.state.metrics = Metrics(database)
    app.state.draining = threading.Event()
    app.state.watch = Watch(database, app.state.draining)
    complete_openapi(app)
    routes = [route for module in ROUTES for route in module.router.routes]
    compute = Delegation(settings, pool, routes) if pool else None

    # The last one added meets a request first.
    app.add_middleware(Gate, settings=settings, access=access, compute=compute)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=settings.cors_origins,
            allow_methods=["GET", "POST", "PATCH", "DELETE"],
            allow_headers=["Authorization", "Content-Type", "Idempotency-Key", "X-Request-ID"],
            expose_headers=["Content-Disposition", "Location", "Retry-After", "X-Request-ID", "X-Seed"],
        )
    app.add_middleware(Monitor, metrics=app.state.metrics)
    if settings.root_path:
        app.add_middleware(Prefix, root_path=settings.root_path)
    return app


@asynccontextmanager
async def _in_background(settings: Settings, database: Database) -> AsyncIterator[None]:
    """Callbacks and retention, where the settings ask for them."""
    stopping = threading.Event()
    async with asyncio.TaskGroup() as tasks:
        if settings.retention_days:
            tasks.create_task(asyncio.to_thread(prune_until, stopping, database, settings.retention_days))
        delivery = tasks.create_task(deliver_for_ever(settings, database)) if settings.callback_hosts else None
        try:
            yield
        finally:
            stopping.set()
            if delivery:
                delivery.cancel()  # an attempt that is cut short falls due again
