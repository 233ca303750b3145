"""Keep worker processes alive."""

import logging
import math
import os
import secrets
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from riskset.store.database import Database
from riskset.store.errors import StoreUnavailable
from riskset.store.fleet import report_gone
from riskset.worker.confined import keep_from_forks

COMMAND = (sys.executable, "-P", "-m", "riskset.worker")  # -P keeps the working directory off the module path
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1"}  # or BLAS starts a pool for every core in every worker
DRAIN_SECONDS = 15
CPU_QUOTA = Path("/sys/fs/cgroup/cpu.max")

log = logging.getLogger(__name__)


def usable_cores() -> int:
    """A container with a CPU limit still sees all of its host's cores."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # without a limit the quota is "max"
        quota, period = map(int, CPU_QUOTA.read_text().split())
        return min(cores, math.ceil(quota / period))
    return cores


class Supervisor:
    """A worker drains and exits when its standard input closes, so none outlives this process, however that ends.

    The first workers start at once, and the threads that keep them when it is entered: one may fork in between.
    """

    def __init__(self, database: Database, workers: int) -> None:
        self._database = database
        self._stopping = threading.Event()
        self._threads = []
        for _ in range(workers):
            worker_id, process = _start_worker()
            assert process.stdin
            keep_from_forks(process.stdin)
            self._threads.append(threading.Thread(target=self._keep_one, args=(worker_id, process), daemon=True))

    def __enter__(self) -> "Supervisor":
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        for thread in self._threads:
            thread.join()

    def stop(self) -> None:
        self._stopping.set()

    def wait(self) -> None:
        while not self._stopping.is_set():
            time.sleep(0.1)

    def _keep_one(self, worker_id: str, process: "subprocess.Popen[bytes]") -> None:
        pause = 0.25
        while True:
            started = time.monotonic()
            while process.poll() is None and not self._stopping.wait(0.1):
                pass
            try:
                process.communicate(timeout=DRAIN_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
            if process.returncode:
                self._bury(worker_id, process.returncode)
            pause = 0.25 if time.monotonic() - started > 5 else min(2 * pause, 10)
            if self._stopping.wait(pause):
                return
            worker_id, process = _start_worker()

    def _bury(self, worker_id: str, code: int) -> None:
        fault = f"exit code {code}" if code > 0 else f"signal {-code}"
        log.warning("worker died", extra={"fields": {"worker": worker_id, "fault": fault}})
        with suppress(StoreUnavailable):  # its lease then runs out by itself
            report_gone(self._database, worker_id, f"it ended with {fault}")


def _start_worker() -> tuple[str, "subprocess.Popen[bytes]"]:
    worker_id = f"{socket.gethostname()}-{secrets.token_hex(6)}"
    return worker_id, subprocess.Popen([*COMMAND, worker_id], stdin=subprocess.PIPE, env=os.environ | ONE_THREAD)
