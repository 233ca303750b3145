"""A scenario's assumptions in sentences, each as it was entered."""

from collections.abc import Iterator, Sequence

from riskset.engine.families.model import Model
from riskset.engine.scenario.accrual import Accrual
from riskset.engine.scenario.censoring import Censoring
from riskset.engine.scenario.covariates import Covariate
from riskset.engine.scenario.dropout import Dropout
from riskset.engine.scenario.effect import ArmEffect, FurtherEvent, HazardEffect
from riskset.engine.scenario.endpoints.components import Component
from riskset.engine.scenario.endpoints.spec import Endpoints, endpoint_in_words
from riskset.engine.scenario.spec import OpenScenario
from riskset.engine.scenario.treatment import Treatment
from riskset.engine.scenario.visits import Visits
from riskset.reports.effects import effect_in_words
from riskset.reports.words import (
    TimeUnit,
    counted,
    entered,
    entered_percent,
    in_words,
    joined,
    rounded,
    sentences,
    within_sentence,
)

_COPULAS = {"normal": "a normal", "fgm": "the Farlie-Gumbel-Morgenstern"}


def scenario_in_words(scenario: OpenScenario, unit: TimeUnit, with_end: bool = True) -> str:
    parts = []
    if scenario.endpoints:
        parts.append(endpoints_in_words(scenario.endpoints, unit))
    if scenario.model:
        whose = "In the control arm, the" if scenario.treatment else "The"
        event = "death" if scenario.progression else "the event"
        parts.append(f"{whose} time to {event} is assumed to be {model_in_words(scenario.model, unit)}.")
    if scenario.treatment:
        parts += _treatment(scenario.treatment, unit)
    if progression := scenario.progression:
        parts += _further_event(progression, "progression or death", scenario, unit)
        parts.append(f"Death and the latent progression have a Kendall correlation of {progression.kendall:g}.")
    if scenario.competing:
        parts += _further_event(scenario.competing, "the competing event", scenario, unit)
    if scenario.covariates:
        parts.append(f"The covariates are {joined(map(_covariate, scenario.covariates.items()))}.")
    if scenario.accrual:
        parts.append(accrual_in_words(scenario.accrual, unit))
    if scenario.dropout:
        parts.append(_dropout(scenario.dropout, unit))
    if scenario.visits:
        parts.append(_visits(scenario.visits, unit))
    if scenario.censoring and with_end:
        parts.append(censoring_in_words(scenario.censoring, unit))
    return sentences(*parts)


def model_in_words(model: Model, unit: TimeUnit) -> str:
    """It completes "the time to the event is ..."."""
    if model.components:
        shares = (f"{entered_percent(part.weight)} {model_in_words(part.model, unit)}" for part in model.components)
        text = f"a mixture ({'; '.join(shares)})"
    else:
        given = [f"{name} {value:.6g}" for name, value in model.parameters.items()]
        if model.median:
            given.insert(0, f"a median of {unit.entered(model.median)}")
        if point := model.survival:
            given.insert(0, f"{entered_percent(point.probability)} free of the event at {unit.entered(point.time)}")
        if model.knots:
            given.append(f"knots at {joined(f'{knot:.6g}' for knot in model.knots)} {unit.plural}")
        if model.minimum:
            given.append(f"no event before {unit.entered(model.minimum)}")
        given += [f"a coefficient of {value:.6g} for {term}" for term, value in model.coefficients.items()]
        for parameter, by_term in model.ancillary.items():
            given += [f"a coefficient of {value:.6g} for {term} on {parameter}" for term, value in by_term.items()]
        text = f"{within_sentence(model.family)} with {joined(given, 40)}"
    if (cure := model.cure) and cure.fraction:
        effects = "".join(f"; log odds ratio {value:.6g} for {term}" for term, value in cure.coefficients.items())
        text += f", except that {100 * cure.fraction:.4g}% never have the event ({cure.kind} cure model{effects})"
    return text


def _treatment(treatment: Treatment, unit: TimeUnit) -> Iterator[str]:
    if not treatment.arms:
        if treatment.model or treatment.is_stated:
            yield from _effect(treatment, "treatment", unit)
        yield allocation_in_words(treatment.allocation_ratio)
        return
    for name, arm in treatment.arms.items():
        yield from _effect(arm, name, unit)
    shares = ":".join(f"{arm.allocation_ratio:.4g}" for arm in treatment.arms.values())
    yield f"Patients are randomised {shares}:1 to {joined([*treatment.arms, 'control'], 40)}."


def _effect(effect: HazardEffect, arm: str, unit: TimeUnit, event: str = "") -> Iterator[str]:
    if isinstance(effect, ArmEffect) and effect.model:
        yield f"On {arm} {f'the time to {event}' if event else 'it'} is {model_in_words(effect.model, unit)}."
    else:
        yield from effect_in_words(effect, arm, unit, event)


def _further_event(further: FurtherEvent, event: str, scenario: OpenScenario, unit: TimeUnit) -> Iterator[str]:
    whose = "In the control arm, the" if scenario.treatment else "The"
    yield f"{whose} time to {event} is {model_in_words(further.model, unit)}."
    for arm in scenario.arms:
        if effect := further.effect_in(arm):
            yield from _effect(effect, arm.name if scenario.has_named_arms else "treatment", unit, event)


def allocation_in_words(ratio: float) -> str:
    shares = f"{ratio:.4g}:1" if ratio >= 1 else f"1:{1 / ratio:.4g}"
    return f"Patients are randomised {shares} to treatment and control."


def withdrawal_in_words(share: float) -> str | None:
    return f"The size allows for {entered_percent(share)} of patients to withdraw." if share else None


def accrual_in_words(accrual: Accrual, unit: TimeUnit) -> str:
    if accrual.rates:
        # The last period lasts until all have joined, whatever duration it was given.
        *earlier, last = accrual.rates
        periods = [
            f"{entered(rate)} patients per {unit.singular} for {unit.entered(duration)}"
            for rate, duration in zip(earlier, accrual.durations, strict=False)
        ]
        return f"Recruitment runs at {', then '.join([*periods, f'{entered(last)} patients per {unit.singular}'])}."
    total = unit.entered(sum(accrual.durations))
    if len(set(accrual.weights or ())) <= 1:
        return f"Patients are recruited at a steady rate over {total}."
    lengths, weights = (joined(map(entered, values), 40) for values in (accrual.durations, accrual.weights or ()))
    return f"Patients are recruited over {total}, in periods of {lengths} {unit.plural} at relative rates of {weights}."


def _dropout(dropout: Dropout, unit: TimeUnit) -> str:
    among = {None: "", "cured": " of the cured", "susceptible": " of those not cured"}[dropout.among]
    if (point := dropout.survival) and not (dropout.cure or dropout.coefficients or dropout.knots):
        shape = "".join(f", {name} {value:.6g}" for name, value in dropout.parameters.items())
        pace = "at a constant rate" if dropout.family == "exponential" else f"({in_words(dropout.family)}{shape})"
        share = entered_percent(1 - point.probability)
        return f"It is assumed that {share}{among} drop out within {unit.entered(point.time)} {pace}."
    return f"The time to dropout{among} is {model_in_words(dropout, unit)}."


def _visits(visits: Visits, unit: TimeUnit) -> str:
    whose = "" if visits.share == 1 else f" of {entered_percent(visits.share)} of patients"
    kept = "" if visits.attendance == 1 else f", of which {entered_percent(visits.attendance)} are kept"
    return f"The events{whose} are found at {counted(visits.count, 'visit')}, every {unit.entered(visits.every)}{kept}."


def censoring_in_words(censoring: Censoring, unit: TimeUnit) -> str:
    if censoring.target:
        how = {"fixed-time": "The study's end", "fixed-events": "The final number of events"}
        subject = how.get(censoring.kind, f"{in_words(censoring.kind)} censoring")
        return f"{subject} is set so that {entered_percent(censoring.target)} of patients are censored."
    if censoring.time:
        return f"The study ends {censoring.time:.6g} {unit.plural} after it starts."
    if censoring.events:
        whose = f" of the {censoring.endpoint} endpoint" if censoring.endpoint else ""
        return f"The study ends after {counted(censoring.events, 'event')}{whose}."
    if censoring.rate:
        return f"Patients are censored at a constant rate of {censoring.rate:.6g} per {unit.singular}."
    return f"Censoring is uniform from {censoring.minimum:.6g} to {censoring.maximum:.6g} {unit.plural}."


def _covariate(named: tuple[str, Covariate]) -> str:
    name, law = named
    given = [f"{key} {value:g}" for key, value in law if isinstance(value, float)]
    given += [f"{level} with weight {weight:g}" for level, weight in (law.levels or {}).items()]
    return f"{name} ({law.distribution}: {', '.join(given)})"


def endpoints_in_words(endpoints: Endpoints, unit: TimeUnit) -> str:
    parts = []
    for role, endpoint in (("relevant", endpoints.relevant), ("additional", endpoints.additional)):
        margin = endpoint.margin(endpoints.combine)
        number = rounded if endpoint.components else entered
        parts.append(
            f"For {endpoint_in_words(role, endpoint)}, {number(100 * margin.probability)}% of control patients are "
            f"assumed to have an event within {unit.entered(endpoints.follow_up)}, with {_hazard(margin.shape)} and a "
            f"hazard ratio of {number(margin.hazard_ratio)}{'; it ends follow-up' if margin.terminating else ''}."
        )
        if endpoint.delay:
            parts.append(f"That ratio is 1 for the first {unit.entered(endpoint.delay)} after entry.")
        if endpoint.components:
            parts.append(f"Its components are {components_in_words(endpoint.components)}.")
    measure, correlation = endpoints.dependence
    copula = _COPULAS.get(endpoints.copula, f"{endpoints.copula.capitalize()}'s")
    parts.append(f"The two times have a {measure.capitalize()} correlation of {correlation:g}, by {copula} copula.")
    return sentences(*parts)


def components_in_words(components: Sequence[Component]) -> str:
    return joined(
        (
            f"{part.name} ({entered_percent(part.probability)}, hazard ratio {part.hazard_ratio:g})"
            for part in components
        ),
        50,
    )


def _hazard(shape: float) -> str:
    if shape == 1:
        return "a constant hazard"
    return f"a {'rising' if shape > 1 else 'falling'} hazard (Weibull shape {shape:g})"
