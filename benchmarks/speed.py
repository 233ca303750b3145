"""The time of a replicate beside the first release, R and lifelines, one core each, in one run: `make bench`."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.service import LiveService
from benchmarks.workloads import WORKLOADS
from riskset.engine.runtime import prepare_process

_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_OURS = "riskset"
Request = dict[str, Any]
Timer = Callable[[Request], float]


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


def job_of(run: Timer, request: Request, seconds: float) -> Request:
    """One that takes about so many seconds. The smaller jobs that size it also warm up, and compile."""
    replicates = 1
    while (spent := min(run(job := request | {"replicates": replicates, "seed": 0}) for _ in range(2))) < seconds / 2:
        replicates = max(replicates + 1, int(replicates * min(20, seconds / spent)))
    return job


def in_engine(python: str, request: Request) -> float:
    """The second of two runs, in a process of its own."""
    command = [python, "-P", str(Path(__file__).with_name("engine_alone.py")), json.dumps(request)]
    return float(subprocess.run(command, env=os.environ | _ONE_THREAD, capture_output=True, check=True).stdout)


def report(name: str, timers: dict[str, Timer], seconds: float, rounds: int, with_peers: bool) -> None:
    """All take turns, as a shared machine has slow spells, and each round gives its own ratios."""
    jobs = {side: job_of(run, WORKLOADS[name].request, 2 * seconds) for side, run in timers.items()}
    costs = defaultdict[str, list[float]](list)
    for seed in range(2, rounds + 2):
        for side, run in timers.items():
            costs[side].append(run(jobs[side] | {"seed": seed}) / jobs[side]["replicates"])
        for peer, cost in (*r_peers(name, seconds), *lifelines_peer(name, seconds)) if with_peers else ():
            costs[peer].append(cost)
    ours = costs.pop(_OURS)
    print(f"{name}: {WORKLOADS[name].title}\n  {_OURS:26}{median(ours) * 1e6:14,.1f} us", flush=True)
    for other, theirs in costs.items():
        ratios = [cost / own for cost, own in zip(theirs, ours, strict=False)]
        spread = f"{median(ratios):10,.1f} times ({min(ratios):,.1f} to {max(ratios):,.1f})"
        print(f"  {other:26}{median(theirs) * 1e6:14,.1f} us {spread}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="*", help=f"any of {', '.join(WORKLOADS)}; by default all")
    parser.add_argument("--seconds", type=float, default=1, help="for each peer in each round")
    parser.add_argument("--rounds", type=int, default=7, help="their median and range are reported")
    parser.add_argument("--release", metavar="PYTHON", help="a Python in which an earlier release is installed")
    parser.add_argument("--no-peers", action="store_true", help="leave R and lifelines out")
    options = parser.parse_args()
    if unknown := set(options.workloads) - set(WORKLOADS):
        parser.error(f"unknown workload: {', '.join(unknown)}")
    if not shutil.which(os.environ.get("RSCRIPT", "Rscript")):
        print("Rscript was not found, so R is left out. Set RSCRIPT to its path.")
    prepare_process()
    pythons = {_OURS: sys.executable} | ({"the release": options.release} if options.release else {})
    with ExitStack() as stack:
        served = {}
        for side, python in pythons.items():
            service = LiveService(Path(stack.enter_context(tempfile.TemporaryDirectory())))
            service.command[0] = python
            served[side] = stack.enter_context(service).time_job
        alone = {side: partial(in_engine, python) for side, python in pythons.items()}
        for name in options.workloads or WORKLOADS:
            report(name, alone if name == "W5" else served, options.seconds, options.rounds, not options.no_peers)


if __name__ == "__main__":
    main()
