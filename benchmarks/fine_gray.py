"""Fine-Gray regression beside R's cmprsk::crr, on the same 10,000 rows: `python -m benchmarks.fine_gray`."""

import json
import os
import subprocess

import numpy as np

from benchmarks.scaling import FITS, drawn_columns
from benchmarks.service import seconds_of
from riskset.engine.data.table import Table
from riskset.engine.fits import FIT_KINDS, run_fit
from riskset.engine.runtime import prepare_process
from riskset.engine.spec import parse

ROWS = 10_000
PEER = """
d <- jsonlite::fromJSON(file("stdin"))
invisible(loadNamespace("cmprsk"))
seconds <- system.time(fit <- cmprsk::crr(d$time, d$cause, cbind(d$arm, d$x)))[["elapsed"]]
cat(jsonlite::toJSON(c(seconds, fit$coef, sqrt(diag(fit$var))), digits = NA))
"""


def main() -> None:
    prepare_process()
    columns = {name: values.tolist() for name, values in drawn_columns(ROWS).items()}
    table, request = (
        Table.from_json(columns),
        parse(FIT_KINDS["fine-gray"].request, FITS["fine-gray"] | {"data": "drawn"}),
    )
    rows = run_fit(request, table).estimates
    ours = min(seconds_of(lambda: run_fit(request, table)) for _ in range(7))
    command = [os.environ.get("RSCRIPT", "Rscript"), "-e", PEER.strip().replace("\n", "; ")]
    theirs, *figures = json.loads(
        subprocess.run(command, input=json.dumps(columns), capture_output=True, text=True, check=True).stdout
    )
    gap = np.abs(np.array([row.estimate for row in rows] + [row.se for row in rows]) - figures).max()
    print(f"riskset {ours:.4f} s, crr {theirs:.2f} s: {theirs / ours:,.0f} times. Largest difference {gap:.1e}")


if __name__ == "__main__":
    main()
