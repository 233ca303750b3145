"""Errors as RFC 9457 problems. None echoes the request's body."""

import errno
import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from riskset.engine.errors import Fault, LimitExceeded, RisksetError, quoted
from riskset.engine.spec import Answer, refusal
from riskset.settings import Settings
from riskset.store.errors import Busy, Conflict, NotFound, StoreUnavailable

MEDIA_TYPE = "application/problem+json"

log = logging.getLogger(__name__)


class Malformed(RisksetError):
    """The body cannot be read at all."""


class Unauthorized(RisksetError):
    """The request has no valid key."""


class Forbidden(RisksetError):
    """The request comes from where a service without keys does not listen."""


class TooLarge(RisksetError):
    """The body has more bytes than a limit allows."""


_ASK_FOR_LESS = "Send a smaller request, run a simulation as a job at /v1/simulations"


def out_of_time(settings: Settings) -> LimitExceeded:
    what = "The work was stopped as its CPU time passed"
    return LimitExceeded("limit_exceeded", settings.past_limit("max_request_seconds", what, _ASK_FOR_LESS))


def out_of_memory(settings: Settings) -> LimitExceeded:
    what = "The work was stopped for want of memory, under"
    return LimitExceeded("limit_exceeded", settings.past_limit("max_memory_bytes", what, _ASK_FOR_LESS))


# Any other refusal is a 422.
STATUSES = {Malformed: 400, Unauthorized: 401, Forbidden: 403, NotFound: 404, Conflict: 409, TooLarge: 413, Busy: 429}
HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}, 503: {"Retry-After": "2"}}


class FieldError(Answer):
    pointer: str
    """A JSON pointer into the body, or a parameter's name after a slash; empty for the whole request."""
    message: str


class Problem(Answer):
    type: str
    title: str
    status: int
    code: str
    """Stable, for programs to act on."""
    detail: str
    """The cause and the cure."""
    errors: list[FieldError]


def problem(
    status: int, code: str, detail: str, faults: Sequence[Fault] = (), headers: Mapping[str, str] | None = None
) -> Response:
    body = Problem(
        type=f"urn:riskset:problem:{code}",
        title=HTTPStatus(status).phrase,
        status=status,
        code=code,
        detail=_printable(detail),
        errors=[FieldError(pointer=_printable(pointer), message=_printable(message)) for pointer, message in faults],
    )
    return Response(body.model_dump_json(), status, {**HEADERS.get(status, {}), **(headers or {})}, MEDIA_TYPE)


def problem_for(error: Exception) -> Response:
    if isinstance(error, RequestValidationError):
        parameters = {step: None for item in error.errors() for step in item["loc"][1:2]}
        error = refusal(error.errors(), parameters)
    if isinstance(error, RisksetError):
        status = next((status for kind, status in STATUSES.items() if isinstance(error, kind)), 422)
        status = 404 if error.code == "unknown_replicate" else status
        return problem(status, error.code, error.message, error.faults)
    if isinstance(error, ClientDisconnect):
        return problem(400, "incomplete_body", "The connection closed before the body ended. Send it again.")
    if isinstance(error, StoreUnavailable) or getattr(error, "errno", None) in (
        errno.ENOSPC,
        errno.EDQUOT,
        errno.EFBIG,
    ):
        log.error("store unavailable", extra={"fields": {"reason": str(error)}})
        detail = "The database is away or the disk is full. What was stored is safe; try again shortly."
        return problem(503, "store_unavailable", detail)
    log.error("request failed", exc_info=error)
    detail = "The service failed on this request. Report the X-Request-ID of this answer to its operator."
    return problem(500, "internal_error", detail)


async def _on_http_error(request: Request, error: Exception) -> Response:
    if not isinstance(error, HTTPException):
        return problem_for(error)
    status = HTTPStatus(error.status_code)
    detail = str(error.detail)
    if detail == status.phrase and status in (404, 405):
        detail = f"There is no route {request.method} {quoted(request.url.path, 120)}. See /docs for the routes."
    headers = {"Allow": ", ".join(_methods_at(request))} if status == 405 else error.headers
    return problem(status, status.name.lower(), detail, headers=headers)


def _methods_at(request: Request) -> list[str]:
    """The router names only those of the first route with this path."""
    root_path = request.scope.get("app_root_path", request.scope.get("root_path", ""))  # a mount lengthens the second
    asked = {"type": "http", "path": request.scope["path"], "root_path": root_path, "headers": []}
    methods = [
        method
        for method in ("GET", "HEAD", "POST", "PATCH", "DELETE")
        if any(route.matches(asked | {"method": method})[0] is Match.FULL for route in request.app.routes)
    ]
    return ["GET", "HEAD"] if request.method in methods else methods  # a folder of files matches any method


def answer_errors_as_problems(app: FastAPI) -> None:
    """Replace FastAPI's own handlers. All other errors rise to the gate, which calls `problem_for`."""
    app.add_exception_handler(HTTPException, _on_http_error)
    app.add_exception_handler(RequestValidationError, _on_http_error)


def _printable(text: str) -> str:
    return text.encode(errors="replace").decode()
