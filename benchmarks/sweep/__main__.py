"""python -m benchmarks.sweep [--datasets 2100] [--first 0] [--processes 2] [--compiled]"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from benchmarks.sweep.verdicts import FAULTS, judge
from riskset.engine.compiled import loops
from riskset.engine.runtime import prepare_process


def prepare(compiled: bool) -> None:
    prepare_process()
    if compiled:
        loops.FEWEST_FITTED = 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--datasets", type=int, default=2100)
    parser.add_argument("--first", type=int, default=0, help="the first dataset's seed")
    parser.add_argument("--processes", type=int)
    parser.add_argument("--compiled", action="store_true", help="fit on the compiled back end, however small")
    options = parser.parse_args()
    counts = Counter(dict.fromkeys(FAULTS, 0))
    with ProcessPoolExecutor(options.processes, initializer=prepare, initargs=[options.compiled]) as pool:
        for verdict in pool.map(judge, range(options.first, options.first + options.datasets), chunksize=5):
            counts[verdict.name] += 1
            if verdict.name in FAULTS or verdict.name.endswith("silence"):
                print(f"{verdict.seed}: {verdict.name}. {verdict.detail}", flush=True)
    for name, count in counts.most_common():
        print(f"{count:6} {name}")
    sys.exit(any(counts[name] for name in FAULTS))
