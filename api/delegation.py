"""Handing a whole request to a compute process, so that no route can hold up or take down the API."""

import asyncio
import logging
import tempfile
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from types import SimpleNamespace
from typing import IO, Any, NamedTuple

from starlette.requests import Request
from starlette.responses import Response, StreamingResponse
from starlette.routing import BaseRoute, Match
from starlette.types import Receive, Scope, Send

from riskset.api.answers import pieces_of
from riskset.api.problems import out_of_memory, out_of_time
from riskset.logs import request_id
from riskset.settings import Settings
from riskset.worker.confined import Ended, Pool, Process

PIECE_BYTES = 4_000_000
_PLAIN_SCOPE = ("type", "http_version", "method", "scheme", "path", "root_path", "query_string", "headers", "state")

log = logging.getLogger(__name__)


class Task(NamedTuple):
    scope: dict[str, Any]
    body: bytes
    request_id: str | None


class Reply(NamedTuple):
    status: int
    headers: list[tuple[bytes, bytes]]
    route: str | None
    body: bytes
    further_pieces: int
    """Of the body. Each follows as a message."""
    queued_chunks: int
    is_spent: bool
    """The process ran out of memory, and what it holds cannot be trusted."""


class Delegation:
    """An ASGI app. Cancelling a call ends its process."""

    def __init__(self, settings: Settings, pool: Pool, routes: Sequence[BaseRoute]) -> None:
        self._settings, self._pool, self._routes = settings, pool, routes
        self._threads = ThreadPoolExecutor(4 * settings.request_threads, "delegation")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        plain = {key: scope[key] for key in _PLAIN_SCOPE if key in scope}
        errand = _Errand(self._pool, Task(plain, await Request(scope, receive).body(), request_id.get()))
        try:
            reply, spool = await asyncio.get_running_loop().run_in_executor(self._threads, errand.run)
        except asyncio.CancelledError:
            self._threads.submit(errand.abandon)
            self._name_route(scope)
            raise
        except Ended as end:
            log.warning("request stopped", extra={"fields": {"fault": str(end)}})
            self._name_route(scope)
            raise (out_of_time if end.out_of_time else out_of_memory)(self._settings) from None
        if reply.route:
            scope["route"] = SimpleNamespace(path=reply.route)
        if reply.queued_chunks:
            scope["app"].state.waker.wake(reply.queued_chunks)
        response = StreamingResponse(pieces_of(spool), reply.status) if spool else Response(reply.body, reply.status)
        response.raw_headers = reply.headers
        await response(scope, receive, send)

    def _name_route(self, scope: Scope) -> None:
        """For the log and the metrics, where no reply names it."""
        for route in self._routes:
            if route.matches(scope)[0] is Match.FULL:
                scope["route"] = route
                return


class _Errand:
    def __init__(self, pool: Pool, task: Task) -> None:
        self._pool, self._task = pool, task
        self._process: Process | None = None
        self._is_abandoned = False
        self._changing = threading.Lock()

    def run(self) -> tuple[Reply, IO[bytes] | None]:
        """A large answer waits in a file, so that a slow reader holds neither a process nor memory."""
        with self._pool.lent() as process:
            self._hold(process)
            process.send(self._task)
            reply = process.receive()
            spool = _spooled(reply, process) if reply.further_pieces else None
            self._hold(None)
            if reply.is_spent:
                process.stop()
            return reply, spool

    def abandon(self) -> None:
        with self._changing:
            self._is_abandoned = True
            if self._process:
                self._process.stop()

    def _hold(self, process: Process | None) -> None:
        with self._changing:
            self._process = process
            if process and self._is_abandoned:
                process.stop()


def _spooled(reply: Reply, process: Process) -> IO[bytes]:
    with ExitStack() as unless_whole:
        file = unless_whole.enter_context(tempfile.TemporaryFile(prefix="riskset-answer-"))
        file.write(reply.body)
        for _ in range(reply.further_pieces):
            file.write(process.receive())
        file.seek(0)
        unless_whole.pop_all()
    return file
