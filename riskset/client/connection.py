"""HTTP to the service: the key, retries that repeat no work, and problems as exceptions."""

import random
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import quote

import httpx
import orjson

TURNED_AWAY = {429, 503}  # the service did nothing with the request
LOST_ON_THE_WAY = {502, 504}
LONGEST_PAUSE = 30.0
LONGEST_BACK_OFF = 5.0
RETRIES = 14  # at least 39 seconds of pauses, as a restart may take 30


class ServiceError(Exception):
    """A refusal, a failed job or a service out of reach. Its text is the problem's `detail`."""

    def __init__(self, message: str, status: int | None = None, problem: Mapping[str, Any] | None = None) -> None:
        super().__init__(message)
        self.status = status
        """The HTTP status; None if no answer came."""
        self.problem = dict(problem or {})
        self.errors: list[dict[str, str]] = self.problem.get("errors") or []
        """A `pointer` into the request and a `message`, for each fault."""


class Connection:
    def __init__(
        self, url: str, key: str | None, timeout: float, retries: int, transport: httpx.BaseTransport | None
    ) -> None:
        url = url if "://" in url else f"http://{url}"
        self.retries = retries
        self.http = httpx.Client(
            base_url=url,
            headers={"Authorization": f"Bearer {key.strip()}"} if key else None,
            timeout=httpx.Timeout(timeout, connect=min(timeout, 10)),
            transport=transport,
            trust_env=httpx.URL(url).host not in ("localhost", "127.0.0.1", "::1"),  # a proxy cannot reach these
        )

    def json(self, method: str, route: str, body: Any = None, **options: Any) -> Any:
        return orjson.loads(self.send(method, route, body, **options).content)

    def send(
        self,
        method: str,
        route: str,
        body: Any = None,
        query: Mapping[str, Any] | None = None,
        headers: Mapping[str, str] | None = None,
        repeatable: bool = False,
        save_as: Path | None = None,
    ) -> httpx.Response:
        """A POST that may have arrived is sent again only with a key, or if `repeatable`. A `Path` goes as a file.

        With `save_as` the answer goes to that file as it arrives.
        """
        repeatable = repeatable or method != "POST" or "Idempotency-Key" in (headers or {})
        query = {name: value for name, value in (query or {}).items() if value is not None}
        attempt = 0
        while True:
            pause = min(LONGEST_BACK_OFF, 0.25 * 2 ** min(attempt, 10)) * random.uniform(0.75, 1.25)
            last = attempt == self.retries
            try:
                if save_as:
                    reply = self._download(route, query, save_as)
                else:
                    reply = self._once(method, route, body, query, dict(headers or {}))
            except httpx.TransportError as error:
                never_sent = isinstance(error, httpx.ConnectError | httpx.ConnectTimeout | httpx.PoolTimeout)
                if last or not (repeatable or never_sent):
                    message = f"No answer from {self.http.base_url} ({error}). Check that the service runs there."
                    raise ServiceError(message) from error
            else:
                status = reply.status_code
                if reply.is_success or (method == "DELETE" and status == 404 and attempt):
                    return reply
                if last or not (status in TURNED_AWAY or (repeatable and status in LOST_ON_THE_WAY)):
                    raise _problem(reply)
                if (asked := reply.headers.get("Retry-After", "")).isdecimal():
                    pause = min(LONGEST_PAUSE, max(pause, float(asked)))
            time.sleep(pause)
            attempt += 1

    def _download(self, route: str, query: dict[str, Any], target: Path) -> httpx.Response:
        """The file gets its name once it is whole."""
        draft = target.with_name(f"{target.name}.part")
        with self.http.stream("GET", route, params=query) as reply:
            if not reply.is_success:
                reply.read()
                return reply
            try:
                with draft.open("wb") as file:
                    file.writelines(reply.iter_bytes())
                draft.replace(target)
            finally:
                draft.unlink(missing_ok=True)
        return reply

    def _once(
        self, method: str, route: str, body: Any, query: dict[str, Any], headers: dict[str, str]
    ) -> httpx.Response:
        if isinstance(body, Path):
            with body.open("rb") as file:
                return self.http.request(method, route, params=query, headers=headers, content=file)
        if body is not None:
            headers["Content-Type"] = "application/json"
            body = orjson.dumps(body, default=_plain, option=orjson.OPT_NON_STR_KEYS)
        return self.http.request(method, route, params=query, headers=headers, content=body)


def step(text: object) -> str:
    """Text as one step of a route."""
    return quote(str(text), safe="")


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):  # numpy's arrays and numbers, and pandas' series
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, range):
        return list(value)
    raise TypeError


def _problem(reply: httpx.Response) -> ServiceError:
    try:
        problem = reply.json()
        return ServiceError(problem["detail"], reply.status_code, problem)
    except (ValueError, LookupError, TypeError):
        return ServiceError(f"{reply.url.host} answered {reply.status_code} {reply.reason_phrase}.", reply.status_code)
