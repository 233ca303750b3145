from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from riskset.engine.analyses.base import VETERAN, require_events
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Estimate, Findings, Test
from riskset.engine.analyses.regression.fitted import LIKELIHOOD_RATIO, WALD, Covariance
from riskset.engine.analyses.regression.options import runaway
from riskset.engine.analyses.regression.terms import Term, WithCovariates, apart, drawn_groups, factor_spans, set_apart
from riskset.engine.analyses.results import FitResult
from riskset.engine.analyses.step_curves import plain_curves
from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch
from riskset.engine.errors import InvalidInput, quoted
from riskset.engine.estimators.likelihood.frame import Standardised
from riskset.engine.estimators.ranks.partial_likelihood import PartialLikelihood
from riskset.engine.estimators.ranks.product_limit import ProductLimit
from riskset.engine.estimators.ranks.risk_sets import RiskSets, strata_codes
from riskset.engine.numerics.linear import invert, quadratic, sandwich
from riskset.engine.numerics.newton import (
    FOR_A_FIT,
    FOR_SIMULATION,
    FOR_THE_VALUE,
    Maximum,
    maximise,
    start_with_held,
)
from riskset.engine.scenario.spec import ARM, Scenario
from riskset.engine.scenario.truth import Truth
from riskset.engine.spec import Name, Number, shown

_PROPORTIONAL = "proportional-hazards"
_TestName = Literal["wald", "likelihood-ratio", "proportional-hazards"]


class CoxResult(FitResult):
    covariance: Covariance
    log_likelihood: Number
    """Partial."""
    null_log_likelihood: Number
    aic: Number
    converged: bool


class Cox(WithCovariates):
    """Proportional hazards with a free baseline."""

    kind: Literal["cox"] = "cox"
    strata: Annotated[list[Name], Field(max_length=10), shown("Stratify by", "columns")] = Field(default_factory=list)
    """Each combination of these columns has a baseline of its own."""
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
    ] = Field(default=[WALD, LIKELIHOOD_RATIO, _PROPORTIONAL])  # type: ignore[list-item]
    """`proportional-hazards` is the score test for a trend in each effect, against the Kaplan-Meier time scale."""

    title = "Cox regression"
    summary = "Cox regression, with a test of proportional hazards"
    example_in_study: ClassVar[dict[str, Any]] = {"covariates": ["arm"]}
    example: ClassVar[dict[str, Any]] = VETERAN | {"covariates": ["trt", "karno", "celltype"]}
    result = CoxResult

    def columns(self) -> dict[str, str]:
        return super().columns() | {f"/strata/{index}": name for index, name in enumerate(self.strata)}

    def seconds(self, rows: int, terms: int = 0) -> float:
        refits = 0.4 * terms * (LIKELIHOOD_RATIO in self.tests)
        return 1.2e-7 * rows * (1 + terms * (1 + terms / 60)) * (1 + refits)

    def in_study(self, scenario: Scenario) -> Self:
        return self.model_copy(update={"covariates": [ARM]}) if scenario.treatment and not self.covariates else self

    def run(self, batch: Batch, context: Context) -> Findings:
        if not self.covariates:
            raise InvalidInput("no_covariates", "A Cox model needs covariates: name at least one.", "/covariates")
        if shared := [name for name in self.strata if name in self.covariates]:
            message = f"{quoted(shared[0])} is both a covariate and a stratum. Keep it as one of the two."
            raise InvalidInput("collinear_covariates", message, "/strata")
        terms, empty = self.terms(batch, self.covariates, context), require_events(batch, context)
        terms = set_apart(terms, {term.name for term in terms if term.step})
        strata = strata_codes(batch, self.strata)
        scaled = Standardised.of([_about_its_bulk(term.values, strata, context) for term in terms], None, centred=False)
        # Weights near 1 keep the search's tolerances in their proper units.
        unit = 1.0 if batch.weight is None else float(batch.weight.mean())
        near_one = batch if batch.weight is None else replace(batch, weight=batch.weight / unit)
        design = scaled.values.transpose(1, 0, 2)
        objective = PartialLikelihood(near_one, design, strata, self.ties == "efron")
        zero = np.zeros((len(terms), batch.shape[0]))
        at_zero = objective.evaluate(zero)
        peak = maximise(objective, zero, FOR_A_FIT if context.strict else FOR_SIMULATION, at_start=at_zero)

        def cause() -> str:
            steps = np.nan_to_num(peak.last_step[:, 0])
            steps = steps if steps.any() else peak.theta[:, 0]  # so far out that the slope has underflowed
            found = runaway(steps / max(np.abs(steps).max(), 1e-300), terms)
            return found or "The covariates do not vary within the risk sets: check them against the strata."

        message = "The partial likelihood has no maximum."
        context.refuse(~peak.converged & ~empty, "no_maximum", message, "/covariates", cause)
        estimate, covariance = (
            peak.theta / scaled.spread,
            peak.covariance / scaled.spread / scaled.spread[:, None] / unit,
        )

        def ratio(held: list[int]) -> Array:
            rest = at_zero.value
            if len(held) < len(terms):
                start = np.where(peak.converged, start_with_held(peak, held, zero[held]), 0.0)
                found = maximise(objective, start, FOR_A_FIT if context.strict else FOR_THE_VALUE, held=held)
                rest = np.where(found.converged, found.value, np.nan)
            return 2 * unit * np.maximum(peak.value - rest, 0)

        findings = Findings()
        for index, term in enumerate(terms):
            value, se = estimate[index], np.sqrt(covariance[index, index])
            findings.estimates.append(context.estimate(term.name, value, se, ratio_kind="hazard-ratio"))
            if WALD in self.tests:
                findings.tests.append(context.z_test(term.name, WALD, value / se, -1))
            if LIKELIHOOD_RATIO in self.tests:
                root = np.sign(value) * np.sqrt(ratio([index]))
                findings.tests.append(context.z_test(term.name, LIKELIHOOD_RATIO, root, -1, squared=True))
        for name, span in (factor_spans(terms) | _all_together(terms)).items():
            if WALD in self.tests:
                statistic = quadratic(invert(covariance[np.ix_(span, span)])[0], estimate[span])
                findings.tests.append(context.chi_square_test(name, WALD, statistic, len(span)))
            if LIKELIHOOD_RATIO in self.tests:
                findings.tests.append(context.chi_square_test(name, LIKELIHOOD_RATIO, ratio(span), len(span)))
        if _PROPORTIONAL in self.tests:
            findings.tests += _proportionality(objective, batch, peak, terms, unit, context)

        def extras() -> dict[str, Any]:
            names, offset = [term.name for term in terms], np.log(unit) * batch.total(1.0 * batch.event)[0]
            log_likelihood = unit * peak.value[0] - offset
            return {
                "covariance": Covariance(
                    terms=names, links=["identity"] * len(names), matrix=covariance[..., 0].tolist()
                ),
                "log_likelihood": log_likelihood,
                "null_log_likelihood": unit * at_zero.value[0] - offset,
                "aic": 2 * len(names) - 2 * log_likelihood,
                "converged": True,
                "curves": plain_curves(drawn_groups(batch, self.covariates[:1]).items(), context),
            }

        findings.extras = extras
        return findings.void(~peak.converged | empty)

    def true_value(self, estimate: Estimate, truth: Truth) -> float | None:
        for column in self.covariates:
            step = None
            if estimate.term.startswith(f"{column}[") and (levels := truth.levels(column)):
                step = self.reference_of(column, levels), estimate.term[len(column) + 1 : -1]
            if step or estimate.term == column:
                return truth.log_hazard_ratio(column, step, [*self.covariates, *self.strata])
        return None


def _about_its_bulk(values: Array, strata: Array | None, context: Context) -> Array:
    """A shift within a stratum changes nothing. One to a median keeps the digits that an extreme value would take."""
    if not context.single:
        return values - values.mean(axis=1, keepdims=True)
    codes = np.zeros(values.shape[1], int) if strata is None else np.unique(strata[0], return_inverse=True)[1]
    sizes = np.bincount(codes)
    ordered = np.sort(values[0]) if strata is None else values[0, np.lexsort((values[0], codes))]
    return values - ordered[np.cumsum(sizes) - (sizes + 1) // 2][codes]


def _all_together(terms: Sequence[Term]) -> dict[str, list[int]]:
    columns = {term.column for term in terms}
    return {apart("global", columns, "all covariates"): list(range(len(terms)))} if len(columns) > 1 else {}


def _proportionality(
    objective: PartialLikelihood, batch: Batch, peak: Maximum, terms: Sequence[Term], unit: float, context: Context
) -> Iterator[Test]:
    """As R's cox.zph, whose time scale is the pooled curve without weights, just before each event."""
    pooled = RiskSets(replace(batch, weight=None), keep_rows=True)
    fallen = pooled.spread(1 - np.pad(ProductLimit(pooled).survival[:, :-1], ((0, 0), (1, 0)), constant_values=1))
    scale = objective.sets.sorted(pooled.unsorted(fallen * pooled.is_event))
    scale -= (np.vecdot(scale, objective.event) / objective.event.sum(axis=1))[:, None]
    score, (plain, once, twice) = objective.trend_in_time(np.where(peak.converged, peak.theta, 0), scale)
    left = twice - sandwich(once, invert(plain)[0])
    spans = {
        column: [i for i, term in enumerate(terms) if term.column == column]
        for column in dict.fromkeys(t.column for t in terms)
    }
    for name, span in (spans | _all_together(terms)).items():
        precision, definite = invert(left[np.ix_(span, span)])
        informative = definite & (np.einsum("iir->ir", left)[span] > 1e-12 * np.einsum("iir->ir", plain)[span]).all(
            axis=0
        )
        message = "There are too few distinct event times to test proportional hazards."
        context.warn(peak.converged & ~informative, "no_test", message)
        statistic = np.where(informative, unit * quadratic(precision, score[span]), np.nan)
        yield context.chi_square_test(name, _PROPORTIONAL, statistic, len(span))
