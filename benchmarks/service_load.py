"""Many clients at once fit, design, submit and poll, with no pause. Exits non-zero on any error of the service."""

import argparse
import random
import sys
import time
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from typing import Any

import httpx
import numpy as np

from benchmarks.service import live_service, seconds_of
from benchmarks.service_jobs import WEIBULL
from benchmarks.service_parts import pairs
from riskset.engine.designs.catalogue import DESIGN_KINDS
from riskset.engine.fits import FIT_KINDS

POSTS = {
    "fit": [(f"/v1/fits/{name}", kind.example) for name, kind in FIT_KINDS.items()],
    "design": [(f"/v1/designs/{name}", kind.example) for name, kind in DESIGN_KINDS.items()],
    "submit": [("/v1/simulations", WEIBULL | {"replicates": replicates}) for replicates in (100, 1000, 10_000)],
}
MIX = {"fit": 3, "design": 2, "submit": 1, "poll": 4}


def client(url: str, seed: int, seconds: float) -> tuple[list[tuple[str, Any, float]], list[str]]:
    """Each request's kind, status and seconds; and the jobs that were accepted."""
    choices, calls, jobs = random.Random(seed), [], []
    with httpx.Client(base_url=url, timeout=120, trust_env=False) as http:
        deadline = time.monotonic() + seconds
        while (started := time.monotonic()) < deadline:
            kind = choices.choices(list(MIX), list(MIX.values()))[0] if jobs else "submit"
            if kind == "poll":
                answer = http.get(f"/v1/simulations/{choices.choice(jobs)}{choices.choice(['', '/results'])}")
            else:
                route, body = choices.choice(POSTS[kind])
                answer = http.post(route, json=body)
            calls.append((kind, answer.status_code, time.monotonic() - started))
            if answer.status_code == 202:
                jobs.append(answer.json()["id"])
    return calls, jobs


def probe(url: str, seconds: float) -> list[float]:
    """In a process of its own, so that the clients' threads add nothing to its times."""
    with httpx.Client(base_url=url, trust_env=False) as http:
        times, deadline = [], time.monotonic() + seconds
        while time.monotonic() < deadline:
            times.append(seconds_of(lambda: http.get("/healthz").raise_for_status()))
            time.sleep(0.1)
    return times


def measure(name: str, settings: dict[str, str], clients: int, seconds: float) -> bool:
    with (
        live_service(2, **settings) as service,
        ProcessPoolExecutor(1, get_context("spawn")) as apart,
        ThreadPoolExecutor(clients) as pool,
    ):
        apart.submit(probe, service.url, 0).result()
        health = apart.submit(probe, service.url, seconds)
        outcomes = list(pool.map(lambda seed: client(service.url, seed, seconds), range(clients)))
        times, statuses = defaultdict(list, {"/healthz": health.result()}), Counter()
        for kind, status, took in (call for calls, _ in outcomes for call in calls):
            times[kind].append(took)
            statuses[status] += 1
        jobs = [service.wait(job) for _, accepted in outcomes for job in accepted]
    print(f"{name}: {statuses.total():,} requests, statuses {dict(statuses)}; all {len(jobs)} jobs succeeded")
    for kind, taken in times.items():
        median, high, most = np.percentile(taken, [50, 99, 100]) * 1e3
        print(f"  {kind:9} median {median:5.0f} ms, 99% {high:5.0f} ms, most {most:5.0f} ms")
    return statuses.keys() <= {200, 202, 429}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clients", type=int, default=50)
    parser.add_argument("--seconds", type=float, default=60)
    options = parser.parse_args()
    with pairs() as available:
        held = [measure(name, settings(), options.clients, options.seconds) for name, settings in available.items()]
    sys.exit(not all(held))


if __name__ == "__main__":
    main()
