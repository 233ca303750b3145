"""The warnings of the design `two-arm`."""

import math

import numpy as np
from scipy.special import betainc

from riskset.engine.designs.checks import POWER_SLACK, VISITS_IGNORED, few_events_notices
from riskset.engine.designs.two_arm.request import TwoArmRequest
from riskset.engine.designs.two_arm.solved import SolvedDesign
from riskset.engine.errors import RisksetError, listed, located
from riskset.engine.scenario.censoring import other_events_notice
from riskset.engine.scenario.duration import check_until
from riskset.engine.scenario.endpoints.components import implausible_notice
from riskset.engine.scenario.endpoints.law import joint_law
from riskset.engine.scenario.endpoints.spec import UNSTEADY_ADDITIONAL
from riskset.engine.spec import Notice, parse

_PROGNOSTIC = 0.15  # a spread of log hazards under this costs an unadjusted test about 2% of its events, or less


def notices_of(design: SolvedDesign) -> list[Notice]:
    texts = _on_the_end(design) | _on_the_test(design)
    notices = [Notice(code=code, message=message) for code, message in texts.items()]
    return notices + _on_the_scenario(design) + few_events_notices(design.size.events_exact)


def _on_the_end(design: SolvedDesign) -> dict[str, str]:
    trial, looks, texts = design.trial, design.schedule.looks, {}
    if trial.enrolment.end > trial.end * (1 + 1e-9):
        texts["accrual_outlasts_study"] = (
            f"The study ends at {trial.end:.4g}, before the accrual does at {trial.enrolment.end:.4g}: only "
            f"{trial.n * trial.enrolment.share_by(trial.end):,.0f} of the {design.size.n:,} patients ever join."
        )
    if trial.end == math.inf:
        texts["no_end"] = (
            "The duration is null, as no date ends the study: each patient is followed until the event or until "
            "they leave. Give fixed-time censoring or follow_up to end it."
        )
    elif looks[-1].time is None:
        texts["events_at_limit"] = (
            "The last look's time is null: rounded up, its events are all that these patients can give. Raise n."
        )
    if design.sizing.event_driven and "events_at_limit" not in texts and (short := _chance_of_too_few(design)) > 0.05:
        texts["events_may_not_come"] = (
            f"However long they are followed, these patients give fewer than the last look's {looks[-1].events:,} "
            f"events in about {short:.0%} of trials, which then have less power than stated. Enrol more patients."
        )
    return texts


def _on_the_test(design: SolvedDesign) -> dict[str, str]:
    power, expected_power, texts = design.schedule.power, design.schedule.expected_power, {}
    if design.side < 0:
        texts["more_events_on_treatment"] = (
            "The treatment brings the event on sooner than the null has it, and the design detects that. "
            "Its bounds are positive in that direction."
        )
    if abs(expected_power - power) > POWER_SLACK:
        cure = "" if design.sizing.formula == "logrank-refined" else ", or use the formula logrank-refined"
        texts["power_differs"] = (
            f"The formula {design.sizing.formula} gives a power of {power:.3f}, but the log-rank statistic's own "
            f"mean and variance give {expected_power:.3f} at the rounded size. Run the simulation{cure}."
        )
    if design.inflation is None:
        texts["inflation_undefined"] = "The inflation is null, as the power is too near alpha or 1 to compare."
    if (
        design.request.scenario.covariates
        and not design.request.rmst_time
        and design.forecast.prognostic_spread() > _PROGNOSTIC
    ):
        texts["unadjusted_test"] = _unadjusted_in_words(design.request)
    return texts


def _on_the_scenario(design: SolvedDesign) -> list[Notice]:
    scenario, trial = design.request.scenario, design.trial
    notices = [VISITS_IGNORED] if scenario.visits else []
    with located("/scenario"):
        notices += check_until(scenario, trial.end)
    if design.counts_other_events:
        counts = f": {design.size.events:,} of {round(design.counted_share() * design.size.n):,}"
        notices.append(
            other_events_notice(scenario.counted_endpoint, design.request.endpoint or scenario.default_endpoint, counts)
        )
    if endpoints := design.request.scenario.endpoints:
        notices += endpoints.notices()
        if effects := endpoints.implausible_effects():
            notices.append(implausible_notice(effects, _figures_if_joint(design.request)))
        excess = joint_law(endpoints).additional_excess(np.array(trial.end))
        if design.request.endpoint == "additional" and abs(excess) > 1e-3 * design.size.events_exact / design.size.n:
            notices.append(UNSTEADY_ADDITIONAL)
    return notices


def _unadjusted_in_words(request: TwoArmRequest) -> str:
    scenario = request.scenario
    used = {
        term for pointer, term in scenario.coefficient_terms() if not pointer.startswith(("/dropout", "/competing"))
    }
    names = [name for name, law in scenario.covariates.items() if used.intersection(law.terms(name))]
    return (
        f"The outcome depends on {listed([name for name in names if name not in request.strata])}, for which the "
        "design's log-rank test is unadjusted: it sees a hazard ratio diluted towards 1. A stratified or adjusted test "
        "usually has more power on the same patients. Give strata, or give the simulation a cox with covariates, and "
        "solve."
    )


def _figures_if_joint(request: TwoArmRequest) -> str:
    body = request.to_json()
    body["scenario"]["endpoints"]["combine"] = "joint"
    try:
        joint = SolvedDesign(parse(TwoArmRequest, body))
    except RisksetError:
        return "Combined as independent events, the components give no design."
    return (
        f"With the components combined as independent events, {joint.size.n:,} patients and "
        f"{joint.size.events:,} events give a power of {joint.schedule.power:.3f}."
    )


def _chance_of_too_few(design: SolvedDesign) -> float:
    """Of events for the last look: a binomial tail."""
    events, share = design.schedule.looks[-1].events, min(design.forecast.most_events, 1)
    return float(betainc(max(design.size.n - events + 1, 1e-9), events, 1 - share))
