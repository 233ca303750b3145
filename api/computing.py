"""Inside a compute process: the API's own routes, answering one admitted request at a time."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import anyio.to_thread
from starlette.types import Message, Scope

from riskset.api.app import routed_app
from riskset.api.delegation import PIECE_BYTES, Reply, Task
from riskset.api.problems import out_of_memory, problem_for
from riskset.engine.runtime import prepare_process
from riskset.logs import request_id
from riskset.settings import Settings
from riskset.worker.confined import cpu_limit

_NO_SUCH_ROUTE = {"type": "http", "method": "GET", "path": "/v1/", "query_string": b"", "headers": []}


class _Exchange:
    """One request and its answer, in memory. It stands in for the waker too, which the API's process has."""

    def __init__(self, body: bytes) -> None:
        self._unread: list[Message] = [{"type": "http.request", "body": body}]
        self.start: Message = {}
        self.parts: list[bytes] = []
        self.queued_chunks = 0

    async def receive(self) -> Message:
        return self._unread.pop() if self._unread else await asyncio.Future()

    async def send(self, message: Message) -> None:
        if message["type"] == "http.response.start":
            self.start, self.parts = message, []
        else:
            self.parts.append(message.get("body", b""))

    def wake(self, chunks: int = 1) -> None:
        self.queued_chunks += chunks


class Answerer:
    def __init__(self, settings: Settings) -> None:
        prepare_process()
        # There is no other request to make way for, and the hops to threads would add half to a small fit's time.
        anyio.to_thread.run_sync = _in_this_thread  # type: ignore[assignment]
        self._settings = settings
        self._app = routed_app(settings)
        asyncio.run(self._answer(dict(_NO_SUCH_ROUTE), _Exchange(b"")))  # FastAPI readies its routes on first use
        self._loop: asyncio.AbstractEventLoop | None = None  # each fork makes its own

    def __call__(self, task: Task, send: Callable[[Any], None]) -> None:
        self._loop = self._loop or _new_loop()
        self._app.state.waker = exchange = _Exchange(task.body)
        request_id.set(task.request_id)
        with cpu_limit(self._settings.max_request_seconds):
            is_spent = self._loop.run_until_complete(self._answer(task.scope, exchange))
        body, route = b"".join(exchange.parts), getattr(task.scope.get("route"), "path", None)
        exchange.parts.clear()
        further = range(PIECE_BYTES, len(body), PIECE_BYTES)
        status, headers = exchange.start["status"], exchange.start["headers"]
        send(Reply(status, headers, route, body[:PIECE_BYTES], len(further), exchange.queued_chunks, is_spent))
        for start in further:
            send(body[start : start + PIECE_BYTES])

    async def _answer(self, scope: Scope, exchange: _Exchange) -> bool:
        """Returns whether memory ran out."""
        is_spent = False
        try:
            await self._app(scope, exchange.receive, exchange.send)
            return False
        except MemoryError:
            is_spent, refusal = True, problem_for(out_of_memory(self._settings))
        except Exception as error:
            refusal = problem_for(error)
        await refusal(scope, exchange.receive, exchange.send)
        return is_spent


async def _in_this_thread(function: Callable[..., Any], *arguments: Any, **_: Any) -> Any:
    return function(*arguments)


def _new_loop() -> asyncio.AbstractEventLoop:
    with suppress(ImportError):  # Windows has none
        import uvloop

        return uvloop.new_event_loop()
    return asyncio.new_event_loop()
