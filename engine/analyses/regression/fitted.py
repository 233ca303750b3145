"""A parametric fit by the names of its terms, and the estimates that follow from it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Estimate
from riskset.engine.analyses.regression.options import CURE
from riskset.engine.arrays import Array
from riskset.engine.data.terms import Term
from riskset.engine.errors import InvalidInput, quoted
from riskset.engine.estimators.likelihood.fit import Fit, Profile, Quantity
from riskset.engine.estimators.likelihood.form import CURE_FRACTION, Form
from riskset.engine.estimators.likelihood.profile import ProfileLikelihood
from riskset.engine.families.law import Law
from riskset.engine.families.links import IDENTITY, LOG, LOG_LOG, LOGIT, Link

SUMMARIES = ("median", "mean", "survival", "rmst")


@dataclass(frozen=True)
class Fitted:
    """`form` is what was asked for. A fit on the boundary lacks its cure, and reports the same rows all the same."""

    fit: Fit
    form: Form
    context: Context
    terms: Sequence[Term] = ()
    cure_terms: Sequence[Term] = ()
    plain_intervals: bool = False
    ancillary: Sequence[Sequence[Term]] = ()
    """The terms on each of the form's ancillary parameters."""

    @property
    def term_sets(self) -> list[Sequence[Term]]:
        return [self.terms, self.cure_terms, *self.ancillary]

    @cached_property
    def links(self) -> dict[str, Link]:
        """Of every term that was asked for."""
        links = {parameter.name: parameter.link for parameter in self.form.parameters}
        for name in (term.name for terms in self.term_sets for term in terms):
            if name in links:
                message = f"Two covariates give the term {quoted(name)}. Rename one of the columns."
                raise InvalidInput("name_taken", message, "/covariates")
            links[name] = IDENTITY
        return links

    @cached_property
    def coefficients(self) -> dict[str, Term]:
        return {term.name: term for terms in self.term_sets for term in terms}

    @cached_property
    def places(self) -> dict[str, int]:
        """In the fit's own vector."""
        lacking = [] if self.fit.form.has_cure else [CURE_FRACTION, *(term.name for term in self.cure_terms)]
        return {name: place for place, name in enumerate(name for name in self.links if name not in lacking)}

    @cached_property
    def nothing(self) -> Array:
        return np.full(len(self.fit.converged), np.nan)

    def linked(self, name: str) -> tuple[Array, Array]:
        """The estimate after its link, and its standard error there."""
        if (place := self.places.get(name)) is None:
            return np.full_like(self.nothing, -np.inf if name == CURE_FRACTION else np.nan), self.nothing
        return self.fit.estimate[place], np.sqrt(self.fit.covariance[place, place])

    def _estimate(self, term: str, value: Array, se: Array, link: Link, **labels: Any) -> Estimate:
        return self.context.estimate(term, value, se, IDENTITY if self.plain_intervals else link, **labels)

    def parameters(self) -> Iterator[Estimate]:
        for name, link in self.links.items():
            centre, se = self.linked(name)
            value = link.back(centre)
            if link is LOG:
                value = np.where(np.abs(centre) < 700, value, np.nan)
                message = (
                    f"At covariates 0, {name} is beyond what a number can hold, so it and the model are null. "
                    "Subtract a typical value from each covariate."
                )
                self.context.warn(np.abs(centre) >= 700, "overflow", message)
            yield self._estimate(name, value, se * link.slope(value), link, **self._as_ratio(name))
        for index in range(self.form.components if self.form.components > 1 else 0):
            weight = partial(_weight, index=index)
            yield self._estimate(f"weight_{index + 1}", *self.fit.derive(weight, profile=self._zero), LOGIT)

    @property
    def _zero(self) -> Profile:
        return [[0.0] * len(terms) for terms in self.term_sets]

    def _as_ratio(self, name: str) -> dict[str, Any]:
        """The labels of a coefficient's estimate."""
        term, effect = self.coefficients.get(name), self.form.family.effect
        if term and term.parameter == CURE:
            return {"of_term": term, "ratio_kind": "odds-ratio"}
        if term and term.parameter is None and effect:
            sign = effect.longer if effect.ratio_kind == "time-ratio" else 1
            return {"of_term": term, "ratio_kind": effect.ratio_kind, "ratio_sign": sign}
        return {"of_term": term}

    def summaries(self, profile: Profile, group: str | None, times: Sequence[float]) -> Iterator[Estimate]:
        """One patient's median and mean, and survival and the restricted mean at each time."""
        yield self._centre("median", lambda law: law.median(), "half or more never have the event", profile, group)
        yield self._centre("mean", lambda law: law.mean(), "the fitted tail is too heavy or flat", profile, group)
        unit = self.fit.frame.unit
        for time in times:
            survival = self._derived(lambda law, t: law.survival(t), profile, time)
            yield self._estimate("survival", *survival, LOG_LOG, group=group, time=time)
            value, se = self._derived(lambda law, t: law.restricted_mean(t), profile, time)
            message = "A restricted mean is null: the profile or the time is too far from the data to compute with."
            lost = self.fit.converged & np.isnan(value) & (time <= self.fit.sound_until)
            self.context.warn(lost, "overflow", message)
            yield self._estimate("rmst", value * unit, se * unit, _up_to(time), group=group, time=time)

    def _centre(self, term: str, quantity: Quantity, if_infinite: str, profile: Profile, group: str | None) -> Estimate:
        value, se = self._derived(quantity, profile)
        self.context.warn(np.isinf(value), f"infinite_{term}", f"The {term} is infinite, and so null: {if_infinite}.")
        unit, link = self.fit.frame.unit, IDENTITY if self.form.family.has_negative_times else LOG
        return self._estimate(term, np.where(np.isinf(value), np.nan, value) * unit, se * unit, link, group=group)

    def _derived(self, quantity: Quantity, profile: Profile, *time: float) -> tuple[Array, Array]:
        """With its standard error; NaN from where the fitted hazard is negative."""
        sound = self.fit.sound_until >= (time[0] if time else np.inf)
        value, se = self.fit.derive(quantity, *time, profile=profile)
        return np.where(sound, value, np.nan), se


def with_profile_limits(
    rows: list[Estimate], fitted: Fitted, profile: ProfileLikelihood, context: Context
) -> list[Estimate]:
    """Parameters and coefficients are the first rows. A limit never reached is infinite, and so covers."""
    rows = list(rows)
    for place, (name, link) in enumerate(fitted.links.items()):
        limits, known = profile.limits(place), ~np.isnan(rows[place].value)
        has_ends = name == CURE_FRACTION
        lower, upper = (
            np.where(known, np.where(np.isinf(end) & ~np.bool_(has_ends), end, link.back(end)), np.nan)
            for end in limits
        )
        message = f"The likelihood never falls far enough on one side of {quoted(name)}, so that limit is null."
        context.warn(known & ~np.isfinite(lower + upper), "limit_not_reached", message)
        rows[place] = replace(rows[place], lower=lower, upper=upper)
    return rows


def _weight(law: Law, index: int) -> Array:
    return np.exp(getattr(law, "latent", law).log_weights[index])  # type: ignore[union-attr]


def _up_to(limit: float) -> Link:
    """A restricted mean lies between 0 and its time."""
    return Link(
        "logit", lambda x: LOGIT.forward(x / limit), lambda x: limit * LOGIT.back(x), lambda x: x * (1 - x / limit)
    )
