"""The one fitter: any form, any censoring, one dataset or a batch of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch
from riskset.engine.likelihood.form import Form
from riskset.engine.likelihood.frame import Frame, Standardised
from riskset.engine.likelihood.kernel import LogLikelihood
from riskset.engine.likelihood.newton import (
    FOR_A_FIT,
    FOR_SIMULATION,
    FOR_THE_VALUE,
    Maximum,
    Tolerance,
    maximise,
    start_with_held,
)
from riskset.engine.likelihood.starts import starts, usual_start

_FEWEST_IN_A_COMPONENT = 4  # below this, a component is a spike on a few close times


@dataclass(frozen=True)
class Problem:
    form: Form
    batch: Batch
    knots: Array
    """Shaped (knots, replicates)."""
    terms: Sequence[Array] = ()
    cure_terms: Sequence[Array] = ()
    immune: Array | None = None
    """Rows known to be cured."""

    def take(self, replicates: Array) -> "Problem":
        def part(values: Array) -> Array:
            return values if len(values) == 1 else values[replicates]

        return Problem(
            self.form,
            self.batch.take_replicates(replicates),
            self.knots[:, replicates],
            [*map(part, self.terms)],
            [*map(part, self.cure_terms)],
            None if self.immune is None else part(self.immune),
        )

    def without_cure(self) -> "Problem":
        return replace(self, form=self.form.without_cure(), cure_terms=(), immune=None)


class Fitter:
    """Holds a problem in standard units, and searches it. With `raw`, time and the terms' origins stay as given."""

    def __init__(self, problem: Problem, strict: bool, raw: bool = False) -> None:
        self.problem, self.form = problem, problem.form
        self.tolerance = FOR_A_FIT if strict else FOR_SIMULATION
        self.value_tolerance = FOR_A_FIT if strict else FOR_THE_VALUE
        self.frame = Frame(problem.batch, problem.immune, np.ones(problem.batch.shape[0]) if raw else None)
        self.knots = problem.knots / self.frame.unit
        self.designs = [
            Standardised.of(terms, self.frame.counts, centred=not raw) if terms else None
            for terms in (problem.terms, problem.cure_terms)
        ]
        self.coefficients = len(problem.terms) + len(problem.cure_terms)
        self.reach = np.array([*(p.reach for p in self.form.parameters), *[np.inf] * self.coefficients])
        self.objective = self._log_likelihood()
        # The exponential's estimate is then its start, and the full search can go on from that one evaluation.
        self._starts_at_simpler = self.form.family.nests_exponential and not (
            self.coefficients or self.form.has_cure or "upper" in self.frame.rows
        )

    def _log_likelihood(self, held: int | None = None) -> LogLikelihood:
        designs = [design.values if design else None for design in self.designs]
        return LogLikelihood.of(self.form, self.frame.rows, self.knots, designs, held)

    @cached_property
    def simpler(self) -> Maximum:
        """With the family's nested parameter at 0."""
        assert self.form.family.nested is not None
        tolerance = self.value_tolerance
        if self.form.starts_from_moments and tolerance is FOR_THE_VALUE:
            tolerance = tolerance._replace(step=np.inf)  # its value is all that is wanted, even on the way to no cure
        start = usual_start(self.form, self.frame.crude, self.coefficients)
        objective = self.objective if self._starts_at_simpler else self._log_likelihood(self.form.family.nested)
        return maximise(objective, start, tolerance, held=[self.form.family.nested], reach=self.reach)

    def search(self) -> Maximum:
        candidates = starts(self.form, self.frame.crude, self.coefficients)
        start, at_start = next(candidates), None
        if self.form.components > 1:
            return self._best_mixture(start, [*candidates])
        if self.form.family.nested is not None and not self.form.starts_from_moments:
            if self._starts_at_simpler and self.simpler.converged.all():
                start, at_start = self.simpler.last_theta, self.simpler.last
            else:
                start = np.where(self.simpler.converged, self.simpler.theta, start)
        best = maximise(self.objective, start, self.tolerance, reach=self.reach, at_start=at_start)
        while len(failed := np.flatnonzero(~best.converged & (self.frame.crude.events > 0))):
            if (other_start := next(candidates, None)) is None:
                break
            other = self._climb(failed, other_start, self.tolerance)
            # A peak below the ridge that the first search ran along is no maximum.
            best.adopt(failed, other, other.value > best.value[failed] + np.where(other.converged, -1e-6, 1e-6))
        return best

    def held_value(self, maximum: Maximum, held: Sequence[int], values: Array) -> Array:
        """The highest value with these parameters held; NaN where none is found."""
        if len(held) == len(maximum.theta):
            return self.objective.evaluate(values).value
        start = np.where(maximum.converged, start_with_held(maximum, held, values), np.nan)
        best = maximise(self.objective, start, self.value_tolerance, held=held, reach=self.reach)
        if len(failed := np.flatnonzero(maximum.converged & ~best.converged)):
            for start in (maximum.theta.copy(), *starts(self.form, self.frame.crude, self.coefficients)):
                start[list(held)] = values
                other = self._climb(failed, start, self.value_tolerance, held)
                best.adopt(failed, other, other.value > best.value[failed])
        return np.where(np.isfinite(best.value), best.value, np.nan)

    def _climb(self, replicates: Array, start: Array, tolerance: Tolerance, held: Sequence[int] = ()) -> Maximum:
        return maximise(self.objective.select(replicates), start[:, replicates], tolerance, held=held, reach=self.reach)

    def _best_mixture(self, first: Array, others: list[Array]) -> Maximum:
        """The highest proper peak. A mixture's likelihood also has spikes without bound, which are no estimate."""
        batch = self.problem.batch
        patients = batch.total() if batch.weight is None else np.maximum(batch.total(), batch.shape[1])

        def climb(start: Array) -> Maximum:
            peak = maximise(self.objective, start, self.tolerance, reach=self.reach)
            smallest = np.exp(np.min(self.form.log_weights(peak.theta), axis=0))
            peak.converged &= smallest * patients >= _FEWEST_IN_A_COMPONENT
            return peak

        best = climb(first)
        for other in map(climb, others):
            better = (other.converged > best.converged) | (other.converged & (other.value > best.value + 1e-7))
            best.adopt(np.arange(len(better)), other, better)
        return self._in_order(best)

    def _in_order(self, peak: Maximum) -> Maximum:
        """Components are numbered by their medians, so that a name means the same in every replicate."""
        form, theta = self.form, peak.theta.copy()
        order = np.argsort([member.median() for member in form.members(theta, self.knots)], axis=0)
        count = len(form.own) * form.components
        members = theta[:count].reshape(form.components, len(form.own), -1)
        log_weights = np.take_along_axis(np.array(form.log_weights(theta)), order, axis=0)
        theta[:count] = np.take_along_axis(members, order[:, None], axis=0).reshape(count, -1)
        theta[count : count + form.components - 1] = log_weights[1:] - log_weights[0]
        ordered = maximise(self.objective, np.where(peak.converged, theta, np.nan), self.tolerance, reach=self.reach)
        peak.adopt(np.arange(len(peak.value)), ordered, peak.converged)
        return peak
