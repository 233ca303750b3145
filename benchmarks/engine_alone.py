"""Prints the seconds that the engine takes for a simulation, given as JSON. Any release can run it."""

import json
import sys
import time

from riskset.engine.in_process import answer
from riskset.engine.runtime import prepare_process

if __name__ == "__main__":
    prepare_process()
    for _ in range(2):
        started = time.perf_counter()
        answer("simulations", json.loads(sys.argv[1]))
    print(time.perf_counter() - started)
