"""Waiting for jobs to end. One task asks the database on behalf of all who wait; they hold no thread or connection."""

import asyncio
import threading
import time
from contextlib import suppress

from starlette.concurrency import run_in_threadpool

from riskset.store.database import Database
from riskset.store.errors import StoreUnavailable
from riskset.store.jobs import still_active

# The pause between two looks grows with the newest wait, so a short job is heard of at once and a long one is cheap.
SHORTEST_PAUSE, LONGEST_PAUSE, PAUSE_SHARE = 0.004, 0.1, 0.05


class Watch:
    def __init__(self, database: Database, draining: threading.Event) -> None:
        self._database = database
        self._draining = draining
        self._waiting: dict[asyncio.Event, str] = {}
        self._newest = 0.0
        self._joined = asyncio.Event()
        self._task: asyncio.Task[None] | None = None

    async def until_ended(self, job_id: str, seconds: float) -> None:
        """Also returns when the time is up, the service stops or the database goes away."""
        self._waiting[ended := asyncio.Event()] = job_id
        self._newest = time.monotonic()
        self._joined.set()
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._watch())
        try:
            await _at_most(seconds, ended)
        finally:
            del self._waiting[ended]

    async def _watch(self) -> None:
        while self._waiting:
            await asyncio.sleep(SHORTEST_PAUSE)
            self._joined.clear()
            asked, active = dict(self._waiting), set()
            if not self._draining.is_set():
                with suppress(StoreUnavailable):
                    active = await run_in_threadpool(still_active, self._database, set(asked.values()))
            for ended, job_id in asked.items():
                if job_id not in active:
                    ended.set()
            await _at_most(min(PAUSE_SHARE * (time.monotonic() - self._newest), LONGEST_PAUSE), self._joined)


async def _at_most(seconds: float, event: asyncio.Event) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
