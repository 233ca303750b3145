"""The maximum of Cox's partial likelihood on a batch, and the tests that it allows."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Test
from riskset.engine.analyses.regression.fitted_tests import wald_statistic
from riskset.engine.analyses.regression.options import runaway
from riskset.engine.arrays import Array
from riskset.engine.compiled.loops import worth_compiling_a_fit
from riskset.engine.data.batch import Batch
from riskset.engine.data.terms import Term, apart, covariate_spans
from riskset.engine.estimators.likelihood.frame import Standardised
from riskset.engine.estimators.ranks.compiled_partial_likelihood import CompiledPartialLikelihood
from riskset.engine.estimators.ranks.partial_likelihood import PartialLikelihood
from riskset.engine.estimators.ranks.product_limit import ProductLimit
from riskset.engine.estimators.ranks.risk_sets import RiskSets
from riskset.engine.estimators.robust import robust_covariance
from riskset.engine.numerics.linear import invert, quadratic, sandwich
from riskset.engine.numerics.maximum import FOR_A_FIT, FOR_SIMULATION, FOR_THE_VALUE, Maximum, start_with_held
from riskset.engine.numerics.newton import maximise

PROPORTIONAL = "proportional-hazards"


class CoxFit:
    """The search runs on standardised covariates and on weights near 1. What it gives out is on the data's scale."""

    def __init__(
        self, batch: Batch, terms: Sequence[Term], strata: Array | None, efron: bool, context: Context
    ) -> None:
        self.batch, self.terms, self.context = batch, terms, context
        scaled = Standardised.of([_about_its_bulk(term.values, strata, context) for term in terms], None, centred=False)
        self.mean_weight = 1.0 if batch.weight is None else float(batch.weight.mean())
        near_one = batch if batch.weight is None else replace(batch, weight=batch.weight / self.mean_weight)
        careful = partial(PartialLikelihood, near_one, scaled.values.transpose(1, 0, 2), strata, efron)
        self._careful, self._spread = careful, scaled.spread
        self.zero, self._sets = np.zeros((len(terms), batch.shape[0])), None
        if batch.entry is None and worth_compiling_a_fit(batch.time.size, len(terms)):
            self._sets = RiskSets(near_one, strata)
            self._search(CompiledPartialLikelihood(self._sets, scaled.values, efron))
        if self._sets is None or (context.single and not self.peak.converged.all()):
            self._search(careful())
        elif len(lost := np.flatnonzero(~self.peak.converged & _spans_far(self.peak))):
            found = maximise(careful().select(lost), self.zero[:, lost], FOR_SIMULATION)
            self.peak.adopt(lost, found, found.converged)
        self.estimate = self.peak.theta / scaled.spread
        self.covariance = self.peak.covariance / scaled.spread / scaled.spread[:, None] / self.mean_weight

    def _search(self, objective: PartialLikelihood | CompiledPartialLikelihood) -> None:
        self.objective = objective
        tolerance = FOR_A_FIT if self.context.strict else FOR_SIMULATION
        self.peak = maximise(objective, self.zero, tolerance)

    @cached_property
    def _by_row(self) -> PartialLikelihood:
        return self.objective if isinstance(self.objective, PartialLikelihood) else self._careful()

    def make_robust(self, clusters: Array | None) -> None:
        scores = self._by_row.row_scores(np.where(self.peak.converged, self.peak.theta, 0))
        covariance = sandwich(self.peak.covariance, robust_covariance(scores, clusters))
        self.covariance = covariance / self._spread / self._spread[:, None]

    def effects_over_time(self) -> tuple[Array, Array, Array]:
        """Of a single fit's events in order of time: their times, weights and scaled Schoenfeld residuals.

        The residuals have the estimate added, so that their mean near a time is about the coefficient then.
        """
        rows = self._by_row
        events = np.flatnonzero(rows.event[0])
        events = events[np.argsort(rows.sets.time[0, events], stable=True)]
        weight, residuals = rows.own_weight[0, events], rows.schoenfeld(self.peak.theta)[:, 0, events]
        effects = self.estimate + weight.sum() * (self.peak.covariance[..., 0] @ residuals) / self._spread
        return rows.sets.time[0, events], weight, effects

    @cached_property
    def _value_at_zero(self) -> Array:
        return self.objective.evaluate(self.zero).value

    def why_no_maximum(self) -> str:
        """Of a single fit."""
        found = running_off(self.peak, self.terms)
        return found or "The covariates do not vary within the risk sets: check them against the strata."

    def log_likelihoods(self) -> tuple[float, float]:
        """Of a single fit: at the maximum, and without covariates."""
        offset = np.log(self.mean_weight) * self.batch.total(1.0 * self.batch.event)[0]
        return self.mean_weight * self.peak.value[0] - offset, self.mean_weight * self._value_at_zero[0] - offset

    def wald(self, places: list[int]) -> Array:
        """The chi-square of these coefficients all being 0."""
        return wald_statistic(self.estimate[places], self.covariance[np.ix_(places, places)])

    def likelihood_ratio(self, places: list[int]) -> Array:
        """The same by a further fit, with them held at 0."""
        peak = self.peak
        if len(places) == len(self.terms):
            rest = self._value_at_zero
        else:
            start = np.where(peak.converged, start_with_held(peak, places, self.zero[places]), 0.0)
            found = maximise(self.objective, start, FOR_A_FIT if self.context.strict else FOR_THE_VALUE, held=places)
            rest = np.where(found.converged, found.value, np.nan)
        return 2 * self.mean_weight * np.maximum(peak.value - rest, 0)

    def proportionality(self) -> Iterator[Test]:
        """As R's cox.zph: a score test for a trend in each covariate's effect, and in all together."""
        peak = self.peak
        score, (plain, once, twice) = self.objective.trend_in_time(
            np.where(peak.converged, peak.theta, 0), self._time_scale()
        )
        left = twice - sandwich(once, invert(plain)[0])
        has_information = np.einsum("iir->ir", left) > 1e-12 * np.einsum("iir->ir", plain)
        for name, span in (covariate_spans(self.terms) | all_together(self.terms)).items():
            precision, definite = invert(left[np.ix_(span, span)])
            informative = definite & has_information[span].all(axis=0)
            message = "There are too few distinct event times to test proportional hazards."
            self.context.warn(peak.converged & ~informative, "no_test", message)
            statistic = np.where(informative, self.mean_weight * quadratic(precision, score[span]), np.nan)
            yield self.context.chi_square_test(name, PROPORTIONAL, statistic, len(span))

    def _time_scale(self) -> Array:
        """How far the pooled curve, without weights, has fallen just before each event; centred on the events."""
        batch, pooled = self.batch, self._sets
        if pooled is None or pooled.has_strata or batch.weight is not None:
            pooled = RiskSets(replace(batch, weight=None))
        fallen = pooled.spread(1 - np.pad(ProductLimit(pooled).survival[:, :-1], ((0, 0), (1, 0)), constant_values=1))
        scale = pooled.unsorted(fallen * pooled.is_event)
        counted = batch.event if batch.weight is None else batch.event & (batch.weight > 0)
        scale -= (np.vecdot(scale, 1.0 * counted) / np.count_nonzero(counted, axis=1))[:, None]
        return scale


def running_off(peak: Maximum, terms: Sequence[Term]) -> str | None:
    """Names the coefficients of a single fit that run to infinity."""
    steps = np.nan_to_num(peak.last_step[:, 0])
    steps = steps if steps.any() else peak.theta[:, 0]  # so far out that the slope has underflowed
    return runaway(steps / max(np.abs(steps).max(), 1e-300), terms)


def _spans_far(peak: Maximum) -> Array:
    """Where the risks may have left the range of a float, which only the careful sums can bear."""
    return np.abs(peak.theta).sum(axis=0) > 300


def all_together(terms: Sequence[Term]) -> dict[str, list[int]]:
    covariates = covariate_spans(terms)
    return {apart("global", covariates, "all covariates"): list(range(len(terms)))} if len(covariates) > 1 else {}


def _about_its_bulk(values: Array, strata: Array | None, context: Context) -> Array:
    """A shift within a stratum changes nothing. One to a median keeps the digits that an extreme value would take."""
    if not context.single:
        return values - values.mean(axis=1, keepdims=True)
    codes = np.zeros(values.shape[1], int) if strata is None else np.unique(strata[0], return_inverse=True)[1]
    sizes = np.bincount(codes)
    ordered = np.sort(values[0]) if strata is None else values[0, np.lexsort((values[0], codes))]
    return values - ordered[np.cumsum(sizes) - (sizes + 1) // 2][codes]
