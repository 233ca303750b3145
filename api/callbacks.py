"""Posting ended jobs to their callbacks. Every API process does it; the database gives each attempt to one of them."""

import asyncio
import base64
import hmac
import logging
import ssl
import time
from contextlib import suppress
from typing import NoReturn

import httpx
from starlette.concurrency import run_in_threadpool

from riskset.api.jobs import read_job
from riskset.engine.errors import InvalidInput, quoted
from riskset.settings import Settings
from riskset.store import callbacks
from riskset.store.callbacks import Attempt
from riskset.store.database import Database
from riskset.store.envelope import signing_key
from riskset.store.errors import NotFound, StoreUnavailable

LOOK_SECONDS = 0.25
ANSWER_SECONDS = 10
LEASE_SECONDS = 15
MOST_AT_ONCE = 64
GONE = 410  # how a receiver says that it wants no more
PORTS = {"http": 80, "https": 443}

log = logging.getLogger(__name__)


def allowed_url(text: str, settings: Settings) -> httpx.URL:
    """The one reading of the address, for the check and for the call alike."""
    try:
        url = httpx.URL(text)
    except (httpx.InvalidURL, ValueError):
        url = httpx.URL()
    if url.scheme not in PORTS or not url.raw_host or url.userinfo or not 0 < (url.port or 1) < 65536:
        message = "The callback's url must be http://host/path or https://host/path, with no user or password."
        raise InvalidInput("invalid_callback", message, "/callback/url")
    host = url.raw_host.decode().lower()
    host = f"[{host}]" if ":" in host else host
    if not {host, f"{host}:{url.port or PORTS[url.scheme]}"} & set(settings.callback_hosts):
        message = (
            f"This service does not call {quoted(url.netloc.decode())}. Have the operator add it to "
            "RISKSET_CALLBACK_HOSTS, or wait for the job with ?wait=."
        )
        raise InvalidInput("callback_not_allowed", message, "/callback/url")
    return url


def signed_headers(secret: str, message_id: str, body: bytes) -> dict[str, str]:
    timestamp = str(int(time.time()))
    signature = hmac.digest(signing_key(secret), f"{message_id}.{timestamp}.".encode() + body, "sha256")
    return {
        "Content-Type": "application/json",
        "webhook-id": message_id,
        "webhook-timestamp": timestamp,
        "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
    }


async def deliver_for_ever(settings: Settings, database: Database) -> NoReturn:
    in_flight: set[asyncio.Task[None]] = set()
    trusted = await run_in_threadpool(ssl.create_default_context)
    async with asyncio.TaskGroup() as tasks:
        while True:
            try:
                due = await run_in_threadpool(callbacks.claim, database, MOST_AT_ONCE - len(in_flight), LEASE_SECONDS)
            except Exception as error:
                due = []
                if not isinstance(error, StoreUnavailable):
                    log.exception("callbacks not read")
            for attempt in due:
                in_flight.add(task := tasks.create_task(_deliver(settings, database, trusted, attempt)))
                task.add_done_callback(in_flight.discard)
            await asyncio.sleep(LOOK_SECONDS)


async def _deliver(settings: Settings, database: Database, trusted: ssl.SSLContext, attempt: Attempt) -> None:
    status = None
    try:
        url = allowed_url(attempt.url, settings)  # the list may have changed since
        job = await run_in_threadpool(read_job, database, attempt.owner, attempt.job_id)
        body = job.model_dump_json(by_alias=True).encode()
        status = await _post(url, body, signed_headers(attempt.secret, f"msg_{job.id}", body), trusted)
        error = None if 200 <= status < 300 else f"The receiver answered {status}."
    except (NotFound, StoreUnavailable):
        return  # it has gone with its job, or falls due again
    except InvalidInput as refusal:
        error = refusal.message
    except Exception as failure:  # whatever one receiver does, the others are still called
        error = f"No answer came ({type(failure).__name__})."
    fields = {"job": attempt.job_id, "attempt": attempt.number, "status": status}
    log.log(logging.WARNING if error else logging.INFO, "callback", extra={"fields": fields})
    with suppress(StoreUnavailable):
        await run_in_threadpool(callbacks.settle, database, attempt, error, status == GONE)


async def _post(url: httpx.URL, body: bytes, headers: dict[str, str], trusted: ssl.SSLContext) -> int:
    """The status alone is read. Each call has a client of its own, so that none carries another's cookies."""
    async with (
        asyncio.timeout(ANSWER_SECONDS),
        httpx.AsyncClient(verify=trusted, trust_env=False, follow_redirects=False, timeout=None) as http,
        http.stream("POST", url, content=body, headers=headers) as reply,
    ):
        return reply.status_code
