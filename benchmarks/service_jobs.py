"""What the service adds to the engine: on a long job, on a short one and on many tiny cells."""

import argparse
import statistics
import threading
from typing import Any

from benchmarks.service import LiveService, live_service, seconds_of
from benchmarks.service_parts import pairs
from riskset.engine.in_process import answer
from riskset.engine.runtime import prepare_process

WEIBULL: dict[str, Any] = {
    "scenario": {
        "n": 100,
        "model": {"family": "weibull", "parameters": {"shape": 1.5, "scale": 1}},
        "censoring": {"kind": "uniform", "maximum": 2.2},
    },
    "analyses": [{"kind": "parametric", "family": "weibull"}],
    "seed": 1,
}
TINY_CELLS = WEIBULL | {
    "grid": {"n": list(range(20, 120)), "censoring.maximum": [2 + step / 100 for step in range(100)]},
    "replicates": 10,
}


def engine_alone(request: dict[str, Any]) -> dict[str, Any]:
    """A job's results, with no queue, database or HTTP."""
    return answer("simulations", request)


def watched(service: LiveService, request: dict[str, Any]) -> tuple[float, float]:
    """A job's seconds, and the most megabytes that any process of its worker held."""
    (worker,), peak, ended = service.worker_processes(), 0, threading.Event()

    def watch() -> None:
        nonlocal peak
        while not ended.wait(0.05):
            peak = max(peak, *(process.memory_info().rss for process in (worker, *worker.children(recursive=True))))

    threading.Thread(target=watch, daemon=True).start()
    seconds = service.time_job(request)
    ended.set()
    return seconds, peak / 1e6


def measure(settings: dict[str, str], long_job: dict[str, Any]) -> None:
    with live_service(1, **settings) as service:
        short_jobs = [service.time_job(WEIBULL | {"replicates": 1000, "seed": seed}) for seed in range(31)]
        first, usual, trip = short_jobs[0], statistics.median(short_jobs), service.round_trip()
        print(f"  1,000: {usual * 1e3:.0f} ms, {usual / trip:.0f} round trips (the first: {first / trip:.0f})")

        tenth, tenth_memory = watched(service, long_job | {"replicates": long_job["replicates"] // 10})
        one, memory = watched(service, long_job)
        engine = seconds_of(lambda: engine_alone(long_job))
        print(f"  {long_job['replicates']:,}: {one:.1f} s, {one / engine:.3f} times the engine alone")
        print(f"  against a tenth of them: {one / tenth:.1f} times as long; {memory:.0f} MB against {tenth_memory:.0f}")

        tiny, memory = watched(service, TINY_CELLS)
        engine = seconds_of(lambda: engine_alone(TINY_CELLS))
        print(f"  10,000 cells of 10: {tiny:.1f} s, {tiny / engine:.2f} times the engine alone; {memory:.0f} MB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="the length of the long job")
    seconds = parser.parse_args().seconds
    prepare_process()
    probe = WEIBULL | {"replicates": 100_000}
    engine_alone(probe)
    long_job = WEIBULL | {"replicates": int(round(100_000 * seconds / seconds_of(lambda: engine_alone(probe)), -4))}
    with pairs() as available:
        for name, settings in available.items():
            print(f"{name}, by the number of replicates")
            measure(settings(), long_job)


if __name__ == "__main__":
    main()
