from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np

from riskset.engine.analyses.base import require_events
from riskset.engine.analyses.competing.base import RELAPSE, CompetingDetails, Incidences, WithCompeting, competing_in
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Estimate, Findings
from riskset.engine.analyses.regression.arms import ComparesArms
from riskset.engine.analyses.regression.covariates import drawn_groups
from riskset.engine.analyses.regression.cox_fit import all_together, running_off
from riskset.engine.analyses.regression.fitted_tests import WALD, wald_statistic
from riskset.engine.analyses.results import Covariance, FitResult
from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch
from riskset.engine.data.terms import Term, factor_spans
from riskset.engine.errors import InvalidInput
from riskset.engine.estimators.likelihood.frame import Standardised
from riskset.engine.estimators.ranks.subdistribution import SubdistributionRows
from riskset.engine.numerics.linear import sandwich
from riskset.engine.numerics.maximum import FOR_A_FIT, FOR_SIMULATION, Maximum
from riskset.engine.numerics.newton import maximise
from riskset.engine.scenario.truth import Truth


class FineGrayDetails(CompetingDetails):
    covariance: Covariance
    converged: bool


class FineGrayResult(FineGrayDetails, FitResult):
    pass


class FineGray(WithCompeting, ComparesArms):
    """Regression on the cumulative incidence of one event, through its subdistribution hazard."""

    kind: Literal["fine-gray"] = "fine-gray"

    title = "Fine-Gray regression"
    summary = "Fine-Gray regression of cumulative incidence under competing risks"
    example_in_study: ClassVar[dict[str, Any]] = {"covariates": ["arm"]}
    example: ClassVar[dict[str, Any]] = RELAPSE
    result = FineGrayResult

    def seconds(self, rows: int, terms: int = 0) -> float:
        return 3e-7 * rows * (1.5 + max(terms, 1) * (1 + terms / 40))

    def compiled_gain(self) -> float:
        return 2

    def run(self, batch: Batch, context: Context) -> Findings:
        if batch.entry is not None:
            message = "fine-gray takes no late entry. Leave entry out, or use cumulative-incidence or cox."
            raise InvalidInput("late_entry", message, "/outcome/entry")
        terms, empty = self.model_terms(batch, context), require_events(batch, context)
        peak, estimate, covariance = _fit(batch, terms, context)
        cause = partial(_why_no_maximum, peak, terms)
        context.refuse(~peak.converged & ~empty, "no_maximum", "The likelihood has no maximum.", "/covariates", cause)
        findings = Findings(extras=lambda: self._details(batch, terms, covariance, context))
        for term, value, se in zip(terms, estimate, np.sqrt(np.einsum("iir->ir", covariance)), strict=True):
            row = context.estimate(term.name, value, se, ratio_kind="subdistribution-hazard-ratio", of_term=term)
            findings.estimates.append(row)
            findings.tests.append(context.z_test(term.name, WALD, value / se, benefit=-1))
        for name, span in (factor_spans(terms) | all_together(terms)).items():
            statistic = wald_statistic(estimate[span], covariance[np.ix_(span, span)])
            findings.tests.append(context.chi_square_test(name, WALD, statistic, len(span)))
        if context.single:
            message = "The events are too few for a variance, so a test is null."
            context.warn(np.isnan(np.sum([test.statistic for test in findings.tests], axis=0)), "no_test", message)
        return findings.void(~peak.converged | empty)

    def _details(self, batch: Batch, terms: Sequence[Term], covariance: Array, context: Context) -> FineGrayDetails:
        names, groups = [term.name for term in terms], drawn_groups(batch, self.regressors()[:1])
        return FineGrayDetails(
            covariance=Covariance(terms=names, links=["identity"] * len(names), matrix=covariance[..., 0].tolist()),
            converged=True,
            curves=[Incidences(part).drawn(group, context, 1000) for group, part in groups.items()],
            competing_events=batch.total(1.0 * competing_in(batch))[0],
        )

    def true_value(self, estimate: Estimate, truth: Truth) -> float | None:
        """Known for a single covariate, where the subdistribution hazards are in fact proportional."""
        if estimate.of_term is None or len(self.regressors()) > 1 or len(estimate.of_term.parts) > 1:
            return None
        (part,) = estimate.of_term.parts
        before, after = (truth.given({part.column: value}) for value in part.contrast or (0.0, 1.0))
        if not (before.arms and after.arms):
            return None
        times = before.event_times(np.array([0.05, 0.3, 0.6, 0.9]))
        shares = np.array([[group.summary("incidence", time) for time in times] for group in (before, after)], float)
        ratios = np.diff(np.log(-np.log1p(-shares)), axis=0)[0]
        return truth.snapped(round(float(ratios.mean()), 9)) if np.ptp(ratios) < 1e-6 else None


def _fit(batch: Batch, terms: Sequence[Term], context: Context) -> tuple[Maximum, Array, Array]:
    """The peak on standardised terms and weights near 1; and the estimates and covariance on the data's scale."""
    scaled = Standardised.of([term.values for term in terms], None)
    mean_weight = 1.0 if batch.weight is None else float(batch.weight.mean())
    near_one = batch if batch.weight is None else replace(batch, weight=batch.weight / mean_weight)
    rows = SubdistributionRows(near_one, scaled.values.transpose(1, 0, 2))
    start = np.zeros((len(terms), batch.shape[0]))
    peak = maximise(rows.likelihood, start, FOR_A_FIT if context.strict else FOR_SIMULATION)
    covariance = sandwich(peak.covariance, rows.score_covariance(np.where(peak.converged, peak.theta, 0)))
    return peak, peak.theta / scaled.spread, covariance / scaled.spread / scaled.spread[:, None] / mean_weight


def _why_no_maximum(peak: Maximum, terms: Sequence[Term]) -> str:
    return running_off(peak, terms) or "The covariates do not vary among those at risk of the events."
