"""The design `composite`: is the first of two events a better endpoint than the relevant one alone?"""

import math
from typing import Any

import numpy as np

from riskset.engine.designs import advice
from riskset.engine.designs.checks import POWER_SLACK, check_by_simulation, few_events_notices, size_notices
from riskset.engine.designs.composite.efficiency import Figures, composite_figures
from riskset.engine.designs.composite.request import CompositeRequest
from riskset.engine.designs.composite.result import (
    CompositeCurves,
    CompositePoint,
    CompositeRecommendation,
    CompositeResult,
    CompositeSizes,
    EndpointLook,
    EndpointSurvival,
)
from riskset.engine.designs.composite.sensitivity import Examined, examine
from riskset.engine.designs.composite.sizing import benefits, sized
from riskset.engine.designs.endpoint_choice import EndpointSimulations
from riskset.engine.designs.grid_points import Fields, attempt, grid_requests, scenario_rows
from riskset.engine.designs.looks import simulated_looks
from riskset.engine.designs.request import HARM
from riskset.engine.errors import RisksetError
from riskset.engine.limits import Limits
from riskset.engine.numerics.quadrature import Panels
from riskset.engine.scenario.accrual import Enrolment
from riskset.engine.scenario.endpoints.components import implausible_notice
from riskset.engine.scenario.endpoints.law import JointLaw
from riskset.engine.scenario.endpoints.pairs import Pairs
from riskset.engine.scenario.endpoints.scales import beyond_reach
from riskset.engine.scenario.endpoints.spec import ENDPOINT_NAMES, UNSTEADY_ADDITIONAL
from riskset.engine.spec import Notice, parse

_CURVE_TIMES = np.linspace(0, 1, 101)


def design_composite(request: CompositeRequest, limits: Limits) -> CompositeResult:
    points = grid_requests(request, limits, _seconds)
    examined = examine(request, request.case)
    fields = _fields(request, examined.figures)
    sizes = fields["sample_size"]
    fields["recommendation"] = _recommendation(request, examined, sizes, fields["expected_power"])
    simulations = _simulations(request, examined.figures, sizes, fields["looks"])
    simulation = simulations.composite or simulations.relevant
    fields["warnings"] += request.level_notices() + size_notices(simulation, limits)

    found = iter(composite_figures([point.case for point in points if not isinstance(point, RisksetError)]))
    outcomes = [point if isinstance(point, RisksetError) else attempt(_fields, point, next(found)) for point in points]
    return CompositeResult(
        **fields,
        formula=request.formula,
        curves=_curves(request, examined.solved),
        simulation=simulation,
        simulations=simulations,
        scenarios=scenario_rows(CompositePoint, request, outcomes),
    )


def _seconds(request: CompositeRequest) -> float:
    design = 5e-3 if request.copula == "normal" or request.accrual else 1e-3
    design += 0.03 * request.sequential.count if request.sequential else 0
    # Components are checked against their range, and may be sized again by the other rule.
    parts = len(request.relevant.components or ()) + len(request.additional.components or ())
    return 3 * design + 5e-4 * parts if parts else design


def _fields(request: CompositeRequest, figures: Figures | None) -> Fields:
    """What the design and each point of its grid have in common."""
    if figures is None:
        raise beyond_reach()
    found = sized(request, figures)
    control, treatment = figures.probabilities[:3], figures.probabilities[3:]
    if not request.accrual:
        control[:2] = request.case.pair.relevant.probability, request.case.pair.additional.probability
    return {
        "are": figures.root_efficiency**2,
        "recommendation": {"endpoint": advice.choose(figures.root_efficiency)},
        "probabilities": {
            "control": dict(zip(ENDPOINT_NAMES, control, strict=True)),
            "treatment": dict(zip(ENDPOINT_NAMES, treatment, strict=True)),
        },
        "effect": {
            "geometric_hazard_ratio": figures.geometric_hazard_ratio,
            "average_hazard_ratio": figures.average_hazard_ratio,
            "rmst_ratio": figures.rmst_ratio,
            "median_ratio": _exp(figures.log_median_treatment - figures.log_median_control),
            "median_control": request.follow_up * _exp(figures.log_median_control),
            "median_treatment": request.follow_up * _exp(figures.log_median_treatment),
            "minimum_hazard_ratio": figures.minimum_hazard_ratio,
            "maximum_hazard_ratio": figures.maximum_hazard_ratio,
        },
        **found._asdict(),
        "warnings": request.notices() + _notices(request, figures, found.sample_size, found.expected_power),
    }


def _size_if_joint(request: CompositeRequest, sizes: CompositeSizes) -> str:
    try:
        joint = parse(CompositeRequest, request.to_json() | {"combine": "joint", "grid": None})
        (figures,) = composite_figures([joint.case])
        found = None if figures is None else (advice.choose(figures.root_efficiency), sized(joint, figures).sample_size)
    except RisksetError:
        found = None
    return advice.joint_sentence(sizes, found)


def _exp(value: float) -> float:
    return math.exp(value) if abs(value) < 400 else math.nan


def _varies_much(figures: Figures) -> bool:
    return figures.log_hazard_ratio_sd > max(0.2 * abs(math.log(figures.geometric_hazard_ratio)), 1e-4)


def _notices(request: CompositeRequest, figures: Figures, sizes: CompositeSizes, power: float | None) -> list[Notice]:
    found = few_events_notices(sizes.composite.events_exact) if sizes.composite else []
    if effects := request.implausible_effects():
        found.append(implausible_notice(effects, _size_if_joint(request, sizes)))
    if figures.root_efficiency < 0 and sizes.composite:
        found.append(advice.OPPOSED)
    if absent := [name for name, size in sizes if size is None]:
        message = f"The sizes for {', '.join(absent)} are null: there is no effect to detect."
        found.append(Notice(code="no_effect", message=message))
    if abs(figures.additional_excess) > 1e-3 * figures.probabilities[4]:
        found.append(UNSTEADY_ADDITIONAL)
    if _varies_much(figures):
        found.append(Notice(code="hazard_ratio_not_constant", message=_constancy_sentence(figures)))
    if power is not None and abs(power - request.power) > POWER_SLACK and sizes.composite and sizes.logrank:
        message = (
            f"The efficiency assumes small effects. The log-rank test's own moments give {sizes.composite.n:,} "
            f"patients a power of {power:.3f} on the composite, and ask for {sizes.logrank.n:,}. Run the simulation."
        )
        found.append(Notice(code="power_differs", message=message))
    if math.isnan(_exp(figures.log_median_control) + _exp(figures.log_median_treatment)):
        found.append(Notice(code="median_undefined", message="A median is null: it lies too far out to compute."))
    return found


def _constancy_sentence(figures: Figures) -> str:
    span = f"{figures.minimum_hazard_ratio:.3g} to {figures.maximum_hazard_ratio:.3g}"
    if not _varies_much(figures):
        return f"The composite's hazard ratio is about {figures.geometric_hazard_ratio:.3g}, and ranges from {span}."
    return (
        f"The composite's hazard ratio is far from constant: it ranges from {span} during follow-up, so its average "
        f"of {figures.geometric_hazard_ratio:.3g} should be reported with the survival curves or restricted means."
    )


def _assumptions(request: CompositeRequest) -> list[str]:
    """All that a reader needs to repeat the calculation."""
    (measure, correlation), margins = request.dependence, request.case.pair[:2]
    by = "the end of follow-up" if request.follow_up == 1 else f"time {request.follow_up:g}"
    each = []
    for name, margin in zip(request.names, margins, strict=True):
        law = "exponential times" if margin.shape == 1 else f"Weibull times of shape {margin.shape:g}"
        ends = "; this event ends observation of the other" if margin.terminating else ""
        each.append(
            f"For {name}, the calculation assumes a control-arm probability of {margin.probability:.3g} by {by}, "
            f"a hazard ratio of {margin.hazard_ratio:.4g} and {law}{ends}."
        )
    copula = {"normal": "normal", "fgm": "Farlie-Gumbel-Morgenstern"}.get(request.copula, request.copula.capitalize())
    copula += " survival" if request.orientation == "survival" else ""
    trial = advice.trial_in_words("log-rank test", request.allocation_ratio, request.withdrawal)
    sentences = [
        *each,
        f"The two times have a {measure.capitalize()} correlation of {correlation:g} under a {copula} copula.",
        f"Sizes follow {request.formula.capitalize()}'s formula, for {trial}.",
    ]
    if request.combine == "joint" and (request.relevant.components or request.additional.components):
        sentences.append(advice.JOINT_ASSUMPTION)
    if request.sequential and request.has_looks:
        sentences.append(f"Every size allows for {request.sequential.count} analyses, with group-sequential bounds.")
    if request.accrual:
        end = Enrolment(request.accrual, None).end
        sentences.append(f"Patients join until time {end:g}, and the study ends at time {request.follow_up:g}.")
    return sentences


def _recommendation(
    request: CompositeRequest, examined: Examined, sizes: CompositeSizes, power: float | None
) -> CompositeRecommendation:
    _, figures, swept, flip = examined
    chosen, (measure, _) = advice.choose(figures.root_efficiency), request.dependence
    pair, names = request.case.pair, request.names
    rows = [advice.efficiency_at(*item) for item in swept.items()]
    if flip is None:
        turning = f"No plausible hazard ratio for {names[1]} would change it."
    else:
        side = "above" if flip > pair.additional.hazard_ratio else "below"
        turning = f"The choice would change if the hazard ratio for {names[1]} were {side} {flip:.3g}."
    choice = advice.choice_sentences(names, figures.root_efficiency, sizes, request.power, request.level_in_words)
    # The text is pasted without the warnings, so it must not promise a power that the size lacks.
    if chosen == "composite" and power is not None and power < request.power - POWER_SLACK and sizes.logrank:
        choice.append(
            f"The composite's size is an approximation for small effects: here a closer calculation gives it a power "
            f"of {power:.0%}, and asks for {sizes.logrank.n:,} patients."
        )
    if effects := request.implausible_effects():
        choice += [*(effect.in_words() for effect in effects), _size_if_joint(request, sizes)]
    sentences = [
        *choice,
        *_assumptions(request),
        advice.correlation_sentence(chosen, rows, measure),
        turning,
        _constancy_sentence(figures),
    ]
    return CompositeRecommendation(
        endpoint=chosen,
        text=" ".join(sentences),
        patients_saved=advice.patients_saved(chosen, sizes),
        by_correlation=rows,
        correlation_measure=measure,
        flips_at_hazard_ratio=flip,
    )


def _curves(request: CompositeRequest, solved: Pairs) -> CompositeCurves:
    times = _CURVE_TIMES * request.follow_up
    with np.errstate(all="ignore"):
        panels = Panels(np.append(solved.edges(), [[0]], axis=-1), split=3)
        law = JointLaw(request.case.pair, solved, panels, request.follow_up)
        hazards = law.at(times)
        survival = np.exp(-hazards.cumulative)
        survival[1, 1] = np.clip(survival[1, 1] - law.additional_excess(times), 0, 1)
    control, treatment = (EndpointSurvival(**dict(zip(ENDPOINT_NAMES, arm, strict=True))) for arm in survival.tolist())
    ratio = (hazards.hazard[1, 2] + 1e-300) / (hazards.hazard[0, 2] + 1e-300)
    return CompositeCurves(time=times.tolist(), control=control, treatment=treatment, hazard_ratio=ratio.tolist())


def _simulations(
    request: CompositeRequest, figures: Figures, sizes: CompositeSizes, looks: list[EndpointLook]
) -> EndpointSimulations:
    """Each endpoint's test at its own size. Without looks, the other's stands beside it on the same patients."""
    helps = benefits(request, figures)

    def simulation(n: int, endpoints: list[str]) -> dict[str, Any]:
        scenario = {"n": max(round(n * (1 - request.withdrawal)), 2)} | request.as_scenario()
        analyses: list[dict[str, Any]] = [
            {"kind": "logrank", "name": name, "endpoint": name, **request.direction(helps[name])} for name in endpoints
        ]
        if not looks:
            scenario["censoring"] = {"kind": "fixed-time", "time": request.follow_up}
            return check_by_simulation(request, scenario, analyses)
        own = simulated_looks([look for look in looks if look.endpoint == endpoints[0]])
        sequential = analyses[0] | {"kind": "sequential-logrank", "looks": own} | ({} if helps[endpoints[0]] else HARM)
        return check_by_simulation(request, scenario, [sequential])

    return EndpointSimulations(
        relevant=simulation(sizes.relevant.n, ["relevant", "composite"] if sizes.composite else ["relevant"]),
        composite=simulation(sizes.composite.n, ["composite", "relevant"]) if sizes.composite else None,
    )
