"""What a trial of several hypotheses costs, and its family-wise error: `python -m benchmarks.trial`."""

import argparse
import json
import math
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from riskset.engine.designs.catalogue import DESIGN_KINDS
from riskset.engine.in_process import answer
from riskset.engine.sequential import bounds

PROTOCOLS = Path(__file__).parents[1] / "examples/protocols"
Nulls = list[tuple[dict[str, float], list[str]]]
ROUNDS, TIMED_REPLICATES = 5, 20_000
_DOSES = "treatment.arms"
_HIGH_IS_NULL = {f"{_DOSES}.high.hazard_ratio": 1, f"{_DOSES}.high.coefficients.marker": 0}
_LOW_IS_NULL = {f"{_DOSES}.low.hazard_ratio": 1}
# By protocol: the changes that make some hypotheses true, and those hypotheses. A false one is made all but sure to
# be rejected, so that its alpha passes on.
NULLS: dict[str, Nulls] = {
    "two-endpoints": [
        ({"treatment.hazard_ratio": 1, "progression.hazard_ratio": 1}, ["PFS", "OS"]),
        ({"treatment.hazard_ratio": 1, "progression.hazard_ratio": 0.6}, ["OS"]),
        ({"treatment.hazard_ratio": 0.6, "progression.hazard_ratio": 1}, ["PFS"]),
    ],
    "two-doses": [
        (_HIGH_IS_NULL | _LOW_IS_NULL, ["high dose", "high dose with marker", "low dose"]),
        ({f"{_DOSES}.high.hazard_ratio": 0.6} | _LOW_IS_NULL, ["low dose"]),
        (
            {f"{_DOSES}.high.hazard_ratio": 0.5, f"{_DOSES}.high.coefficients.marker": math.log(2)},
            ["high dose with marker"],
        ),
    ],
}


def protocol(name: str) -> dict[str, Any]:
    return {
        key: part for key, part in json.loads((PROTOCOLS / f"{name}.json").read_text()).items() if key != "time_unit"
    }


def least_seconds(*runs: Callable[[], object]) -> list[float]:
    """Of CPU time, over interleaved rounds. No bounds are remembered from one run to the next."""
    times: list[list[float]] = [[] for _ in runs]
    for _ in range(ROUNDS):
        for run, own in zip(runs, times, strict=True):
            bounds.bounds_of.cache_clear()
            started = time.process_time()
            run()
            own.append(time.process_time() - started)
    return [min(own) for own in times]


def costs() -> None:
    body = protocol("two-endpoints")
    design, two_arm = least_seconds(
        partial(answer, "designs/trial", body), partial(answer, "designs/two-arm", DESIGN_KINDS["two-arm"].example)
    )
    print(f"Design: {1e3 * design:.1f} ms, or {design / two_arm:.1f} sequential two-arm designs (aim: at most 10)")

    graph = answer("designs/trial", body)["simulation"] | {"replicates": TIMED_REPLICATES}
    scenario = {key: part for key, part in graph["scenario"].items() if key != "progression"}
    scenario["censoring"] = {"kind": "fixed-events", "events": body["cuts"][-1]["events"]}
    single = graph | {"scenario": scenario, "analyses": [{"kind": "logrank"}]}
    whole, alone = least_seconds(partial(answer, "simulations", graph), partial(answer, "simulations", single))
    each = 1e6 * whole / TIMED_REPLICATES
    print(f"Replicate: {each:.0f} µs, or {whole / alone:.1f} of a single log-rank trial (aim: at most 8)")


def errors(replicates: int) -> None:
    print(f"Family-wise error at 0.025, from {replicates:,} replicates each:")
    for name, nulls in NULLS.items():
        family_errors(name, protocol(name), nulls, replicates)
    allocation_errors(replicates)


def family_errors(name: str, body: dict[str, Any], nulls: Nulls, replicates: int) -> None:
    simulation = answer("designs/trial", body)["simulation"]
    found = answer("simulations", simulation | {"replicates": replicates, "grid": [point for point, _ in nulls]})
    for cell, (_, true) in enumerate(nulls):
        term = true[0] if len(true) == 1 else "any"
        row = next(row for row in found["tests"] if (row["cell"], row["term"]) == (cell, term))
        print(f"  {name}, no effect on {', '.join(true)}: {row['rejection']:.4f} ({row['rejection_mcse']:.4f})")


def allocation_errors(replicates: int) -> None:
    """With unequal arms the log-rank test's own level is above its nominal one, whatever the bounds."""
    body = protocol("two-endpoints")
    scenario = {key: part for key, part in body["scenario"].items() if key != "progression"}
    scenario["treatment"] = body["scenario"]["treatment"] | {"hazard_ratio": 1}
    scenario["censoring"] = {"kind": "fixed-events", "events": body["cuts"][-1]["events"]}
    single = {"scenario": scenario, "analyses": [{"kind": "logrank"}], "alpha": 0.025, "sides": 1, "seed": 1}
    row = answer("simulations", single | {"replicates": 5 * replicates})["tests"][0]
    print(f"  one plain log-rank test of OS at 2:1: {row['rejection']:.4f} ({row['rejection_mcse']:.4f})")
    body["scenario"]["treatment"]["allocation_ratio"] = 1
    family_errors("two-endpoints at 1:1", body, NULLS["two-endpoints"], replicates)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=40_000, help="of each null; 0 measures the costs alone")
    replicates = parser.parse_args().replicates
    costs()
    if replicates:
        errors(replicates)


if __name__ == "__main__":
    main()
