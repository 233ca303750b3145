"""Seven families in two arms, with limits from 1,000 draws each, beside flexsurv: python -m benchmarks.extrapolation"""

import os
import subprocess
import time
from statistics import median

from riskset.engine.fits import FIT_KINDS
from riskset.engine.in_process import answer
from riskset.engine.runtime import prepare_process

ROUNDS = 3
PEER = """
suppressPackageStartupMessages(library(flexsurv))
laws <- c("exp", "weibull", "gompertz", "lnorm", "llogis", "gamma", "gengamma")
spent <- system.time(for (arm in 1:2) for (law in laws) {
  fit <- flexsurvreg(Surv(time, status) ~ 1, data = veteran[veteran$trt == arm, ], dist = law)
  summary(fit, type = "rmst", t = 3652.5, B = 1000)
})
cat(spent[["user.self"]] + spent[["sys.self"]])
"""


def ours() -> float:
    started = time.process_time()
    answer("fits/extrapolation", FIT_KINDS["extrapolation"].example)
    return time.process_time() - started


def flexsurv() -> float:
    command = [os.environ.get("RSCRIPT", "Rscript"), "-e", PEER]
    run = subprocess.run(command, env=os.environ | {"OMP_NUM_THREADS": "1"}, capture_output=True, check=True)
    return float(run.stdout)


if __name__ == "__main__":
    prepare_process()
    ours()
    pairs = [(ours(), flexsurv()) for _ in range(ROUNDS)]
    ratios = [theirs / own for own, theirs in pairs]
    print(f"riskset {median(own for own, _ in pairs):.3f} s, flexsurv {median(theirs for _, theirs in pairs):.2f} s")
    print(f"{median(ratios):.1f} times ({min(ratios):.1f} to {max(ratios):.1f})")
