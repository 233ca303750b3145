"""One worker process: a Celery consumer of wake-ups, a timer that covers lost ones, and a heartbeat.

It keeps the leases, and leaves the computing to processes of its own.
"""

import logging
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

from riskset.logs import configure_logs
from riskset.settings import Settings
from riskset.store import fleet
from riskset.store.database import Database
from riskset.store.errors import StoreUnavailable
from riskset.worker.broker import WAKE, celery_app
from riskset.worker.confined import Pool
from riskset.worker.lanes import Lanes
from riskset.worker.steps import confined_performer

TIMER_SECONDS = 0.25
HEARTBEAT_SECONDS = 2
FINISH_SECONDS = 8

log = logging.getLogger(__name__)


class Worker:
    def __init__(self, worker_id: str) -> None:
        self._id = worker_id
        self._settings = Settings()
        pool = Pool(self._settings, confined_performer)
        self._database = Database(self._settings, durable=False)
        self._lanes = Lanes(self._settings, self._database, worker_id, pool)
        self._reporting = threading.Lock()
        self._reported, self._reported_at = 0, time.monotonic()

    def run(self, wait_for_stop: Callable[[], object]) -> NoReturn:
        configure_logs(self._settings.log_level)
        app = celery_app(self._settings, consuming=True)

        @app.task(name=WAKE)
        def wake() -> None:
            log.debug("woken")
            self._lanes.first.work()

        consumer = app.WorkController(
            hostname=self._id,
            pool_cls="solo",
            concurrency=1,
            without_gossip=True,
            without_mingle=True,
            without_heartbeat=True,
        )
        _in_background(self._stop_after, wait_for_stop)
        for runner in self._lanes.all:
            _in_background(_every, TIMER_SECONDS, runner.work_if_waiting)
            _in_background(_every, min(self._settings.lease_seconds / 8, 0.2), runner.watch)
        _in_background(_every, HEARTBEAT_SECONDS, self._report)
        log.info("worker started", extra={"fields": {"worker": self._id}})
        consumer.start()
        os._exit(1)  # Celery gave up; the supervisor starts a fresh process

    def _report(self) -> None:
        with self._reporting:
            replicates, now = sum(runner.replicates for runner in self._lanes.all), time.monotonic()
            new = replicates - self._reported
            fleet.report_alive(self._database, self._id, new, new / max(now - self._reported_at, HEARTBEAT_SECONDS))
            self._reported, self._reported_at = replicates, now

    def _stop_after(self, wait: Callable[[], object]) -> NoReturn:
        wait()
        deadline = time.monotonic() + FINISH_SECONDS
        for runner in self._lanes.all:
            runner.claim_no_more()
        with suppress(StoreUnavailable):
            for runner in self._lanes.all:
                runner.drain(deadline)
            self._report()
            self._reporting.acquire()  # no later heartbeat may bring this worker back
            fleet.report_gone(self._database, self._id)
        log.info("worker stopped", extra={"fields": {"worker": self._id}})
        os._exit(0)  # Celery holds nothing of worth, and may be waiting for a broker that is down


def _every(seconds: float, action: Callable[[], None]) -> NoReturn:
    while True:
        with suppress(StoreUnavailable):
            action()
        time.sleep(seconds)


def _in_background(target: Callable[..., object], *arguments: object) -> None:
    """Run a loop that the worker cannot do without: if it breaks, the process ends."""

    def guarded() -> None:
        try:
            target(*arguments)
        except Exception:
            log.exception("worker failed")
            os._exit(1)

    threading.Thread(target=guarded, daemon=True).start()
