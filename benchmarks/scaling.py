"""How single fits grow from 100,000 rows to 1,000,000, in time and memory: `python -m benchmarks.scaling`."""

import multiprocessing
import resource
import sys
from typing import Any

import numpy as np

from benchmarks.service import seconds_of
from riskset.engine.data.table import Table
from riskset.engine.fits import FIT_KINDS, run_fit
from riskset.engine.limits import Limits
from riskset.engine.runtime import prepare_process
from riskset.engine.spec import parse

FITS: dict[str, dict[str, Any]] = {
    "kaplan-meier": {"by": "arm", "times": [1]},
    "logrank": {"by": "arm"},
    "cox": {"covariates": ["arm", "x"]},
    "hybrid-mean": {"by": "arm", "family": "weibull", "tail_from": 0.5},
}


def measure(kind: str, rows: int) -> tuple[float, float]:
    """The best seconds of seven, and the whole process's peak in MB."""
    prepare_process()
    generator = np.random.default_rng(1)
    latent, end = generator.weibull(1.5, rows), generator.uniform(0, 2.2, rows)
    columns = {"time": np.minimum(latent, end), "event": 1.0 * (latent <= end), "arm": np.arange(rows) % 2}
    columns["x"] = generator.normal(size=rows)
    table = Table.from_json({name: values.tolist() for name, values in columns.items()}, Limits())
    request = parse(FIT_KINDS[kind].request, FITS[kind] | {"data": "drawn"})
    seconds = min(seconds_of(lambda: run_fit(request, table)) for _ in range(7))
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main() -> None:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for kind in FITS:
            (small, _), (large, peak) = (pool.apply(measure, (kind, rows)) for rows in (100_000, 1_000_000))
            print(f"{kind:14}{small:7.3f} s{large:8.3f} s{large / small:7.1f} times{peak:7.0f} MB", flush=True)


if __name__ == "__main__":
    main()
