"""What a second worker adds, beside what a second core adds to the bare engine on this machine."""

import multiprocessing
from functools import partial

from benchmarks.service import live_service, seconds_of
from benchmarks.service_jobs import WEIBULL, engine_alone
from benchmarks.service_parts import pairs
from riskset.engine.runtime import prepare_process

ROUNDS = 5
JOB = WEIBULL | {"replicates": 2_000_000}
HALF = WEIBULL | {"replicates": 1_000_000}


def main() -> None:
    with pairs() as available, multiprocessing.get_context("spawn").Pool(2, prepare_process) as pool:
        for name, settings in available.items():
            with live_service(1, **settings()) as one, live_service(2, **settings()) as two:
                runs = [partial(one.time_job, JOB), partial(two.time_job, JOB)]
                runs += [partial(pool.map, engine_alone, jobs, 1) for jobs in ([JOB], [HALF, HALF])]
                rounds = [[seconds_of(run) for run in runs] for _ in range(ROUNDS)]
            best = [min(times) for times in zip(*rounds, strict=True)]
            print(f"{name}: two workers give {best[0] / best[1]:.2f} times one; bare processes {best[2] / best[3]:.2f}")


if __name__ == "__main__":
    main()
