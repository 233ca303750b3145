from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from riskset.engine.analyses.base import VETERAN, Times, require_events
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Estimate, Findings, Test
from riskset.engine.analyses.kaplan_meier import median_of
from riskset.engine.analyses.regression.arms import ComparesArms
from riskset.engine.analyses.regression.covariates import drawn_groups
from riskset.engine.analyses.regression.cox_fit import PROPORTIONAL, CoxFit, all_together
from riskset.engine.analyses.regression.fitted_tests import LIKELIHOOD_RATIO, WALD
from riskset.engine.analyses.regression.true_terms import true_log_hazard_ratio
from riskset.engine.analyses.regression.variance import WithVariance
from riskset.engine.analyses.results import TRIAL_SIZED, Covariance, Details, FitResult
from riskset.engine.analyses.step_curves import shown_beside
from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch
from riskset.engine.data.terms import factor_spans
from riskset.engine.errors import InvalidInput, quoted
from riskset.engine.estimators.ranks.product_limit import ProductLimit
from riskset.engine.estimators.ranks.risk_sets import RiskSets, strata_codes
from riskset.engine.scenario.truth import Truth
from riskset.engine.spec import Answer, Name, Number, shown

_TestName = Literal["wald", "likelihood-ratio", "proportional-hazards"]
_MOST_POINTS, _MOST_DRAWN_TERMS = 400, 12


class Schoenfeld(Answer):
    """Scaled Schoenfeld residuals plus the coefficient. Beyond 400 events, a point is the mean of a run of them."""

    term: str
    time: list[Number]
    effect: list[Number]


class CoxDetails(Details):
    schoenfeld: list[Schoenfeld] = Field(default_factory=list)
    """Of the first 12 terms, with the test of proportional hazards, on under 100,000 rows."""
    covariance: Covariance
    log_likelihood: Number
    """Partial."""
    null_log_likelihood: Number
    aic: Number
    converged: bool


class CoxResult(CoxDetails, FitResult):
    pass


class Cox(WithVariance, ComparesArms):
    """Proportional hazards with a free baseline."""

    kind: Literal["cox"] = "cox"
    strata: Annotated[list[Name], Field(max_length=10), shown("Stratify by", "columns")] = Field(default_factory=list)
    """Each combination of these columns has a baseline of its own."""
    times: Annotated[Times, shown("Landmark times", "times")] = Field(default_factory=list)
    """With two groups in `by`: when the efficacy table gives their Kaplan-Meier survival."""
    ties: Annotated[
        Literal["efron", "breslow"],
        shown("Method for tied times", advanced=True, choices={"efron": "Efron", "breslow": "Breslow"}),
    ] = "efron"
    """How events at one time share the risk set."""
    tests: Annotated[
        list[_TestName],
        Field(max_length=3),
        shown(
            "Tests",
            advanced=True,
            choices={
                "wald": "Wald",
                "likelihood-ratio": "Likelihood ratio",
                "proportional-hazards": "Proportional hazards",
            },
        ),
    ] = Field(default=[WALD, LIKELIHOOD_RATIO, PROPORTIONAL])  # type: ignore[list-item]
    """`proportional-hazards` is the score test for a trend in each effect, against the Kaplan-Meier time scale."""

    title = "Cox regression"
    summary = "Cox regression, with a test of proportional hazards"
    example_in_study: ClassVar[dict[str, Any]] = {"covariates": ["arm"]}
    example: ClassVar[dict[str, Any]] = VETERAN | {"covariates": ["trt", "karno", "celltype"]}
    result = CoxResult

    def columns(self) -> dict[str, str]:
        return super().columns() | {f"/strata/{index}": name for index, name in enumerate(self.strata)}

    def compiled_gain(self) -> float:
        return 4.5

    def seconds(self, rows: int, terms: int = 0) -> float:
        refits = 0.4 * terms * (LIKELIHOOD_RATIO in self.tests)
        return 1.2e-7 * rows * (1 + terms * (1 + terms / 60)) * (1 + refits + 2 * self.is_robust)

    def run(self, batch: Batch, context: Context) -> Findings:
        if shared := [name for name in self.strata if name in self.regressors()]:
            message = f"{quoted(shared[0])} is both a covariate and a stratum. Keep it as one of the two."
            raise InvalidInput("collinear_covariates", message, "/strata")
        terms, empty = self.model_terms(batch, context), require_events(batch, context)
        clusters = self.clusters(batch, context)
        fit = CoxFit(batch, terms, strata_codes(batch, self.strata), self.ties == "efron", context)
        message = "The partial likelihood has no maximum."
        context.refuse(~fit.peak.converged & ~empty, "no_maximum", message, "/covariates", fit.why_no_maximum)
        if self.is_robust:
            fit.make_robust(clusters)
        errors = np.sqrt(np.einsum("iir->ir", fit.covariance))
        estimates = [
            context.estimate(term.name, value, se, ratio_kind="hazard-ratio", of_term=term)
            for term, value, se in zip(terms, fit.estimate, errors, strict=True)
        ]
        findings = Findings(estimates, list(self._tests(fit, errors, context)), lambda: self._details(fit, context))
        return findings.void(~fit.peak.converged | empty)

    def _tests(self, fit: CoxFit, errors: Array, context: Context) -> Iterator[Test]:
        """Of each term, of each factor, of all together, and of proportional hazards."""
        for index, term in enumerate(fit.terms):
            if WALD in self.tests:
                yield context.z_test(term.name, WALD, fit.estimate[index] / errors[index], benefit=-1)
            if LIKELIHOOD_RATIO in self.tests:
                root = np.sign(fit.estimate[index]) * np.sqrt(fit.likelihood_ratio([index]))
                yield context.z_test(term.name, LIKELIHOOD_RATIO, root, benefit=-1, squared=True)
        for name, span in (factor_spans(fit.terms) | all_together(fit.terms)).items():
            if WALD in self.tests:
                yield context.chi_square_test(name, WALD, fit.wald(span), len(span))
            if LIKELIHOOD_RATIO in self.tests:
                yield context.chi_square_test(name, LIKELIHOOD_RATIO, fit.likelihood_ratio(span), len(span))
        if PROPORTIONAL in self.tests:
            yield from fit.proportionality()

    def _details(self, fit: CoxFit, context: Context) -> CoxDetails:
        names, (at_peak, at_zero) = [term.name for term in fit.terms], fit.log_likelihoods()
        # Over repeated events, a product-limit curve is nobody's survival.
        groups = {} if self.has_repeated_events(fit.batch) else drawn_groups(fit.batch, self.regressors()[:1])
        curves = {group: ProductLimit(RiskSets(part)) for group, part in groups.items()}
        quiet = replace(context, notes={})
        return CoxDetails(
            schoenfeld=_schoenfeld(fit) if PROPORTIONAL in self.tests and fit.batch.shape[1] < TRIAL_SIZED else [],
            covariance=Covariance(terms=names, links=["identity"] * len(names), matrix=fit.covariance[..., 0].tolist()),
            log_likelihood=at_peak,
            null_log_likelihood=at_zero,
            aic=2 * len(names) - 2 * at_peak,
            converged=True,
            curves=shown_beside(curves.items(), context) if curves else [],
            group_estimates=[median_of(curve, group, "log", quiet).row(0) for group, curve in curves.items() if group],
        )

    def true_value(self, estimate: Estimate, truth: Truth) -> float | None:
        term = estimate.of_term
        return None if term is None else true_log_hazard_ratio(term, truth, [*self.regressors(), *self.strata])


def _schoenfeld(fit: CoxFit) -> list[Schoenfeld]:
    time, weight, effects = fit.effects_over_time()
    runs = np.unique(np.linspace(0, len(time), _MOST_POINTS, endpoint=False).astype(int))
    times, *means = np.add.reduceat(
        np.vstack([time, effects[:_MOST_DRAWN_TERMS]]) * weight, runs, axis=1
    ) / np.add.reduceat(weight, runs)
    return [
        Schoenfeld(term=term.name, time=times.tolist(), effect=own.tolist())
        for term, own in zip(fit.terms, means, strict=False)
    ]
