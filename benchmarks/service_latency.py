"""The latency of small fits beside that of another installation, such as the last release, taken in turns."""

import argparse
import statistics
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.heavy import SMALL_JOB
from benchmarks.service import LiveService, live_service, seconds_of

VETERAN = {"data": "veteran", "outcome": {"time": "time", "event": "status"}}
FITS = {"parametric": {"family": "weibull"}, "kaplan-meier": {}, "cox": {"covariates": ["age", "karno"]}}
ROUNDS = 300


def compare(ours: LiveService, theirs: LiveService) -> None:
    ours.time_job(SMALL_JOB)  # its worker may be compiling
    for kind, options in FITS.items():
        fits = [partial(service.call, "POST", f"/v1/fits/{kind}", VETERAN | options) for service in (ours, theirs)]
        rounds = [[seconds_of(fit) for fit in fits] for _ in range(ROUNDS)]
        here, there = map(statistics.median, zip(*rounds, strict=True))
        print(f"{kind}: {here * 1e3:.1f} ms against {there * 1e3:.1f} ms, {here / there:.2f} times")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", help="the other installation's `riskset` command")
    command = parser.parse_args().other
    with tempfile.TemporaryDirectory() as folder, live_service() as this:
        other = LiveService(Path(folder))
        other.command = [command]
        with other:
            compare(this, other)
