"""The Celery app and its one message: a wake-up, which carries nothing, as the database says what to do."""

import logging
import os
import threading
from contextlib import suppress
from queue import SimpleQueue
from urllib.parse import parse_qs

from celery import Celery

from riskset.settings import Settings
from riskset.store.database import Database
from riskset.store.fleet import live_workers

QUEUE = "riskset"
WAKE = "riskset.wake"

log = logging.getLogger(__name__)


def celery_app(settings: Settings, *, consuming: bool = False) -> Celery:
    """A consumer waits for its broker for ever; a sender gives up within about a second."""
    # Celery would read these before its configuration, and they are another application's.
    for name in [name for name in os.environ if name.startswith("CELERY_")]:
        os.environ.pop(name, None)
    app = Celery("riskset", set_as_current=consuming, fixups=[])
    app.conf.update(
        accept_content=["json"],
        task_default_queue=QUEUE,
        task_ignore_result=True,
        task_publish_retry=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        worker_enable_remote_control=False,
        worker_prefetch_multiplier=1,
    )
    if settings.broker_url is None:
        app.conf.update(
            broker_url="memory://localhost",
            broker_transport="riskset.worker.embedded:Transport",
            broker_transport_options={"folder": str(settings.folder("broker"))},
        )
    else:
        seconds = 30 if consuming else 1
        options = {"socket_timeout": seconds, "socket_connect_timeout": seconds, "socket_keepalive": True}
        app.conf.update(
            broker_url=settings.broker_url,
            broker_transport_options=options if consuming else options | {"max_retries": 0},
        )
    return app


def warn_of_unverified_tls(settings: Settings) -> None:
    url = settings.broker_url or ""
    if url.startswith("rediss://") and "ssl_cert_reqs" not in parse_qs(url.partition("?")[2]):
        log.warning(
            "RISKSET_BROKER_URL does not say whether to verify the broker's certificate, and by default it is not. "
            "Add ?ssl_cert_reqs=required, and &ssl_ca_certs=FILE for a CA of your own."
        )


class Waker:
    """Sends wake-ups from a thread of its own, so that a broker that is down costs the caller nothing."""

    def __init__(self, settings: Settings, database: Database) -> None:
        self._app = celery_app(settings)
        self._database = database
        self._wanted: SimpleQueue[int | None] = SimpleQueue()
        threading.Thread(target=self._send_all, name="waker", daemon=True).start()

    def wake(self, chunks: int = 1) -> None:
        """Wake a worker for each of so many chunks, as far as there are workers."""
        self._wanted.put(chunks)

    def broker_answers(self) -> bool:
        try:
            with self._app.connection_for_write() as connection:
                connection.ensure_connection(max_retries=0).default_channel.queue_declare(QUEUE)
        except Exception:  # each transport has errors of its own
            return False
        return True

    def close(self) -> None:
        self._wanted.put(None)

    def _send_all(self) -> None:
        with suppress(Exception):
            self._send(1)  # loads Celery's sending side now, and not on the first job's time
        while (wanted := self._wanted.get()) is not None:
            try:
                self._send(min(wanted, live_workers(self._database)))
            except Exception as error:  # the workers' timers cover a message that is lost
                log.warning("wake-up not sent", extra={"fields": {"reason": type(error).__name__}})
                while self._wanted.qsize() > 1:
                    self._wanted.get()
        self._app.close()

    def _send(self, messages: int) -> None:
        for _ in range(messages):
            self._app.send_task(WAKE, ignore_result=True)
