"""A request id, a log line and Prometheus figures for every request."""

import logging
import re
import secrets
import time
from collections.abc import Iterator

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from riskset.logs import request_id
from riskset.store.database import Database
from riskset.store.errors import StoreUnavailable
from riskset.store.fleet import statistics

log = logging.getLogger("riskset.requests")

_USABLE_ID = re.compile(r"[\w.:-]{1,100}", re.ASCII)
_METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS")


class Metrics:
    def __init__(self, database: Database) -> None:
        self.registry = CollectorRegistry()
        self.requests = Counter(
            "riskset_requests", "Requests answered.", ["method", "route", "status"], registry=self.registry
        )
        self.seconds = Histogram(
            "riskset_request_seconds", "Time to answer a request.", ["method", "route"], registry=self.registry
        )
        ProcessCollector(registry=self.registry)
        self.registry.register(_LedgerCollector(database))


class _LedgerCollector(Collector):
    """Figures of the whole deployment, read from the database: every API process reports the same."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def collect(self) -> Iterator[Metric]:
        try:
            now = statistics(self._database)
        except StoreUnavailable:
            now = None
        yield GaugeMetricFamily("riskset_database_up", "Whether the database answers.", now is not None)
        if now is None:
            return
        active = GaugeMetricFamily("riskset_jobs", "Jobs that have not ended.", labels=["status"])
        for status, number in now.active_jobs.items():
            active.add_metric([status], number)
        yield active
        yield GaugeMetricFamily("riskset_queue_depth", "Chunks that wait for a worker.", now.waiting_chunks)
        yield GaugeMetricFamily("riskset_workers", "Workers alive.", now.workers)
        yield GaugeMetricFamily("riskset_replicates_per_second", "Of all workers.", now.replicates_per_second)
        yield CounterMetricFamily("riskset_replicates", "Replicates recorded.", now.counters.get("replicates", 0))
        yield CounterMetricFamily("riskset_retries", "Chunks taken over.", now.counters.get("retries", 0))


class Monitor:
    """The outermost middleware. It logs the route's pattern, as a path or a query may name a patient or a file."""

    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        given = Headers(scope=scope).get("x-request-id", "")
        identifier = given if _USABLE_ID.fullmatch(given) else secrets.token_hex(12)
        token = request_id.set(identifier)
        status, started = 500, time.perf_counter()

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                headers = MutableHeaders(scope=message)
                headers["X-Request-ID"] = identifier
                headers["X-Content-Type-Options"] = "nosniff"
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        finally:
            self._record(scope, status, time.perf_counter() - started)
            request_id.reset(token)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        method = scope["method"] if scope["method"] in _METHODS else "other"
        route = getattr(scope.get("route"), "path", "unrouted")
        self._metrics.requests.labels(method, route, status).inc()
        self._metrics.seconds.labels(method, route).observe(seconds)
        owner = scope.get("state", {}).get("owner")
        fields = {"method": method, "route": route, "status": status, "seconds": round(seconds, 5), "owner": owner}
        log.info("request", extra={"fields": fields})
