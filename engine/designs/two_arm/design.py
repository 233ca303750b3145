"""The design `two-arm`: a comparison of two arms on a time to an event, under any scenario."""

import math

import numpy as np

from riskset.engine.designs.checks import size_notices
from riskset.engine.designs.grid_points import Fields, each_scenario
from riskset.engine.designs.two_arm.notices import notices_of
from riskset.engine.designs.two_arm.request import TwoArmRequest
from riskset.engine.designs.two_arm.result import ArmValues, TwoArmCurves, TwoArmPoint, TwoArmResult
from riskset.engine.designs.two_arm.simulation import simulation_of
from riskset.engine.designs.two_arm.solved import SolvedDesign
from riskset.engine.designs.two_arm.unknowns import enrolment_of
from riskset.engine.limits import Limits
from riskset.engine.sequential.recursion import has_close_looks


def design_two_arm(request: TwoArmRequest, limits: Limits) -> TwoArmResult:
    with np.errstate(all="ignore"):
        design = SolvedDesign(request)
        fields, simulation = _fields(design), simulation_of(design)
        fields["warnings"] += request.level_notices() + size_notices(simulation, limits)
        return TwoArmResult(
            **fields,
            plan=design.schedule.plan(),
            curves=_curves(design),
            simulation=simulation,
            scenarios=each_scenario(TwoArmPoint, request, limits, lambda point: _fields(SolvedDesign(point)), _seconds),
        )


def _seconds(request: TwoArmRequest) -> float:
    looks, is_combined = request.looks, request.weights == "max-combo"
    searches = 10 if (looks.count > 1 or is_combined) and request.unknown in ("duration", "accrual-duration") else 1
    close = has_close_looks(np.array(looks.information or looks.times))
    passes = searches * (1 + 3 * looks.binding + 3 * is_combined) + 2 * bool(request.prior)
    return (0.05 if close else 0.008) * looks.count * passes + 0.1 * min(len(request.scenario.covariates), 5)


def _fields(design: SolvedDesign) -> Fields:
    """What the design and each point of its grid have in common."""
    trial, schedule, prior = design.trial, design.schedule, design.request.prior
    control, treatment = design.forecast.event_probabilities(design.forecast.weights(*trial[1:]))
    return {
        "power": schedule.power,
        "expected_power": schedule.expected_power,
        "assurance": schedule.assurance(prior) if prior else None,
        "looks": schedule.looks,
        "expected": schedule.expected,
        "formula": design.sizing.formula,
        "solved_for": design.request.unknown,
        "sample_size": design.size,
        "duration": trial.end,
        "accrual_duration": trial.enrolment.end,
        "accrual_rates": _accrual_rates(design),
        "event_probability": ArmValues(control=control, treatment=treatment),
        "inflation": design.inflation,
        "warnings": notices_of(design),
    }


def _accrual_rates(design: SolvedDesign) -> list[float]:
    if not (accrual := design.request.scenario.accrual):
        return []
    weights = np.array(accrual.weights or np.ones(len(accrual.durations)))
    return accrual.rates or (design.size.n * weights / (weights @ accrual.durations)).tolist()


def _curves(design: SolvedDesign) -> TwoArmCurves:
    forecast, enrolment, end = design.forecast, enrolment_of(design.sizing, design.size.n), design.trial.end
    if end == math.inf:
        end = min(forecast.time_of(enrolment, 0.98 * forecast.most_events), 1e300)
    times = np.linspace(0, end, 51)
    early = np.maximum(times, 1e-6 * end)
    hazards = [arm.density(early) / arm.survival(early) for arm in forecast.arms]
    return TwoArmCurves(
        time=times.tolist(),
        control=forecast.arms[0].survival(times).tolist(),
        treatment=forecast.arms[1].survival(times).tolist(),
        hazard_ratio=(hazards[1] / hazards[0]).tolist(),
        enrolled=(design.size.n * enrolment.share_by(times)).tolist(),
        events=[0, *(design.size.n * max(forecast.moments(enrolment, time).events, 0) for time in times[1:])],
    )
