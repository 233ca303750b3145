from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from riskset.engine.analyses.base import VETERAN, DatasetLoader, Times
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Estimate, Findings
from riskset.engine.analyses.regression.background import Background
from riskset.engine.analyses.regression.covariates import Names, WithCovariates, at_profile, drawn_groups, few_levels
from riskset.engine.analyses.regression.fitted import SUMMARIES, Fitted, with_profile_limits
from riskset.engine.analyses.regression.fitted_details import (
    fitted_covariance,
    fitted_curve,
    fitted_model,
    fitted_residuals,
)
from riskset.engine.analyses.regression.fitted_tests import fitted_tests
from riskset.engine.analyses.regression.options import CURE, ParametricOptions
from riskset.engine.analyses.regression.true_terms import true_terms
from riskset.engine.analyses.regression.variance import WithVariance
from riskset.engine.analyses.results import Covariance, Curve, Details, EstimateRow, FitResult
from riskset.engine.analyses.step_curves import plain_curves, turnbull_curve
from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch, Column
from riskset.engine.data.table import Level, level_name
from riskset.engine.data.terms import Term, set_apart
from riskset.engine.errors import InvalidInput, quoted, suggestion
from riskset.engine.estimators.likelihood.fit import Profile
from riskset.engine.estimators.likelihood.form import Form
from riskset.engine.estimators.likelihood.profile import ProfileLikelihood
from riskset.engine.estimators.turnbull import TurnbullCurve
from riskset.engine.families.catalogue import FAMILIES, FitFamily
from riskset.engine.families.family import Family
from riskset.engine.families.model import MOST_KNOTS, Model
from riskset.engine.scenario.spec import ARM, Scenario
from riskset.engine.scenario.truth import Truth
from riskset.engine.spec import Name, Notice, Number, pointer_to, shown

_MOST_TURNBULL_ROWS = 5000


class ParametricDetails(Details):
    model: Model | None
    """It can be posted as a scenario's model, or to `/v1/curves`."""
    covariance: Covariance
    log_likelihood: Number
    aic: Number
    bic: Number
    converged: bool
    """Always true: a fit with no maximum is refused."""


class ParametricResult(ParametricDetails, FitResult):
    pass


class Regression(WithVariance, ParametricOptions, WithCovariates):
    """What `parametric` and `compare` share: all but the choice of family."""

    tests: Annotated[
        list[Literal["wald", "likelihood-ratio"]],
        Field(max_length=2),
        shown("Tests", advanced=True, choices={"wald": "Wald", "likelihood-ratio": "Likelihood ratio"}),
    ] = Field(default=["wald", "likelihood-ratio"])
    """The tests of each coefficient, and of a shape against the exponential's."""
    null: Annotated[dict[str, float], shown("Values under the null", "coefficients", advanced=True)] = Field(
        default_factory=dict
    )
    """What a term is tested against, on its natural scale: by default 0, or for a shape the exponential's."""
    interval: Annotated[
        Literal["log", "plain", "profile"],
        shown(
            "Intervals",
            advanced=True,
            choices={"log": "Wald, transformed", "plain": "Wald, plain", "profile": "Profile likelihood"},
        ),
    ] = "log"
    """`log` forms each interval on a scale where the quantity has no bounds; `plain` is estimate ± z se.
    `profile` reads those of parameters and coefficients from the likelihood, and leaves the summaries' as `log`."""
    times: Annotated[Times, shown("Landmark times", "times")] = Field(default_factory=list)
    """When to give survival and the restricted mean."""
    profiles: Annotated[
        list[dict[str, Level]], Field(max_length=50), shown("Patient profiles", "profiles", advanced=True)
    ] = Field(default_factory=list)
    """Patients to summarise. A covariate left out has its mean, or its reference level."""

    ancillary: Annotated[
        dict[Name, Annotated[Names, Field(min_length=1)]],
        Field(max_length=MOST_KNOTS),
        shown("Covariates on other parameters", advanced=True),
    ] = Field(default_factory=dict)
    """Columns by parameter, such as `shape`. Their terms read `shape:arm`, and are added after the parameter's link."""
    background: Annotated[Background | None, shown("Background mortality", advanced=True)] = None
    """The model is then of the excess hazard, and its survival is relative survival."""

    takes_intervals = True

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        if self.components > 1 and self.covariates:
            raise InvalidInput("invalid_model", "A fitted mixture takes no covariates.", "/covariates")
        if self.components > 1 and self.ancillary:
            raise InvalidInput("invalid_model", "A fitted mixture takes no covariates.", "/ancillary")
        if self.background and self.background.table is not None and self.background.year is None:
            message = "Give the length of a year in the data's unit: 365.25 for days, 12 for months."
            raise InvalidInput("missing_field", message, "/background/year")
        if self.interval == "profile" and self.is_robust:
            message = (
                "Profile limits come from the likelihood, and cannot use a robust variance. Choose one of the two."
            )
            raise InvalidInput("conflicting_fields", message, "/interval")
        if len(self.times) * len(self.profiles) > 2000:
            raise InvalidInput("too_many_times", "Ask for at most 2,000 pairs of a time and a profile.", "/times")
        return self

    def columns(self) -> dict[str, str]:
        return super().columns() | (self.background.patients_columns() if self.background else {})

    def with_datasets(self, load: DatasetLoader) -> Self:
        return self.model_copy(update={"background": self.background.with_table(load)}) if self.background else self

    def check_in(self, scenario: Scenario) -> None:
        if self.background:
            message = "A scenario draws no background mortality. Leave it out, and describe the excess hazard alone."
            raise InvalidInput("conflicting_fields", message, "/background")

    def doubts(self, batch: Batch, findings: Findings) -> Iterator[Notice]:
        yield from super().doubts(batch, findings)
        if self.background:
            message = (
                "The model is of the excess hazard: its survival is relative survival, and its likelihood and AIC "
                "cannot be set beside those of a fit without background."
            )
            yield Notice(code="relative_survival", message=message)
            if self.background.year and self.background.table is not None:
                yield from self.background.cohort(batch, self.background.year).doubts(batch)

    def form(self, family: type[Family]) -> Form:
        form = super().form(family)
        places = (family.ancillary_place(name, form.knots, pointer_to("ancillary", name)) for name in self.ancillary)
        return replace(form, ancillary=tuple(places))

    @property
    def _on_cure(self) -> list[str]:
        return self.cure.covariates if self.cure else []

    def covariate_lists(self) -> dict[str, list[str]]:
        others = {pointer_to("ancillary", parameter): names for parameter, names in self.ancillary.items()}
        return {"/covariates": self.covariates, "/cure/covariates": self._on_cure} | others

    def count_rows(self, columns: Mapping[str, Column]) -> int:
        return 3 * len(self.times) * max(len(self.profiles), 1)

    def seconds_for(self, family: type[Family], rows: int, terms: int) -> float:
        refits = 0.4 * terms * ("likelihood-ratio" in self.tests) + self.is_robust
        if self.interval == "profile":
            refits += (16 if self.cure else 6) * (len(self.form(family).parameters) + terms)
        summaries = 2e-5 * family.cost * len(self.times) * max(len(self.profiles), 1)
        return self.cost(family, rows, terms) * (1 + refits) + summaries

    def terms_for(self, family: type[Family], batch: Batch, context: Context) -> tuple[list[Term], list[Term]]:
        """Those of the covariates, clear of the fit's own names, and those of the cure."""
        terms = self.terms(batch, self.covariates, context)
        cure_terms = [term.on(CURE) for term in self.terms(batch, self._on_cure, context, "/cure/covariates")]
        own = [parameter.name for parameter in self.form(family).parameters]
        return set_apart(terms, {*own, *SUMMARIES, *(term.name for term in cure_terms)}), cure_terms

    def ancillary_terms(self, batch: Batch, context: Context) -> list[list[Term]]:
        return [
            [term.on(parameter) for term in self.terms(batch, names, context, pointer_to("ancillary", parameter))]
            for parameter, names in self.ancillary.items()
        ]

    def regress(self, family: type[Family], batch: Batch, context: Context) -> tuple[Findings, Fitted]:
        if self.covariates and not family.effect:
            raise InvalidInput("invalid_model", f"The family {family.name} takes no covariates.", "/covariates")
        terms, cure_terms = self.terms_for(family, batch, context)
        ancillary = self.ancillary_terms(batch, context)
        profiles = dict(self._profiles([terms, cure_terms, *ancillary], batch))
        background = self.background.hazard_of_rows(batch, self.background.year) if self.background else None
        solved = self.solve(family, batch, context, terms, cure_terms, ancillary=ancillary, background=background)
        fits = [(solved.fit, np.arange(batch.shape[0]))] if len(solved.boundary) < batch.shape[0] else []
        fits += [(solved.plain, solved.boundary)] if solved.plain else []

        findings = None
        for fit, replicates in fits:
            inner = context.among(replicates, batch.shape[0])
            if self.is_robust:
                fit = fit.made_robust(self.clusters(fit.problem.batch, inner))
            fitted = Fitted(fit, solved.fit.form, inner, terms, cure_terms, self.interval == "plain", ancillary)
            found = Findings(list(fitted.parameters()), list(fitted_tests(fitted, self.tests, self.null)))
            for group, profile in profiles.items():
                found.estimates += fitted.summaries(_taken(profile, replicates), group, [*dict.fromkeys(self.times)])
            if findings is None:
                findings = found
            else:
                findings.adopt(replicates, found)
        assert findings is not None
        if self.interval == "profile":
            likelihood = ProfileLikelihood(solved.fit, solved.boundary, context.critical)
            findings.estimates = with_profile_limits(findings.estimates, fitted, likelihood, context)
        return findings.void(solved.failed), fitted

    def _profiles(self, term_sets: Sequence[Sequence[Term]], batch: Batch) -> Iterator[tuple[str | None, Profile]]:
        for index, profile in enumerate(self.profiles or [{}]):
            for name in profile:
                if name not in self.regressors():
                    message = f"{quoted(name)} is no covariate of this fit. {suggestion(name, self.regressors())}"
                    raise InvalidInput("unknown_column", message, pointer_to("profiles", index, name))
            yield _label(profile), [at_profile(terms, profile, batch, f"/profiles/{index}") for terms in term_sets]

    def details(self, fitted: Fitted, batch: Batch, data_curves: bool = True) -> ParametricDetails:
        fit, size = fitted.fit, len(fitted.links)
        profiles = dict(self._profiles(fitted.term_sets, batch))
        if fit.form.family.has_negative_times:
            share = 1 - np.min([fit.law(profile).survival(np.zeros(1)) for profile in profiles.values()], axis=0)
            message = f"The fitted law puts {share[0]:.1%} of its events before time 0; its mean and median count them."
            fitted.context.warn(share > 0.01, "negative_times", message)
        if batch.entry is not None and (earliest := batch.entry.min()) > 0:
            reaching = np.min([fit.law(profile).survival(earliest / fit.frame.unit) for profile in profiles.values()])
            message = (
                f"The fitted law puts most events before the earliest entry, {earliest:g}, where there are no data. "
                "The median, mean and survival count from time 0, so they rest on that guess."
            )
            fitted.context.warn(np.array([reaching < 0.5]), "before_entry", message)
        log_likelihood = float(fit.log_likelihood[0])
        return ParametricDetails(
            model=fitted_model(fitted, self.cure),
            covariance=fitted_covariance(fitted),
            log_likelihood=log_likelihood,
            aic=2 * size - 2 * log_likelihood,
            bic=size * np.log(batch.total()[0]) - 2 * log_likelihood,
            converged=True,
            diagnostics=[fitted_residuals(fitted)] if batch.upper is None and not self.background else [],
            curves=self._curves(fitted, batch, profiles, data_curves and not self.background),
        )

    def group_estimates(self, fitted: Fitted, batch: Batch) -> list[EstimateRow]:
        """The summaries at each level of the first covariate, unless profiles say whose are wanted."""
        quiet = replace(fitted, context=replace(fitted.context, notes={}))
        return [
            estimate.row(0)
            for group, profile in ({} if self.profiles else self._at_levels(fitted, batch)).items()
            for estimate in quiet.summaries(profile, group, [*dict.fromkeys(self.times)])
        ]

    def _at_levels(self, fitted: Fitted, batch: Batch) -> dict[str | None, Profile]:
        return {
            group: [at_profile(terms, {name: level}, batch, "") for terms in fitted.term_sets]
            for name in self.regressors()[:1]
            for group, level in few_levels(batch, name).items()
        }

    def _curves(
        self, fitted: Fitted, batch: Batch, profiles: dict[str | None, Profile], data_curves: bool
    ) -> list[Curve]:
        """Fitted curves beside the data's own: level by level, where one covariate with a few levels allows it."""
        groups = drawn_groups(batch, [] if self.profiles else self.regressors())
        if None not in groups:
            profiles = self._at_levels(fitted, batch)
        curves = [
            fitted_curve(fitted, profile, group, 0, float(batch.last_seen.max())) for group, profile in profiles.items()
        ]
        if not data_curves:
            return curves
        if batch.upper is None:
            return plain_curves(groups.items(), fitted.context) + curves
        if batch.shape[1] > _MOST_TURNBULL_ROWS or batch.entry is not None:
            return curves
        return [turnbull_curve(TurnbullCurve(part, 1e-6), group) for group, part in groups.items()] + curves


class Parametric(Regression):
    """One family by maximum likelihood, on exact, censored and truncated times."""

    kind: Literal["parametric"] = "parametric"
    family: Annotated[FitFamily, shown("Family", "family")]
    """The law of the time to the event."""

    title = "Parametric model"
    summary = "Fit one parametric family, with covariates and cure"
    example_in_study: ClassVar[dict[str, Any]] = {"family": "weibull", "covariates": ["arm"], "times": [1]}
    example: ClassVar[dict[str, Any]] = VETERAN | {"family": "weibull", "covariates": ["trt"], "times": [180]}
    result = ParametricResult

    @model_validator(mode="after")
    def _family_suits_its_options(self) -> Self:
        self.check_shape(FAMILIES[self.family])
        self.form(FAMILIES[self.family])
        return self

    def compiled_gain(self) -> float:
        return min(self.gain_for(FAMILIES[self.family]), 2.5 if self.times else np.inf)

    def seconds(self, rows: int, terms: int = 0) -> float:
        return self.seconds_for(FAMILIES[self.family], rows, terms)

    def in_study(self, scenario: Scenario) -> Self:
        compares_arms = scenario.treatment and "covariates" not in self.model_fields_set
        can = FAMILIES[self.family].effect and self.components == 1 and not self._on_cure
        return self.model_copy(update={"covariates": [ARM]}) if compares_arms and can else self

    def run(self, batch: Batch, context: Context) -> Findings:
        findings, fitted = self.regress(FAMILIES[self.family], batch, context)
        findings.extras = lambda: self.details(fitted, batch).model_copy(
            update={"group_estimates": self.group_estimates(fitted, batch)}
        )
        return findings

    def true_value(self, estimate: Estimate, truth: Truth) -> float | None:
        if estimate.term in SUMMARIES:
            profile = next(profile for profile in self.profiles or [{}] if _label(profile) == estimate.group)
            whole = set(profile) >= set(self.regressors())
            return truth.given(profile).summary(estimate.term, estimate.time) if whole else None
        return truth.remembered(("parametric", id(self)), lambda: (self, true_terms(self, truth)))[1].get(estimate.term)


def _label(profile: dict[str, Level]) -> str | None:
    return ", ".join(f"{name}={level_name(value)}" for name, value in profile.items()) or None


def _taken(profile: Profile, replicates: Array) -> Profile:
    return [[value[replicates] if np.size(value) > 1 else value for value in part] for part in profile]
