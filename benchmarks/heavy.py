"""Legal requests that cost far more than they seem to, beside another owner's small fit and small job.

Each process of the service is capped at 6 GB. A heavy request that is still at work after a while is hung up on, or
its job deleted.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

import httpx
import psutil

from benchmarks.service import LiveService, seconds_of
from benchmarks.service_parts import pairs
from riskset.migrations import migrate
from riskset.settings import Settings
from riskset.store.database import Database
from riskset.store.keys import create_key

CAP_BYTES = 6_000_000_000

EXPONENTIAL = {"family": "exponential", "median": 12}
TRIAL = {"n": 60, "model": EXPONENTIAL, "treatment": {"hazard_ratio": 0.7}}
SMALL_FIT = {"data": "veteran", "outcome": {"time": "time", "event": "status"}, "family": "weibull"}
SMALL_JOB = {"scenario": TRIAL, "analyses": [{"kind": "logrank"}], "replicates": 200}

TIMES = [0.01 + 0.005 * step for step in range(1000)]
NORMALS = {name: {"distribution": "normal", "mean": 0, "sd": 1} for name in "xy"}
GAMMA = {
    "family": "generalized-gamma",
    "parameters": {"mu": 1.1, "sigma": 0.8, "q": 0.5},
    "coefficients": {"x": 0.3, "y": 0.2},
}


def levels(*names: str) -> dict[str, Any]:
    return {"distribution": "categorical", "levels": dict.fromkeys(names, 1)}


HEAVY: dict[str, tuple[str, dict[str, Any]]] = {
    "a sample with long levels": (
        "samples",
        {
            "scenario": {
                "n": 2_000_000,
                "model": EXPONENTIAL,
                "covariates": {f"c{place}": levels("a" * 200, "b" * 200) for place in range(10)},
            }
        },
    ),
    "a calibration of a mixture with visits": (
        "calibrations",
        {
            "scenario": {
                "n": 100,
                "model": {"family": "mixture", "components": [{"weight": 0.05, "model": GAMMA}] * 20},
                "covariates": NORMALS,
                "visits": {"count": 10_000, "every": 0.01},
                "censoring": {"kind": "uniform", "target": 0.4},
            }
        },
    ),
    "a grid of slow designs": (
        "designs/two-arm",
        {
            "scenario": {
                "model": GAMMA,
                "covariates": NORMALS,
                "treatment": {"hazard_ratio": 0.7, "delay": 1},
                "accrual": {"durations": [12]},
                "censoring": {"kind": "fixed-time", "time": 30},
            },
            "power": 0.9,
            "grid": {"scenario.treatment.hazard_ratio": [0.5 + 0.0005 * step for step in range(570)]},
        },
    ),
    "a fit of many groups at many times": (
        "fits/kaplan-meier",
        {
            "data": {"time": [*range(1, 2001)], "event": [1] * 2000, "g": [f"g{row % 100}" for row in range(2000)]},
            "by": "g",
            "times": TIMES,
        },
    ),
    "a job of many groups at many times": (
        "simulations",
        {
            "scenario": {"n": 40, "model": EXPONENTIAL, "covariates": {"g": levels(*"abcdefgh")}},
            "analyses": [{"kind": "kaplan-meier", "by": "g", "times": TIMES}],
            "replicates": 4096,
        },
    ),
    "a job of long blocks": (
        "simulations",
        {"scenario": TRIAL, "analyses": [{"kind": "median-difference", "resamples": 20_000}], "replicates": 8192},
    ),
}


def send(service: LiveService, headers: dict[str, str], route: str, body: dict[str, Any], seconds: float) -> str:
    """What became of the request."""
    with httpx.Client(base_url=service.url, headers=headers, timeout=seconds, trust_env=False) as http:
        try:
            answer = http.post(f"/v1/{route}", json=body)
        except httpx.ReadTimeout:
            return "hung up on"
        if answer.status_code == 202:
            job = http.get(answer.headers["Location"], params={"wait": seconds}, timeout=None).json()
            http.delete(answer.headers["Location"], timeout=None)
            return f"{job['status']}, {job['progress']['done']} done"
        return "answered" if answer.is_success else f"{answer.status_code} {answer.json()['code']}"


def processes(service: LiveService) -> list[psutil.Process]:
    return [server := psutil.Process(service.server.pid), *server.children(recursive=True)]


def most_memory(service: LiveService) -> int:
    most = 0
    for process in processes(service):
        with suppress(psutil.NoSuchProcess):
            most = max(most, process.memory_info().rss)
    return most


def seconds_until_idle(service: LiveService) -> float:
    """Until no process has been seen running for a fifth of a second."""
    started = busy_at = time.monotonic()
    while time.monotonic() - busy_at < 0.2:
        before = cpu_seconds(service)
        time.sleep(0.1)
        if cpu_seconds(service) - before > 0.04:
            busy_at = time.monotonic()
    return busy_at - started


def cpu_seconds(service: LiveService) -> float:
    total = 0.0
    for process in processes(service):
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:4])
    return total


def measure(service: LiveService, send_heavy: Callable[[], str], copies: int) -> str:
    fit = job = memory = 0.0
    with ThreadPoolExecutor(copies) as threads:
        heavy = [threads.submit(send_heavy) for _ in range(copies)]
        while True:
            fit = max(fit, seconds_of(lambda: service.call("POST", "/v1/fits/parametric", SMALL_FIT)))
            job, memory = max(job, service.time_job(SMALL_JOB)), max(memory, most_memory(service))
            if all(one.done() for one in heavy):
                break
            time.sleep(0.2)
    ends = "; ".join(sorted({one.result() for one in heavy}))
    return f"{ends} | {fit:.2f} s | {job:.2f} s | {memory / 1e6:.0f} MB | {seconds_until_idle(service):.1f} s"


def run(settings: dict[str, str], requests: dict[str, tuple[str, dict[str, Any]]], seconds: float, copies: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        service = LiveService(Path(folder), 2, **settings)
        service.command = ["prlimit", f"--as={CAP_BYTES}", sys.executable, "-P", "-m", "riskset"]
        with closing(Database(Settings(**service.settings))) as database:
            migrate(database)
            heavy, light = ({"Authorization": f"Bearer {create_key(database, name)}"} for name in ("heavy", "light"))
        service.http.headers.update(light)
        with service:
            service.time_job(SMALL_JOB)  # the first may compile
            print("| Request | Its end | Slowest fit | Slowest job | Largest process | Idle after |")
            for name, (route, body) in requests.items():
                row = measure(service, partial(send, service, heavy, route, body, seconds), copies)
                print(f"| {name} | {row} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20, help="how long each request is waited for")
    parser.add_argument("--copies", type=int, default=4, help="of each request, sent at once")
    options = parser.parse_args()
    with pairs() as found:
        for pair, new_settings in found.items():
            print(pair)
            run(new_settings(), HEAVY, options.seconds, options.copies)
