"""What a look and a forecast cost, and how often the forecast's limits cover: `python -m benchmarks.monitoring`."""

import argparse
import math
from functools import partial
from typing import Any

import numpy as np

from benchmarks.trial import least_seconds
from riskset.engine.arrays import Array
from riskset.engine.designs.catalogue import DESIGN_KINDS
from riskset.engine.in_process import answer

CUTOFF, ACCRUAL, LATER = 15, 20, 28
SHAPE, SCALE, DROPOUT_RATE = 1.3, 20, 0.008


def blinded_trial(generator: np.random.Generator, n: int) -> tuple[dict[str, Any], Array]:
    """A request at a cut during recruitment, and the dates of all the events that the trial goes on to have."""
    entry, death = generator.uniform(0, ACCRUAL, n), SCALE * generator.weibull(SHAPE, n)
    leaves, followed = generator.exponential(1 / DROPOUT_RATE, n), CUTOFF - entry
    time, joined = np.minimum.reduce([death, leaves, followed]), followed > 0
    columns = {"entry": entry, "time": time, "event": time == death, "left": time == leaves}
    to_come = int(n - joined.sum())
    request = {
        "data": {name: values[joined].tolist() for name, values in columns.items()},
        "enrolled_at": "entry",
        "cutoff": CUTOFF,
        "dropout": "left",
        "family": "weibull",
        "remaining": {"n": to_come, "rate": to_come / (ACCRUAL - CUTOFF)},
        "events": [n // 2],
        "times": [LATER],
        "seed": int(generator.integers(2**32)),
    }
    return request, np.sort(np.where(death < leaves, entry + death, np.inf))


def coverage(trials: int, n: int) -> Array:
    """The shares of trials whose real date of the target, and real count at the later time, lie within the limits."""
    generator, covered = np.random.default_rng(1), []
    for _ in range(trials):
        request, dates = blinded_trial(generator, n)
        real = dates[n // 2 - 1], (dates <= LATER).sum()
        rows = answer("fits/event-forecast", request)["estimates"]
        limits = [(row["lower"] or math.inf, row["upper"] or math.inf) for row in rows]
        covered.append([lower <= value <= upper for value, (lower, upper) in zip(real, limits, strict=True)])
    return np.mean(covered, axis=0)


def costs() -> None:
    plan = {"events": list(range(50, 501, 50)), "alpha": 0.025, "sides": 1, "hazard_ratio": 0.75}
    looks = [{"events": 50 * look + 3, "z": 0.55 * math.sqrt(look)} for look in range(1, 11)]
    two_arm, *times = least_seconds(
        partial(answer, "designs/two-arm", DESIGN_KINDS["two-arm"].example),
        *(partial(answer, "designs/monitor", {"plan": plan, "observed": looks[:seen]}) for seen in (1, 5, 10)),
    )
    for seen, seconds in zip((1, 5, 10), times, strict=True):
        ratio = seconds / two_arm
        print(f"Look {seen} of 10: {1e3 * seconds:.1f} ms, or {ratio:.1f} sequential two-arm designs (aim: at most 3)")


def growth() -> None:
    requests = [blinded_trial(np.random.default_rng(1), n)[0] for n in (1000, 10_000)]
    small, large = least_seconds(*(partial(answer, "fits/event-forecast", request) for request in requests))
    print(
        f"Forecast: {small:.2f} s for 1,000 patients and {large:.2f} s for 10,000: {large / small:.1f} times (aim: 10)"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=400, help="for the coverage; 0 measures the costs alone")
    trials = parser.parse_args().trials
    costs()
    growth()
    if trials:
        date, count = coverage(trials, 200)
        error = math.sqrt(0.95 * 0.05 / trials)
        print(f"The 95% limits cover {date:.3f} of dates and {count:.3f} of counts (Monte Carlo error {error:.3f})")


if __name__ == "__main__":
    main()
