"""How single fits grow from 100,000 rows to 1,000,000, in time and memory: `python -m benchmarks.scaling`."""

import multiprocessing
import resource
import sys
from typing import Any

import numpy as np

from benchmarks.service import seconds_of
from riskset.engine.arrays import Array
from riskset.engine.data.table import Table
from riskset.engine.fits import FIT_KINDS, run_fit
from riskset.engine.runtime import prepare_process
from riskset.engine.spec import parse

COMPETING = {"time": "time", "event": "cause", "event_values": [1], "competing_values": [2]}
FITS: dict[str, dict[str, Any]] = {
    "kaplan-meier": {"by": "arm", "times": [1]},
    "logrank": {"by": "arm"},
    "cox": {"covariates": ["arm", "x"]},
    "hybrid-mean": {"by": "arm", "family": "weibull", "tail_from": 0.5},
    "cumulative-incidence": {"outcome": COMPETING, "by": "arm", "times": [1]},
    "fine-gray": {"outcome": COMPETING, "covariates": ["arm", "x"]},
    "cox, robust": {"covariates": ["arm", "x"], "variance": "robust"},
    "win-ratio": {"by": "arm", "outcomes": [{"time": "time", "event": "event"}, {"time": "second", "event": "seen"}]},
}


def drawn_columns(rows: int) -> dict[str, Array]:
    """A third of the events are competing ones in `cause`, and `second` is a lesser outcome."""
    generator = np.random.default_rng(1)
    latent, end = generator.weibull(1.5, rows), generator.uniform(0, 2.2, rows)
    time, event = np.minimum(latent, end), 1.0 * (latent <= end)
    columns = {"time": time, "event": event, "arm": np.arange(rows) % 2, "x": generator.normal(size=rows)}
    cause, lesser = event * generator.choice([1, 1, 2], rows), generator.exponential(1, rows)
    return columns | {"cause": cause, "second": np.minimum(lesser, time), "seen": 1.0 * (lesser <= time)}


def measure(kind: str, rows: int) -> tuple[float, float]:
    """The best seconds of seven, and the whole process's peak in MB."""
    prepare_process()
    table = Table({name: values.astype(float) for name, values in drawn_columns(rows).items()})
    request = parse(FIT_KINDS[kind.partition(",")[0]].request, FITS[kind] | {"data": "drawn"})
    seconds = min(seconds_of(lambda: run_fit(request, table)) for _ in range(7))
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for kind in sys.argv[1:] or FITS:
            (small, _), (large, peak) = (pool.apply(measure, (kind, rows)) for rows in (100_000, 1_000_000))
            print(f"{kind:22}{small:7.3f} s{large:8.3f} s{large / small:7.1f} times{peak:7.0f} MB", flush=True)


if __name__ == "__main__":
    main()
