"""The middleware that checks a request's key, size and weight before its body is read."""

import asyncio
import re
from contextlib import AsyncExitStack, suppress

import anyio
from starlette.requests import HTTPConnection
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from riskset.api.access import Access
from riskset.api.middleware.shares import Shares
from riskset.api.problems import TooLarge, problem, problem_for
from riskset.settings import Settings

LINGER_SECONDS = 10
STALL_SECONDS = 60
QUICK_SECONDS = 0.1  # work that ends sooner is not worth a process, even if its client has gone

# Requests that compute, by method. Polling, lists, cancelling and deleting are never turned away.
_HEAVY = {
    "POST": re.compile(r"/v1/(?!simulations/[^/]+/cancel$).*"),
    "GET": re.compile(r"/v1/(results/[^/]+/.+|datasets/[^/]+/rows|simulations/[^/]+/(cells/.+|replicates))"),
}
# These stream, and so stay in the API's process. An upload is read by a process of its own.
_STREAMED = re.compile(r"/v1/(datasets|simulations/[^/]+/replicates)")


class Gate:
    """`compute` answers the heavy requests, where they are not to be answered in this process."""

    def __init__(self, app: ASGIApp, settings: Settings, access: Access, compute: ASGIApp | None = None) -> None:
        self._app, self._compute = app, compute or app
        self._settings = settings
        self._access = access
        self._shares = Shares(settings)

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
                self._shares.check_place(request.state.owner)
                app = self._app if _STREAMED.fullmatch(path) else self._compute
                await _HeavyRequest(exchange, self._shares, request.state.owner).run(app, scope)
            else:
                await self._app(scope, exchange.receive, exchange.send)
        except Exception as error:
            if exchange.answered:
                raise
            await problem_for(error)(scope, receive, exchange.send)


def _size_limit(request: HTTPConnection, path: str) -> str:
    inline = "json" in request.headers.get("content-type", "").partition(";")[0]
    is_file = path == "/v1/datasets" and (not inline or "filename" in request.query_params)
    return "max_upload_bytes" if is_file else "max_json_bytes"


class _Exchange:
    """One request's two streams, with the body held to its limit."""

    def __init__(self, request: HTTPConnection, receive: Receive, send: Send, settings: Settings, limit: str) -> None:
        self._receive, self._send = receive, send
        self._settings, self._limit = settings, limit
        self.most_bytes: int = getattr(settings, limit)
        length = request.headers.get("content-length", "")
        self.declared_bytes = int(length) if length.isascii() and length.isdigit() and len(length) < 30 else 0
        self.unread = bool(self.declared_bytes) or "transfer-encoding" in request.headers
        self._held_back = "expect" in request.headers  # such a client sends nothing until it is asked to
        self._bytes = 0
        self.answered = False

    def check_size(self, size: int) -> None:
        if size > self.most_bytes:
            inline = self._limit == "max_json_bytes"
            cure = "Upload the data as a file to /v1/datasets" if inline else "Send fewer rows or columns"
            raise TooLarge("limit_exceeded", self._settings.past_limit(self._limit, "The body is larger than", cure))

    async def receive(self) -> Message:
        if not self.unread:
            return await self._receive()
        self._held_back = False
        try:
            async with asyncio.timeout(STALL_SECONDS):
                message = await self._receive()
        except TimeoutError:
            message = {"type": "http.disconnect"}
        self.unread = message.get("more_body", False)
        self._bytes += len(message.get("body", b""))
        self.check_size(self._bytes)
        return message

    async def send(self, message: Message) -> None:
        self.answered = True
        last = message["type"] == "http.response.body" and not message.get("more_body")
        if last and self.unread and not self._held_back:
            # Closing on a client that still writes resets the connection, and it would never see the refusal.
            await self._send({**message, "more_body": True})
            with suppress(TimeoutError):
                async with asyncio.timeout(LINGER_SECONDS):
                    while (await self._receive()).get("more_body"):
                        pass
            message = {"type": "http.response.body"}
        await self._send(message)


class _HeavyRequest:
    """It holds a place and a turn from its body's end to its answer's start, and stops if its client hangs up then."""

    def __init__(self, exchange: _Exchange, shares: Shares, owner: str | None) -> None:
        self._exchange, self._shares, self._owner = exchange, shares, owner
        self._held = AsyncExitStack()
        self._work = anyio.CancelScope()
        self._is_arriving = True
        self._arrived_bytes = 0
        self._empty_body: list[Message] = []

    async def run(self, app: ASGIApp, scope: Scope) -> None:
        async with self._held:
            with self._work:
                try:
                    if scope["method"] == "GET":  # its route would not ask for the body
                        while self._is_arriving:
                            self._empty_body = [{**await self._receive(), "body": b""}]
                    await app(scope, self._receive, self._send)
                finally:
                    self._count_arriving(-self._arrived_bytes)
        if self._work.cancel_called and not self._exchange.answered:  # for the log: nobody reads it
            await problem(408, "hung_up", "The connection closed before the answer.")(scope, self._receive, self._send)

    async def _receive(self) -> Message:
        if self._empty_body:
            return self._empty_body.pop()
        message = await self._exchange.receive()
        if self._is_arriving:
            self._is_arriving = message.get("more_body", False)
            self._count_arriving(len(message.get("body", b"")) if self._is_arriving else -self._arrived_bytes)
            if message["type"] == "http.disconnect":
                return message
            if not self._is_arriving:
                self._held.callback(asyncio.get_running_loop().call_later(QUICK_SECONDS, self._listen).cancel)
                await self._held.enter_async_context(self._shares.turn(self._owner))
        return message

    async def _send(self, message: Message) -> None:
        if not self._exchange.answered:
            await self._held.aclose()
        await self._exchange.send(message)

    def _listen(self) -> None:
        self._held.callback(asyncio.create_task(self._stop_on_hang_up()).cancel)

    async def _stop_on_hang_up(self) -> None:
        if (await self._exchange.receive())["type"] == "http.disconnect":
            self._work.cancel()

    def _count_arriving(self, more: int) -> None:
        self._arrived_bytes += more
        self._shares.count_arriving(self._owner, more, self._exchange.most_bytes)
