"""Each kind's cost formula beside its measured CPU time: as in its example, larger, and with each size at its limit.

It walks the catalogues and their schemas, so a new kind or option is measured by itself. The exit status is 1 if a
formula is out by more than five times, where either figure is large enough to matter.
"""

import argparse
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from riskset.engine.analyses.catalogue import SIMULATED
from riskset.engine.data.table import example_table
from riskset.engine.designs.catalogue import DESIGN_KINDS
from riskset.engine.errors import LimitExceeded, RisksetError
from riskset.engine.fits import FIT_KINDS
from riskset.engine.in_process import answer
from riskset.engine.limits import Limits
from riskset.engine.runtime import prepare_process
from riskset.engine.simulation.plan import plan_simulation
from riskset.engine.simulation.request import SimulationRequest
from riskset.engine.spec import parse
from riskset.settings import Settings
from riskset.worker.confined import Ended, Handler, Pool, cpu_limit

FACTOR = 5
NEGLIGIBLE_SECONDS = 0.05
LARGE_ROWS, GRID_POINTS = 50_000, 20
JOB_SECONDS = 0.3  # by the formula

Body = dict[str, Any]

NORMAL = {"distribution": "normal", "mean": 0, "sd": 1}
WEIBULL = {"family": "weibull", "parameters": {"shape": 1.3, "scale": 2}}
TRIAL = {"model": WEIBULL, "treatment": {"hazard_ratio": 0.7}, "censoring": {"kind": "uniform", "maximum": 6}}
TARGET = {"n": 200, "model": WEIBULL, "censoring": {"kind": "uniform", "target": 0.4}}
WITH_COVARIATES = TARGET | {
    "model": WEIBULL | {"coefficients": {"x": 0.3, "y": 0.2}},
    "covariates": {"x": NORMAL, "y": NORMAL},
}


class Case(NamedTuple):
    name: str
    route: str
    body: Body


@dataclass(frozen=True)
class _Recording(Limits):
    estimates: list[float] = field(default_factory=list)

    def check(self, name: str, value: float, what: str, pointer: str = "") -> None:
        if name in ("max_request_seconds", "max_job_seconds"):
            self.estimates.append(value)
        super().check(name, value, what, pointer)


def at_limits(request: Any, given: Body) -> Iterator[tuple[str, Body]]:
    """The example with one option at its limit: a count at its maximum, or a list of numbers at its longest."""
    for name, option in request.model_json_schema()["properties"].items():
        example = given | {"family": "spline"} if name == "knots" and "family" in given else given
        for form in option.get("anyOf", [option]):
            if form.get("type") == "integer" and "maximum" in form and name != "seed":
                yield f"{name} {form['maximum']:,}", example | {name: form["maximum"]}
            elif "maxItems" in form and form.get("items", {}).get("type") == "number":
                values = np.linspace(0.05, 0.95, form["maxItems"]).tolist()
                yield f"{form['maxItems']:,} {name}", example | {name: values}


def enlarged(data: str | Body) -> Body:
    """The example's rows many times over."""
    columns = example_table(data).to_json() if isinstance(data, str) else data
    return {name: (values * (LARGE_ROWS // len(values) + 1))[:LARGE_ROWS] for name, values in columns.items()}


def with_terms(terms: int, rows: int) -> Body:
    generator = np.random.default_rng(1)
    covariates = {f"x{place}": generator.normal(size=rows).tolist() for place in range(terms)}
    data = {"time": generator.exponential(size=rows).tolist(), "event": [1] * rows, **covariates}
    return {"data": data, "covariates": list(covariates)}


def job(name: str, n: int, analysis: Body) -> Case:
    body = {"scenario": TRIAL | {"n": n}, "analyses": [analysis], "replicates": 1000, "seed": 1}
    return Case(name, "simulations", body)


def cases() -> Iterator[Case]:
    for name, fit in FIT_KINDS.items():
        yield Case(f"fit {name}", f"fits/{name}", fit.example)
        yield Case(f"fit {name}, large", f"fits/{name}", fit.example | {"data": enlarged(fit.example["data"])})
        for limit, body in at_limits(fit.request, fit.example):
            yield Case(f"fit {name}, {limit}", f"fits/{name}", body)
        if "covariates" in fit.request.model_fields:
            wide = with_terms(Limits().max_terms, 2000)
            family = {key: fit.example[key] for key in ("family", "families") if key in fit.example}
            yield Case(f"fit {name}, {Limits().max_terms} terms", f"fits/{name}", family | wide)
    for name, analysis in SIMULATED.items():
        options = {"kind": name} | analysis.example_in_study
        yield from (job(f"job {name}, n {n:,}", n, options) for n in (200, 20_000))
        yield from (job(f"job {name}, {limit}", 200, body) for limit, body in at_limits(analysis, options))
    for name, design in DESIGN_KINDS.items():
        for limit, body in (("its example", design.example), *at_limits(design.request, design.example)):
            yield Case(f"design {name}, {limit}", f"designs/{name}", body | {"grid": [{}] * GRID_POINTS})
    yield Case("calibration", "calibrations", {"scenario": TARGET})
    yield Case("calibration, covariates", "calibrations", {"scenario": WITH_COVARIATES})
    visits = {"visits": {"count": 10_000, "every": 0.001}}
    yield Case("calibration, 10,000 visits", "calibrations", {"scenario": TARGET | visits})
    yield Case("sample, n 2,000,000", "samples", {"scenario": TRIAL | {"n": 2_000_000}})
    yield Case("curves, 10,000 times", "curves", {"model": WEIBULL, "times": np.linspace(0.1, 9, 10_000).tolist()})


def measure(case: Case) -> tuple[float, float]:
    """The formula's seconds, and the fewer of two runs, as the first may compile."""
    body = case.body
    if case.route == "simulations":
        cost = plan_simulation(parse(SimulationRequest, body), Limits()).cost
        body = body | {"replicates": max(2, round(body["replicates"] * JOB_SECONDS / cost))}
    limits, seconds = _Recording(), math.inf
    for _ in range(2):
        started = time.process_time()
        answer(case.route, body, limits)
        seconds = min(seconds, time.process_time() - started)
    return max(limits.estimates, default=0), seconds


def measurer(settings: Settings) -> Handler:
    prepare_process()

    def handle(case: Case, send: Callable[[Any], None]) -> None:
        try:
            with cpu_limit(settings.max_request_seconds):
                send(measure(case))
        except RisksetError as error:
            send(error)

    return handle


def verdict(pool: Pool, case: Case) -> tuple[str, bool]:
    """The rest of the case's row, and whether the two figures agree."""
    try:
        with pool.lent() as process:
            process.send(case)
            outcome = process.receive()
    except Ended as end:
        return f"stopped by {'the time limit' if end.out_of_time else end} | |", False
    if isinstance(outcome, RisksetError):
        return f"{'refused' if isinstance(outcome, LimitExceeded) else 'does not apply'} ({outcome.code}) | |", True
    formula, measured = outcome
    agrees = max(outcome) < NEGLIGIBLE_SECONDS or formula / FACTOR <= measured <= formula * FACTOR
    return f"{formula:.3g} | {measured:.3g} | {measured / max(formula, 1e-9):.2g}{'' if agrees else ' OUT'}", agrees


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="the cases whose name holds this")
    parser.add_argument("--seconds", type=int, default=60, help="of CPU time, after which a case is stopped")
    options = parser.parse_args()
    pool, out = Pool(Settings(max_request_seconds=options.seconds), measurer), 0
    print("| Case | Formula, s | Measured, s | Measured over formula |\n|---|---|---|---|")
    for case in cases():
        if options.only in case.name:
            row, agrees = verdict(pool, case)
            print(f"| {case.name} | {row} |", flush=True)
            out += not agrees
    print(f"{out} out by more than {FACTOR} times.")
    return int(out > 0)


if __name__ == "__main__":
    raise SystemExit(main())
