"""Run the API on uvicorn."""

import gc
import socket
from collections.abc import Callable
from types import FrameType

import uvicorn

from riskset.api.app import create_app
from riskset.api.computing import Answerer
from riskset.settings import Settings
from riskset.worker.confined import Pool, keep_from_forks

DRAIN_SECONDS = 25
KEEP_ALIVE_SECONDS = 75  # longer than a proxy's usual 60, or it would reuse a connection as it closes and answer 502


def start_pool(settings: Settings, listener: socket.socket) -> Pool:
    """Call it while this process has no thread and no connection to the database."""
    keep_from_forks(listener)
    return Pool(settings, Answerer)


def run_api(settings: Settings, listener: socket.socket, pool: Pool, on_signal: Callable[[], None]) -> None:
    """Serve until SIGTERM or Ctrl-C; then finish the requests in hand, and return."""
    app = create_app(settings, pool)

    class Server(uvicorn.Server):
        def handle_exit(self, sig: int, frame: FrameType | None) -> None:
            self.force_exit = self.should_exit  # a second signal does not wait
            self.should_exit = True
            app.state.draining.set()
            on_signal()

    gc.freeze()  # what was imported lives for ever: keep it out of every later collection
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        server_header=False,
        ws="none",
        timeout_graceful_shutdown=DRAIN_SECONDS,
        timeout_keep_alive=KEEP_ALIVE_SECONDS,
    )
    Server(config).run([listener])
