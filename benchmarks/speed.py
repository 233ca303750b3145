"""Replicates a second beside R and lifelines, one core each, in one run: `make bench`."""

import argparse
import os
import shutil
import subprocess
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from benchmarks.service import LiveService, live_service, seconds_of
from benchmarks.workloads import WORKLOADS
from riskset.engine.in_process import answer
from riskset.engine.runtime import prepare_process

_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
Request = dict[str, Any]


def r_peers(name: str, seconds: float) -> Iterator[tuple[str, float]]:
    if rscript := shutil.which(os.environ.get("RSCRIPT", "Rscript")):
        command = [rscript, str(Path(__file__).with_name("peers.R")), name, str(seconds)]
        run = subprocess.run(command, env=os.environ | _ONE_THREAD, capture_output=True, text=True)
        if run.returncode:
            print(f"R could not run {name}: {run.stderr.strip()[-200:]}")
        for line in run.stdout.splitlines():
            peer, cost = line.split("\t")
            yield peer, float(cost)


def lifelines_peer(name: str, seconds: float) -> Iterator[tuple[str, float]]:
    from benchmarks.lifelines_peers import REPLICATES

    if once := REPLICATES.get(name):
        with warnings.catch_warnings(action="ignore"):
            once()
            started, calls = time.process_time(), 0
            while (spent := time.process_time() - started) < seconds:
                once()
                calls += 1
        yield "lifelines", spent / calls


def job_of(run: Callable[[Request], float], request: Request, seconds: float) -> Request:
    """One that takes about so many seconds. The smaller jobs that size it also warm up."""
    replicates = 1
    while (spent := run(job := request | {"replicates": replicates, "seed": 0})) < seconds / 2:
        replicates = max(replicates + 1, int(replicates * min(20, seconds / spent)))
    return job


def in_engine(request: Request) -> float:
    return seconds_of(lambda: answer("simulations", request))


def report(name: str, service: LiveService, seconds: float, rounds: int) -> None:
    """Ours and the peers take turns, and each keeps its best round: a shared machine has slow spells."""
    run = in_engine if name == "W5" else service.time_job
    ours, theirs = [], dict[str, list[float]]()
    job = job_of(run, WORKLOADS[name].request, 2 * seconds)
    for seed in range(1, rounds + 1):
        ours.append(run(job | {"seed": seed}) / job["replicates"])
        for peer, cost in (*r_peers(name, seconds), *lifelines_peer(name, seconds)):
            theirs.setdefault(peer, []).append(cost)
    own = min(ours)
    print(f"{name}: {WORKLOADS[name].title}\n  {'riskset':26}{own * 1e6:14,.1f} us")
    for peer, costs in theirs.items():
        cost = min(costs)
        print(f"  {peer:26}{cost * 1e6:14,.1f} us {cost / own:10,.1f} times", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help=f"any of {', '.join(WORKLOADS)}; by default all")
    parser.add_argument("--seconds", type=float, default=1, help="for each peer in each round")
    parser.add_argument("--rounds", type=int, default=7, help="the best of them is reported")
    options = parser.parse_args()
    if unknown := set(options.workloads) - set(WORKLOADS):
        parser.error(f"unknown workload: {', '.join(unknown)}")
    if not shutil.which(os.environ.get("RSCRIPT", "Rscript")):
        print("Rscript was not found, so R is left out. Set RSCRIPT to its path.")
    prepare_process()
    with live_service(workers=1) as service:
        for name in options.workloads or WORKLOADS:
            report(name, service, options.seconds, options.rounds)


if __name__ == "__main__":
    main()
