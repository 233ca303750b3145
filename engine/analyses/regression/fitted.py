"""What is reported of a parametric fit: its estimates, its tests, and the model that can be posted again."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Estimate, Test
from riskset.engine.analyses.regression.options import ON_CURE
from riskset.engine.analyses.regression.residuals import cox_snell
from riskset.engine.analyses.regression.terms import Term, apart, factor_spans
from riskset.engine.analyses.results import Curve, Residuals
from riskset.engine.arrays import Array
from riskset.engine.errors import InvalidInput, quoted, suggestion
from riskset.engine.estimators.likelihood.fit import Fit, Profile, Quantity
from riskset.engine.estimators.likelihood.form import CURE_FRACTION, Form
from riskset.engine.families.catalogue import MIXTURE
from riskset.engine.families.cure import CureKind
from riskset.engine.families.law import Law
from riskset.engine.families.links import IDENTITY, LOG, LOG_LOG, LOGIT, Link
from riskset.engine.families.model import Model
from riskset.engine.numerics.linear import invert, quadratic
from riskset.engine.spec import Answer, Number, pointer_to

WALD, LIKELIHOOD_RATIO = "wald", "likelihood-ratio"
SUMMARIES = ("median", "mean", "survival", "rmst")
_CURVE_POINTS = 120


class Covariance(Answer):
    """Of the estimates after their links."""

    terms: list[str]
    links: list[str]
    matrix: list[list[Number]]


@dataclass(frozen=True)
class Fitted:
    """`form` is what was asked for. A fit on the boundary lacks its cure, and reports the same rows all the same."""

    fit: Fit
    form: Form
    context: Context
    terms: Sequence[Term] = ()
    cure_terms: Sequence[Term] = ()
    plain_intervals: bool = False

    @cached_property
    def links(self) -> dict[str, Link]:
        """Of every term that was asked for."""
        links = {parameter.name: parameter.link for parameter in self.form.parameters}
        for name in [term.name for term in self.terms] + [ON_CURE + term.name for term in self.cure_terms]:
            if name in links:
                message = f"Two covariates give the term {quoted(name)}. Rename one of the columns."
                raise InvalidInput("name_taken", message, "/covariates")
            links[name] = IDENTITY
        return links

    @cached_property
    def places(self) -> dict[str, int]:
        """In the fit's own vector."""
        lacking = [] if self.fit.form.has_cure else [CURE_FRACTION, *(ON_CURE + term.name for term in self.cure_terms)]
        return {name: place for place, name in enumerate(name for name in self.links if name not in lacking)}

    @cached_property
    def _nothing(self) -> Array:
        return np.full(len(self.fit.converged), np.nan)

    def linked(self, name: str) -> tuple[Array, Array]:
        """The estimate after its link, and its standard error there."""
        if (place := self.places.get(name)) is None:
            return np.full_like(self._nothing, -np.inf if name == CURE_FRACTION else np.nan), self._nothing
        return self.fit.estimate[place], np.sqrt(self.fit.covariance[place, place])

    def _estimate(self, term: str, value: Array, se: Array, link: Link, **labels: Any) -> Estimate:
        return self.context.estimate(term, value, se, IDENTITY if self.plain_intervals else link, **labels)

    def parameters(self) -> Iterator[Estimate]:
        effect, regressed = self.form.family.effect, {term.name for term in self.terms}
        for name, link in self.links.items():
            centre, se = self.linked(name)
            value, labels = link.back(centre), dict[str, Any]()
            if name in regressed and effect:
                labels = {"ratio_kind": effect.ratio_kind}
                labels["ratio_sign"] = effect.longer if effect.ratio_kind == "time-ratio" else 1
            elif name.startswith(ON_CURE):
                labels = {"ratio_kind": "odds-ratio"}
            elif link is LOG:
                value = np.where(np.abs(centre) < 700, value, np.nan)
                message = (
                    f"At covariates 0, {name} is beyond what a number can hold, so it and the model are null. "
                    "Subtract a typical value from each covariate."
                )
                self.context.warn(np.abs(centre) >= 700, "overflow", message)
            yield self._estimate(name, value, se * link.slope(value), link, **labels)
        for index in range(self.form.components if self.form.components > 1 else 0):
            weight = partial(_weight, index=index)
            yield self._estimate(f"weight_{index + 1}", *self.fit.derive(weight, profile=self._zero), LOGIT)

    @property
    def _zero(self) -> Profile:
        return [0.0] * len(self.terms), [0.0] * len(self.cure_terms)

    def summaries(self, profile: Profile, group: str | None, times: Sequence[float]) -> Iterator[Estimate]:
        def derive(quantity: Quantity, *time: float) -> tuple[Array, Array]:
            sound = self.fit.sound_until >= (time[0] if time else np.inf)
            value, se = self.fit.derive(quantity, *time, profile=profile)
            return np.where(sound, value, np.nan), se

        unit = self.fit.frame.unit
        on_time = IDENTITY if self.form.family.has_negative_times else LOG
        for term in ("median", "mean"):
            value, se = derive(lambda law, term=term: getattr(law, term)())
            cause = "half or more never have the event" if term == "median" else "the fitted tail is too heavy or flat"
            self.context.warn(np.isinf(value), f"infinite_{term}", f"The {term} is infinite, and so null: {cause}.")
            yield self._estimate(term, np.where(np.isinf(value), np.nan, value) * unit, se * unit, on_time, group=group)
        for time in times:
            labels: dict[str, Any] = {"group": group, "time": time}
            yield self._estimate("survival", *derive(lambda law, t: law.survival(t), time), LOG_LOG, **labels)
            value, se = derive(lambda law, t: law.restricted_mean(t), time)
            message = "A restricted mean is null: the profile or the time is too far from the data to compute with."
            self.context.warn(
                self.fit.converged & np.isnan(value) & (time <= self.fit.sound_until), "overflow", message
            )
            yield self._estimate("rmst", value * unit, se * unit, _up_to(time), **labels)

    def hypotheses(self, null: Mapping[str, float]) -> dict[str, float]:
        """The value after its link against which each tested term is held."""
        family, tested = self.form.family, dict[str, float]()
        for name in self.links:
            if name not in {parameter.name for parameter in self.form.parameters}:
                tested[name] = 0.0
        if family.nests_exponential and family.nested is not None and self.form.components == 1:
            tested[self.form.own[family.nested].name] = 0.0
        for name, value in null.items():
            if name not in self.links:
                message = f"The fit has no term {quoted(name)} to test. {suggestion(name, [*self.links])}"
                raise InvalidInput("unknown_term", message, pointer_to("null", name))
            tested[name] = float(self.links[name].forward(np.float64(value)))
            if not np.isfinite(tested[name]):
                message = (
                    f"{value:g} is not inside the range of {name}, so no Wald or likelihood-ratio test holds there."
                )
                raise InvalidInput("invalid_null", message, pointer_to("null", name))
        return tested

    def tests(self, kinds: Sequence[str], null: Mapping[str, float]) -> Iterator[Test]:
        effect, regressed = self.form.family.effect, {term.name for term in self.terms}
        for name, value in self.hypotheses(null).items():
            centre, se = self.linked(name)
            benefit = effect.longer if effect and name in regressed else 1
            if WALD in kinds:
                yield self.context.z_test(name, WALD, (centre - value) / se, benefit)
            if LIKELIHOOD_RATIO in kinds:
                root = np.sign(centre - value) * np.sqrt(self._ratio([name], [value]))
                yield self.context.z_test(name, LIKELIHOOD_RATIO, root, benefit, squared=True)
        for prefix, terms in (("", self.terms), (ON_CURE, self.cure_terms)):
            for column, span in factor_spans(terms).items():
                names = [prefix + terms[index].name for index in span]
                values = [null.get(name, 0.0) for name in names]
                joint = apart(prefix + column, self.links, "factor")
                for kind in (kind for kind in (WALD, LIKELIHOOD_RATIO) if kind in kinds):
                    statistic = (self._joint_wald if kind == WALD else self._ratio)(names, values)
                    yield self.context.chi_square_test(joint, kind, statistic, len(span))

    def _ratio(self, names: Sequence[str], values: Sequence[float]) -> Array:
        if names[0] not in self.places:
            return self._nothing
        return self.fit.likelihood_ratio([self.places[name] for name in names], values)

    def _joint_wald(self, names: Sequence[str], values: Sequence[float]) -> Array:
        if names[0] not in self.places:
            return self._nothing
        places = [self.places[name] for name in names]
        precision, _ = invert(self.fit.covariance[np.ix_(places, places)])
        return quadratic(precision, self.fit.estimate[places] - np.array(values)[:, None])

    def covariance(self) -> Covariance:
        links = [self.links[name].name for name in self.places]
        return Covariance(terms=[*self.places], links=links, matrix=self.fit.covariance[..., 0].tolist())

    def model(self, cure: CureKind | None) -> Model | None:
        """Of the first replicate; None where the estimates at covariates 0 are no law that numbers can hold."""
        natural = {name: float(self.links[name].back(self.linked(name)[0][0])) for name in self.places}
        family, knots = self.form.family, self.fit.problem.knots[:, 0].tolist()
        shared: dict[str, Any] = {"family": family.name}
        if family.knots_are:
            shared |= {"minimum": knots[0]} if family.knots_are == "minimum" else {"knots": knots}
        if self.form.components == 1:
            described = shared | {"parameters": {p.name: natural[p.name] for p in self.form.own}}
            described["coefficients"] = {term.in_model: natural[term.name] for term in self.terms}
        else:
            weights = np.exp(self.form.log_weights(self.fit.estimate[:, 0]))
            parts = [
                {
                    "weight": weight,
                    "model": shared | {"parameters": {p.name: natural[f"{p.name}_{k}"] for p in self.form.own}},
                }
                for k, weight in enumerate(weights.tolist(), 1)
            ]
            described = {"family": MIXTURE, "components": parts}
        if cure and self.fit.form.has_cure:
            effects = {term.name: natural[ON_CURE + term.name] for term in self.cure_terms}
            kind = {"kind": cure.kind, "dispersion": cure.dispersion}
            described["cure"] = kind | {"fraction": natural[CURE_FRACTION], "coefficients": effects}
        try:
            return Model.model_validate(described)
        except (InvalidInput, ValueError):
            message = "The estimates at covariates 0 describe no law that can be posted again, so the model is null."
            if fault := self.form.members(self.fit.estimate[:, 0], knots)[0].fault():
                message = f"The fitted curve is no survival curve, so the model is null. {fault}"
            self.context.warn(np.ones(1, bool), "no_model", message)
            return None

    def residuals(self) -> Residuals:
        law, unit = self.fit.law_by_row(), self.fit.frame.unit
        return cox_snell(self.fit.problem.batch, lambda times: law.cumulative_hazard(times / unit), None)

    def curve(self, profile: Profile, group: str | None, start: float, stop: float) -> Curve:
        """With a pointwise band."""
        times = start + (stop - start) * np.linspace(0, 1, _CURVE_POINTS) ** 1.5
        unit = float(self.fit.frame.unit[0])
        band = self.context.estimate(
            "", *self.fit.derive(lambda law, t: law.survival(t), times, profile=profile), LOG_LOG
        )
        hazard = np.exp(self.fit.law(profile).log_hazard(times / unit)) / unit * np.ones(len(times))
        columns = {"time": times, "survival": band.value, "lower": band.lower, "upper": band.upper, "hazard": hazard}
        lists: dict[str, Any] = {name: np.asarray(values).tolist() for name, values in columns.items()}
        return Curve(group=group, source=self.form.family.name, **lists)


def _weight(law: Law, index: int) -> Array:
    return np.exp(getattr(law, "latent", law).log_weights[index])  # type: ignore[union-attr]


def _up_to(limit: float) -> Link:
    """A restricted mean lies between 0 and its time."""
    return Link(
        "logit", lambda x: LOGIT.forward(x / limit), lambda x: limit * LOGIT.back(x), lambda x: x * (1 - x / limit)
    )
