from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from riskset.engine.analyses.base import VETERAN, require_events
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Estimate, Findings
from riskset.engine.analyses.regression.options import CURE
from riskset.engine.analyses.regression.parametric import Regression
from riskset.engine.analyses.results import Details, FitResult
from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch
from riskset.engine.errors import InvalidInput, NotEstimable
from riskset.engine.families.catalogue import FAMILIES, FitFamily
from riskset.engine.families.model import Model
from riskset.engine.scenario.spec import Scenario
from riskset.engine.spec import Answer, Number, shown

_USUAL: Any = ["exponential", "weibull", "gompertz", "lognormal", "loglogistic", "gamma", "generalized-gamma"]


class Ranked(Answer):
    family: str
    aic: Number = None
    bic: Number = None
    log_likelihood: Number = None
    weight: Number = None
    """Akaike's, among the families that could be fitted."""
    mean: Number = None
    model: Model | None = None
    error: str | None = None
    """Why the family could not be fitted."""


class CompareDetails(Details):
    ranking: list[Ranked]
    """Best first. The estimates, tests and diagnostics are the best family's."""


class CompareResult(CompareDetails, FitResult):
    pass


class Compare(Regression):
    """Several families on the same data, ranked by AIC."""

    kind: Literal["compare"] = "compare"
    families: Annotated[
        list[FitFamily], Field(min_length=1, max_length=len(FAMILIES)), shown("Families to compare", "families")
    ] = _USUAL
    """Each is fitted to the same rows."""

    title = "Families compared"
    summary = "Rank parametric families by AIC"
    example_in_study: ClassVar[dict[str, Any]] = {"families": ["exponential", "weibull"]}
    example: ClassVar[dict[str, Any]] = VETERAN | {"families": ["exponential", "weibull", "lognormal"]}
    result = CompareResult

    @model_validator(mode="after")
    def _families_suit_the_options(self) -> Self:
        for name in self.families:
            self._for(name).check_shape(FAMILIES[name])
            self._for(name).form(FAMILIES[name])
        kinds = {FAMILIES[name].knots_are for name in self.families}
        if self.knots is not None and not kinds & {"cuts", "spline"}:
            raise InvalidInput("invalid_model", "None of these families takes knots.", "/knots")
        if self.minimum is not None and "minimum" not in kinds:
            raise InvalidInput("invalid_model", "None of these families takes a minimum.", "/minimum")
        return self

    def _for(self, name: str, **changes: Any) -> Self:
        """With the options that this family takes."""
        knots_are = FAMILIES[name].knots_are
        changes |= {} if knots_are == "minimum" else {"minimum": None}
        changes |= {} if knots_are in ("cuts", "spline") else {"knots": None}
        return self.model_copy(update=changes)

    def compiled_gain(self) -> float:
        return min(2.5 if self.times else np.inf, *(self.gain_for(FAMILIES[name]) for name in self.families))

    def seconds(self, rows: int, terms: int = 0) -> float:
        """Only the best family's tests are worked out; it is taken to cost the average."""
        options = [(self._for(name), FAMILIES[name]) for name in self.families]
        whole = sum(one.seconds_for(family, rows, terms) for one, family in options)
        return sum(one.cost(family, rows, terms) for one, family in options) + whole / len(options)

    def in_study(self, scenario: Scenario) -> Self:
        """A simulation counts the choices alone."""
        return super().in_study(scenario).model_copy(update={"times": []})

    def run(self, batch: Batch, context: Context) -> Findings:
        require_events(batch, context)
        return self._ranked(batch, context) if context.single else self._chosen(batch, context)

    def _chosen(self, batch: Batch, context: Context) -> Findings:
        """In a simulation: each family's AIC and Akaike weight, and whether it comes first."""
        terms = self.terms(batch, self.covariates, context)
        cure_terms = [term.on(CURE) for term in self.terms(batch, self._on_cure, context, "/cure/covariates")]
        ancillary = self.ancillary_terms(batch, context)
        names, aics = list(dict.fromkeys(self.families)), []
        for name in names:
            solved = self._for(name).solve(FAMILIES[name], batch, context, terms, cure_terms, ancillary=ancillary)
            value = solved.fit.log_likelihood.copy()
            if solved.plain:
                value[solved.boundary] = solved.plain.log_likelihood
            aics.append(np.where(solved.failed, np.inf, 2 * len(solved.fit.theta) - 2 * value))
        weights = _akaike_weights(np.array(aics))
        findings = Findings()
        for index, name in enumerate(names):
            figures = {"aic": aics[index], "weight": weights[index], "chosen": 1.0 * (np.argmin(aics, axis=0) == index)}
            findings.estimates += [Estimate(term, values, group=name) for term, values in figures.items()]
        return findings.void(np.isinf(aics).all(axis=0))

    def _ranked(self, batch: Batch, context: Context) -> Findings:
        fitted, failed, curves, residuals = list[Ranked](), [], [], {}
        for name in dict.fromkeys(self.families):
            own = replace(context, notes={})
            try:
                # Only the best family's tests are shown, so the others' are not worked out.
                found, one = self._for(name, tests=[], null={}, times=[], interval="log").regress(
                    FAMILIES[name], batch, own
                )
            except NotEstimable as refusal:
                failed.append(Ranked(family=name, error=refusal.message))
                continue
            details = self.details(one, batch, data_curves=not fitted)
            residuals[name] = details.diagnostics
            mean = next(row.value[0] for row in found.estimates if row.term == "mean")
            fitted.append(
                Ranked(
                    family=name,
                    mean=mean,
                    aic=details.aic,
                    bic=details.bic,
                    log_likelihood=details.log_likelihood,
                    model=details.model,
                )
            )
            curves += details.curves
            for (code, message), where in own.notes.items():
                context.warn(where, code, f"{name}: {message}")
        if not fitted:
            raise NotEstimable("no_maximum", f"No family could be fitted. {failed[0].error}", "/families")
        for row in failed:
            context.warn(np.ones(1, bool), "family_not_fitted", f"{row.family} comes last, unranked. {row.error}")

        aics = np.array([row.aic for row in fitted], float)
        weights = _akaike_weights(aics)
        ranking = [fitted[i].model_copy(update={"weight": weights[i]}) for i in aics.argsort(stable=True)]
        family = ranking[0].family
        best, one = self._for(family).regress(FAMILIES[family], batch, replace(context, notes={}))
        best.extras = lambda: CompareDetails(
            ranking=ranking + failed,
            curves=curves,
            diagnostics=residuals[family],
            group_estimates=self.group_estimates(one, batch),
        )
        return best


def _akaike_weights(aics: Array) -> Array:
    """The families lie along the first axis."""
    weights = np.exp((aics.min(axis=0) - aics) / 2)
    return weights / weights.sum(axis=0)
