"""One dataset drawn from a scenario, and a censoring target solved."""

from typing import Any

import numpy as np
from pydantic import ConfigDict

from riskset.engine.answer_size import NUMBER_BYTES, check_answer, column_bytes
from riskset.engine.errors import InvalidInput, located
from riskset.engine.limits import Limits
from riskset.engine.scenario.calibration import Calibration
from riskset.engine.scenario.cost import drawing_seconds, setting_up_seconds
from riskset.engine.scenario.duration import check_until_the_end
from riskset.engine.scenario.metropolis import mixing_notices
from riskset.engine.scenario.spec import Scenario
from riskset.engine.scenario.streams import Streams, new_seed
from riskset.engine.scenario.study import Study, as_columns
from riskset.engine.simulation.summary import ENDED_EARLY
from riskset.engine.spec import Answer, Notice, Number, Seed, Spec

_EXAMPLE: dict[str, Any] = {
    "n": 50,
    "model": {"family": "weibull", "parameters": {"shape": 1.5, "scale": 10}},
    "censoring": {"kind": "uniform", "target": 0.4},
}
_BYTE_SECONDS = 5e-9
SHORT_OF_EVENTS = "never reached the number of events asked for, and ended at the last observation"


class SampleRequest(Spec):
    model_config = ConfigDict(json_schema_extra={"examples": [{"scenario": _EXAMPLE, "seed": 1}]})

    scenario: Scenario
    seed: Seed | None = None


class SampleResult(Answer):
    data: dict[str, list[Any]]
    """Columns, ready to post as the `data` of a fit."""
    seed: int
    censoring: dict[str, Any] | None
    """The scheme used, with any `target` solved."""
    acceptance_rate: Number = None
    """Of the Metropolis-Hastings sampler."""
    warnings: list[Notice]


class CalibrationRequest(Spec):
    model_config = ConfigDict(json_schema_extra={"examples": [{"scenario": _EXAMPLE}]})

    scenario: Scenario


class CalibrationResult(Answer):
    censoring: dict[str, Any] | None
    """The scheme, with its parameter in place of `target`."""
    censored: float
    """The share of patients whose event that scheme leaves unseen."""
    floor: float
    """The censored share with endless follow-up."""
    warnings: list[Notice]


@np.errstate(all="ignore")
def draw_sample(request: SampleRequest, limits: Limits | None = None) -> SampleResult:
    limits, scenario = limits or Limits(), request.scenario
    limits.check("max_n", scenario.n, "n", "/scenario/n")
    values = scenario.n * max(1, len(scenario.covariates) / 10)
    limits.check("max_rows", values, "The number of rows, at 10 covariates each,", "/scenario/n")
    check_answer(limits, size := scenario.n * _row_bytes(scenario), "/scenario/n")
    cost = drawing_seconds(scenario, 1) + size * _BYTE_SECONDS
    cost += setting_up_seconds(scenario) if scenario.censoring and scenario.censoring.target else 0
    limits.check("max_request_seconds", cost, "The estimated work in seconds", "/scenario")
    seed = new_seed() if request.seed is None else request.seed
    with located("/scenario"):
        study = Study(scenario)
        warnings = check_until_the_end(study.scenario)
    trial = study.draw(Streams(seed, study.digest), 1)
    batch = trial.as_of(trial.end)
    if np.isnan(batch.time).any():
        message = "These parameters and coefficients give times that cannot be computed. Use less extreme ones."
        raise InvalidInput("invalid_model", message, "/scenario/model")
    rate = None if trial.acceptance_rate is None else float(trial.acceptance_rate[0])
    warnings += [] if rate is None else mixing_notices(rate)
    if trial.short_of_events is not None and trial.short_of_events[0]:
        warnings.append(Notice(code="events_not_reached", message=f"The study {SHORT_OF_EVENTS}."))
    if batch.present is not None and not batch.present.all():
        warnings.append(Notice(code="not_all_enrolled", message=ENDED_EARLY))
    return SampleResult(
        data=as_columns(trial, 0),
        seed=seed,
        censoring=study.scenario.censoring and study.scenario.censoring.to_json(),
        acceptance_rate=rate,
        warnings=warnings,
    )


def _row_bytes(scenario: Scenario) -> int:
    numbers = 2 + bool(scenario.accrual) + len([*scenario.outcome_columns()])
    factors = [[arm.name for arm in scenario.arms], *(law.levels for law in scenario.covariates.values())]
    return numbers * NUMBER_BYTES + sum(map(column_bytes, factors))


@np.errstate(all="ignore")
def calibrate(request: CalibrationRequest, limits: Limits | None = None) -> CalibrationResult:
    """Without a `target`, the answer is the share that the scenario's own scheme gives."""
    asked, cost = request.scenario.censoring, setting_up_seconds(request.scenario)
    (limits or Limits()).check("max_request_seconds", cost, "The estimated work in seconds", "/scenario")
    with located("/scenario"):
        calibration = Calibration(request.scenario)
        scheme = asked and calibration.solved(asked)
        censored = calibration.censored(scheme)
        warnings = check_until_the_end(request.scenario)
    if asked and asked.target and abs(censored - asked.target) > 1e-4:
        message = f"Events come in whole numbers, so the nearest share to {asked.target:g} is {censored:.4g}."
        warnings.append(Notice(code="target_rounded", message=message))
    return CalibrationResult(
        censoring=scheme and scheme.to_json(), censored=censored, floor=calibration.censored(None), warnings=warnings
    )
