"""JSON bodies, read and validated off the event loop."""

import json
from collections.abc import Callable, Coroutine
from typing import Annotated, Any, TypeVar

import numpy as np
import orjson
from fastapi import Request, Response
from fastapi.routing import APIRoute
from pydantic import WrapValidator
from starlette.concurrency import run_in_threadpool

from riskset.api.problems import Malformed
from riskset.engine.errors import InvalidInput, LimitExceeded
from riskset.engine.spec import parse
from riskset.settings import Settings
from riskset.uploads.repeated_keys import refuse_repeated_keys

SpecT = TypeVar("SpecT")
# The body of a `SpecRoute`. FastAPI documents its schema, and leaves the validation to the route.
Parsed = Annotated[SpecT, WrapValidator(lambda spec, _: spec)]

SPARE_CONTAINERS = 200_000  # for all that a request holds beside its rows, such as a grid of models

_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_DEPTH_STEP = np.zeros(256, np.int8)
_DEPTH_STEP[list(b"[{")] = 1
_DEPTH_STEP[list(b"]}")] = -1


def read_json(body: bytes, settings: Settings) -> Any:
    """Parse a body within the limits on its structure. `NaN` and `Infinity` pass on to validation."""
    body = body.removeprefix(b"\xef\xbb\xbf")
    nesting, containers = _structure(body)
    if containers > settings.max_rows + SPARE_CONTAINERS:
        message = settings.past_limit("max_rows", "The JSON has more objects and lists than", "Send fewer rows")
        raise LimitExceeded("limit_exceeded", message)
    if nesting > settings.max_nesting:
        message = settings.past_limit("max_nesting", "The JSON is nested deeper than", "Flatten it")
        raise LimitExceeded("limit_exceeded", message)
    payload = _parsed(body)
    refuse_repeated_keys(body, payload)
    return payload


def _parsed(body: bytes) -> Any:
    try:
        return orjson.loads(body)
    except orjson.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
    try:
        payload = json.loads(body)
        orjson.dumps(payload)  # refuses half a surrogate pair and integers past 64 bits
    except (ValueError, TypeError):
        cause = f"is not valid JSON at {place}" if body.strip() else "is empty"
        raise Malformed("invalid_json", f"The body {cause}. Send one JSON object, in UTF-8.") from None
    return payload


def _structure(body: bytes) -> tuple[int, int]:
    """The deepest nesting and the number of objects and lists, from the bytes: before any memory goes into them."""
    unescaped = body.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(unescaped.translate(None, _NOT_STRUCTURE), np.uint8)
    in_text = np.logical_xor.accumulate(marks == ord('"'))
    steps = _DEPTH_STEP[marks[~in_text]]
    return int(steps.cumsum(dtype=np.int32).max(initial=0)), int(np.count_nonzero(steps > 0))


def _read_spec(kind: Any, body: bytes, settings: Settings) -> Any:
    if not isinstance(payload := read_json(body, settings), dict):
        raise InvalidInput("invalid_request", "The body must be a JSON object. See /docs for an example.")
    return parse(kind, payload)


class _ParsedRequest(Request):
    """Hands FastAPI the finished spec whichever way it asks, so a body needs no `Content-Type`."""

    spec: Any

    async def body(self) -> Any:
        return self.spec

    async def json(self) -> Any:
        return self.spec


class SpecRoute(APIRoute):
    """A route whose body is `Parsed[SomeSpec]`. FastAPI itself would parse on the event loop and stall the rest."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        if self.body_field is None:
            return handle
        kind = self.body_field.field_info.annotation

        async def parse_then_handle(request: Request) -> Response:
            parsed = _ParsedRequest(request.scope, request.receive)
            parsed.spec = await run_in_threadpool(_read_spec, kind, await request.body(), request.app.state.settings)
            return await handle(parsed)

        return parse_then_handle
