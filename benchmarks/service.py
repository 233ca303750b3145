"""A live service in processes of its own, for benchmarks and tests."""

import os
import signal
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import httpx
import psutil

T = TypeVar("T")


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def until(condition: Callable[[], T], what: str, seconds: float = 60) -> T:
    """The first true value of `condition`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {seconds} seconds for {what}.")
        time.sleep(0.05)
    return value


def seconds_of(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


class LiveService:
    """`riskset serve` on a free port. Further keywords are settings, such as `lease_seconds=2`."""

    def __init__(self, folder: Path, workers: int = 1, **settings: Any) -> None:
        self.workers = workers
        self.command = [sys.executable, "-P", "-m", "riskset"]
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.http = httpx.Client(base_url=self.url, timeout=120, trust_env=False)
        self.log = folder / f"service-{self.port}.log"
        self.settings = {"data_dir": folder / "data"} | {name: value for name, value in settings.items() if value}
        self.environment = {name: value for name, value in os.environ.items() if not name.startswith("RISKSET_")}
        self.environment |= {f"RISKSET_{name.upper()}": str(value) for name, value in self.settings.items()}
        self.processes: list[subprocess.Popen[bytes]] = []

    def __enter__(self) -> "LiveService":
        try:
            self.start()
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()
        self.http.close()

    def launch(self, *arguments: str) -> subprocess.Popen[bytes]:
        """Start a `riskset` command with this service's settings, in a process group of its own."""
        with self.log.open("ab") as log:
            command = [*self.command, *arguments]
            process = subprocess.Popen(command, env=self.environment, stdout=log, stderr=log, start_new_session=True)
        self.processes.append(process)
        return process

    def start(self) -> None:
        """Return once the API answers and every worker has reported."""
        self.server = self.launch("serve", "--port", str(self.port), "--workers", str(self.workers))
        until(self._is_ready, "the service to start")

    def _is_ready(self) -> bool:
        if self.server.poll() is not None:
            raise RuntimeError(f"The service ended:\n{self.log.read_text()[-4000:]}")
        with suppress(httpx.TransportError):
            return self.http.get("/readyz").json()["workers"] >= self.workers
        return False

    def kill(self) -> None:
        """End every process at once, as a power cut would."""
        while self.processes:
            process = self.processes.pop()
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def worker_processes(self) -> list[psutil.Process]:
        launchers = [psutil.Process(process.pid) for process in self.processes if process.poll() is None]
        found = []
        for child in (child for launcher in launchers for child in launcher.children()):
            with suppress(psutil.Error):
                if "riskset.worker" in child.cmdline():
                    found.append(child)
        return found

    def compute_processes(self) -> list[psutil.Process]:
        """The API's, without the template that they are forked from."""
        workers = self.worker_processes()
        templates = [child for child in psutil.Process(self.server.pid).children() if child not in workers]
        return [process for template in templates for process in template.children()]

    def call(self, method: str, path: str, body: Any = None, headers: dict[str, str] | None = None) -> Any:
        response = self.http.request(method, path, json=body, headers=headers)
        if not response.is_success:
            raise RuntimeError(f"{method} {path} answered {response.status_code}: {response.text[:1000]}")
        return response.json()

    def submit(self, request: dict[str, Any]) -> str:
        return self.call("POST", "/v1/simulations", request)["id"]

    def job(self, job_id: str, wait: float = 0) -> dict[str, Any]:
        return self.call("GET", f"/v1/simulations/{job_id}?wait={wait}")

    def wait(self, job_id: str, seconds: float = 3600) -> dict[str, Any]:
        """The job, which must succeed within `seconds`."""
        deadline = time.monotonic() + seconds
        while (job := self.job(job_id, min(seconds, 30)))["status"] != "succeeded":
            if job["finished_at"] or time.monotonic() > deadline:
                raise RuntimeError(f"The job is {job['status']} at {job['progress']}: {job['error']}")
        return job

    def results(self, job_id: str, seconds: float = 3600) -> dict[str, Any]:
        self.wait(job_id, seconds)
        return self.call("GET", f"/v1/simulations/{job_id}/results")

    def simulate(self, request: dict[str, Any]) -> dict[str, Any]:
        return self.results(self.submit(request))

    def round_trip(self, times: int = 300) -> float:
        """The median seconds of `/healthz` on an open connection: the unit of this machine's latencies."""
        return statistics.median(seconds_of(lambda: self.http.get("/healthz")) for _ in range(times))

    def time_job(self, request: dict[str, Any]) -> float:
        """Seconds from submission until a waiting client learns of the end."""
        return seconds_of(lambda: self.wait(self.submit(request)))


@contextmanager
def live_service(workers: int = 1, **settings: Any) -> Iterator[LiveService]:
    """A service on a data directory that goes with it."""
    with tempfile.TemporaryDirectory() as folder, LiveService(Path(folder), workers, **settings) as service:
        yield service
