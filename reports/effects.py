"""A treatment's effect on a hazard, in sentences."""

from collections.abc import Iterator

from riskset.engine.scenario.effect import HazardEffect
from riskset.reports.words import TimeUnit, entered, joined


def effect_in_words(effect: HazardEffect, arm: str, unit: TimeUnit, event: str = "") -> Iterator[str]:
    """`event` names what it acts on, where that is not the scenario's own event."""
    subject = f"{f'For {event}, the' if event else 'The'} hazard ratio of {arm} to control"
    (*earlier, last), knots = effect.stretches()
    if effect.delay:
        delay = unit.entered(effect.delay)
        yield f"{subject} is 1 for the first {delay} after entry, and {entered(last)} from then on."
    elif knots:
        periods = (f"{entered(ratio)} until {unit.entered(knot)}" for ratio, knot in zip(earlier, knots, strict=True))
        yield f"{subject} is {', '.join(periods)} after entry, and {entered(last)} from then on."
    else:
        yield f"{subject} is {entered(last)}."
    if effect.coefficients:
        shifts = (f"{value:.6g} for each unit of {term}" for term, value in effect.coefficients.items())
        yield f"That holds where the covariates are 0; its logarithm changes by {joined(shifts, 40)}."
