"""The middleware that checks a request's key, size and weight before its body is read."""

import asyncio
import re
from contextlib import AsyncExitStack, suppress

from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from riskset.api.access import Access
from riskset.api.problems import TooLarge, problem_for
from riskset.settings import Settings
from riskset.store.errors import Busy

LINGER_SECONDS = 10
STALL_SECONDS = 60

# Requests that compute, by method. Polling, lists, cancelling and deleting are never turned away.
_HEAVY = {
    "POST": re.compile(r"/v1/(?!simulations/[^/]+/cancel$).*"),
    "GET": re.compile(r"/v1/(results/[^/]+/.+|datasets/[^/]+/rows|simulations/[^/]+/cells/.+)"),
}


class Gate:
    def __init__(self, app: ASGIApp, settings: Settings, access: Access) -> None:
        self._app = app
        self._settings = settings
        self._access = access
        self._heavy = 0
        # Few compute at once: more would share one interpreter lock, hold more memory and starve the event loop.
        self._turns = asyncio.Semaphore(settings.request_threads)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        request = HTTPConnection(scope)
        path = scope["path"].removeprefix(scope.get("root_path", ""))
        exchange = _Exchange(request, receive, send, self._settings, _size_limit(request, path))
        try:
            request.state.owner = await self._access.admit(request, path)
            exchange.check_size(exchange.declared_bytes)
            if (heavy := _HEAVY.get(scope["method"])) and heavy.fullmatch(path):
                await self._run_heavy(scope, exchange)
            else:
                await self._app(scope, exchange.receive, exchange.send)
        except Exception as error:
            if exchange.answered:
                raise
            await problem_for(error)(scope, receive, exchange.send)

    async def _run_heavy(self, scope: Scope, exchange: "_Exchange") -> None:
        if self._heavy >= self._settings.max_heavy_requests:
            message = self._settings.past_limit("max_heavy_requests", "Requests at work have reached", "Try again soon")
            raise Busy("limit_exceeded", message)
        self._heavy += 1
        try:
            async with exchange.turn:
                await exchange.wait_for_turn(self._turns)
                await self._app(scope, exchange.receive, exchange.send)
        finally:
            self._heavy -= 1


def _size_limit(request: HTTPConnection, path: str) -> str:
    inline = "json" in request.headers.get("content-type", "").partition(";")[0]
    is_file = path == "/v1/datasets" and (not inline or "filename" in request.query_params)
    return "max_upload_bytes" if is_file else "max_json_bytes"


class _Exchange:
    """One request's two streams. A turn is held from the body's end to the answer's start, never for a slow client."""

    def __init__(self, request: HTTPConnection, receive: Receive, send: Send, settings: Settings, limit: str) -> None:
        self._receive, self._send = receive, send
        self._settings, self._limit = settings, limit
        length = request.headers.get("content-length", "")
        self.declared_bytes = int(length) if length.isascii() and length.isdigit() and len(length) < 30 else 0
        self._unread = bool(self.declared_bytes) or "transfer-encoding" in request.headers
        self._held_back = "expect" in request.headers  # such a client sends nothing until it is asked to
        self._bytes = 0
        self._turns: asyncio.Semaphore | None = None
        self._reads_body = request.scope["method"] == "POST"
        self.turn = AsyncExitStack()
        self.answered = False

    def check_size(self, size: int) -> None:
        if size > getattr(self._settings, self._limit):
            inline = self._limit == "max_json_bytes"
            cure = "Upload the data as a file to /v1/datasets" if inline else "Send fewer rows or columns"
            raise TooLarge("limit_exceeded", self._settings.past_limit(self._limit, "The body is larger than", cure))

    async def wait_for_turn(self, turns: asyncio.Semaphore) -> None:
        if self._unread and self._reads_body:
            self._turns = turns
        else:
            await self.turn.enter_async_context(turns)

    async def receive(self) -> Message:
        if not self._unread:
            return await self._receive()
        self._held_back = False
        try:
            async with asyncio.timeout(STALL_SECONDS):
                message = await self._receive()
        except TimeoutError:
            message = {"type": "http.disconnect"}
        self._unread = message.get("more_body", False)
        self._bytes += len(message.get("body", b""))
        self.check_size(self._bytes)
        if self._turns and not self._unread:
            await self.wait_for_turn(self._turns)
        return message

    async def send(self, message: Message) -> None:
        if not self.answered:
            self.answered = True
            await self.turn.aclose()
        last = message["type"] == "http.response.body" and not message.get("more_body")
        if last and self._unread and not self._held_back:
            # Closing on a client that still writes resets the connection, and it would never see the refusal.
            await self._send({**message, "more_body": True})
            with suppress(TimeoutError):
                async with asyncio.timeout(LINGER_SECONDS):
                    while (await self._receive()).get("more_body"):
                        pass
            message = {"type": "http.response.body"}
        await self._send(message)
