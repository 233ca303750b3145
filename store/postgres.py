"""Connections to Postgres that do not wait for ever on a server that has frozen.

Its machine still acknowledges every packet, so no timeout of TCP's or of the server's own would end that wait.
"""

import threading
import time
from collections.abc import Callable, Generator
from typing import Any

import psycopg
from psycopg.errors import ConnectionTimeout

DOUBT_SECONDS = 2  # of silence, after which a second connection asks whether the server lives
PROBE_SECONDS = 3
VERDICT_SECONDS = 1.5  # for so long the answer stands, so that requests in line do not each wait for their own
FROZEN = "the server has stopped answering"


class _WatchedConnection(psycopg.Connection[Any]):
    is_hopeless: Callable[[float], bool]  # of the seconds that the server has been silent

    def wait(self, gen: Any, *arguments: Any, **options: Any) -> Any:
        return super().wait(self._watched(gen), *arguments, **options)

    def _watched(self, exchange: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        """psycopg resumes an exchange when its socket is ready, and ten times a second when it is not."""
        heard_at = time.monotonic()
        try:
            wanted = next(exchange)
            while True:
                if ready := (yield wanted):
                    heard_at = time.monotonic()
                elif self.is_hopeless(time.monotonic() - heard_at):
                    self.pgconn.finish()
                    raise ConnectionTimeout(FROZEN)
                wanted = exchange.send(ready) or wanted
        except StopIteration as end:
            return end.value


class Connector:
    """A slow statement may take its time, as long as the server answers others."""

    def __init__(self) -> None:
        self._probing = threading.Lock()
        self._frozen_until = self._alive_until = 0.0

    def connect(self, _dialect: Any, _record: Any, _arguments: Any, options: dict[str, Any]) -> psycopg.Connection[Any]:
        if time.monotonic() < self._frozen_until:
            raise ConnectionTimeout(FROZEN)
        # A pooler may run each statement on another connection, which knows nothing that was prepared.
        options = options | {"prepare_threshold": None, "client_encoding": "utf8"}
        try:
            connection = _WatchedConnection.connect(**options)
        except ConnectionTimeout:
            self._frozen_until = time.monotonic() + VERDICT_SECONDS
            raise
        connection.is_hopeless = lambda silence: silence > DOUBT_SECONDS and self._is_frozen(options)
        return connection

    def _is_frozen(self, options: dict[str, Any]) -> bool:
        with self._probing:
            if time.monotonic() > max(self._frozen_until, self._alive_until):
                if _answers(options):
                    self._alive_until = time.monotonic() + VERDICT_SECONDS
                else:
                    self._frozen_until = time.monotonic() + VERDICT_SECONDS
            return time.monotonic() < self._frozen_until


def _answers(options: dict[str, Any]) -> bool:
    options = options | {"connect_timeout": PROBE_SECONDS, "autocommit": True}
    try:
        with _WatchedConnection.connect(**options) as probe:
            probe.is_hopeless = lambda silence: silence > PROBE_SECONDS
            probe.execute("SELECT 1")  # a pooler lets a client in without asking the server
    except psycopg.Error as error:
        return not isinstance(error, ConnectionTimeout)  # a refusal, such as of too many clients, is an answer
    return True
