"""Fine and Gray's (1999) weighted partial likelihood on a batch, by running sums."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch
from riskset.engine.estimators.ranks.incidence import just_before, over, sum_after
from riskset.engine.estimators.ranks.risk_sets import RiskSets
from riskset.engine.numerics.maximum import Evaluation
from riskset.engine.numerics.running_sums import running_sums


class _AtTheta(NamedTuple):
    risks: Array
    totals: Array
    """Of the weighted risks at each event time, and 1 elsewhere."""
    means: Array


@dataclass(frozen=True)
class SubdistributionLikelihood:
    """Arrays are (replicates, rows), in order of time. A tie's counts stand in its first row."""

    design: Array
    """With the terms as a further axis in front."""
    weight: Array
    events: Array
    followed: Array
    """The chance of being uncensored just before the row's time."""
    lingering: Array
    """One over that for a patient with a competing event, who stays in the risk set; 0 for the others."""
    observed: Array
    """The sum of the terms over the events, shaped (terms, replicates, 1)."""

    def select(self, replicates: Array) -> Self:
        return type(self)(*(values[..., replicates, :] for values in vars(self).values()))

    def evaluate(self, theta: Array) -> Evaluation:
        at, observed = self.at(theta), self.observed[..., 0]
        value = (observed * theta).sum(axis=0) - np.vecdot(np.log(at.totals), self.events)
        expected = self.weight * at.risks * self.over_times_at_risk(self.events / at.totals)
        information = _products(self.design, expected) - _products(at.means, self.events)
        return Evaluation(value, observed - np.vecdot(at.means, self.events), information)

    def at(self, theta: Array) -> _AtTheta:
        risks = np.exp(np.einsum("jrn,jr->rn", self.design, theta))
        weighted = risks * self.weight
        totals = np.where(self.events > 0, self._in_risk_set(weighted), 1.0)
        return _AtTheta(risks, totals, np.array([self._in_risk_set(weighted * x) / totals for x in self.design]))

    def lingering_sum(self, values: Array) -> Array:
        """Over the patients with a competing event before the row."""
        return just_before(running_sums(values * self.lingering), 0.0)

    def _in_risk_set(self, values: Array) -> Array:
        return running_sums(values, backwards=True) + self.followed * self.lingering_sum(values)

    def over_times_at_risk(self, steps: Array) -> Array:
        """Each patient's sum of the event times' steps, times their weight in those risk sets."""
        return running_sums(steps) + self.lingering * sum_after(steps * self.followed)


class SubdistributionRows:
    """A batch in order of time. `design` is shaped (terms, replicates or 1, rows)."""

    def __init__(self, batch: Batch, design: Array) -> None:
        # Every row is marked as an event, so that ties among the censored are pooled too.
        self.sets = sets = RiskSets(replace(batch, event=np.ones(batch.shape, bool)))
        weight = np.ones(batch.shape) if sets.weight is None else sets.weight
        self.is_event = sets.sorted(batch.event)
        is_competing = np.zeros(batch.shape, bool) if batch.competing is None else sets.sorted(batch.competing)
        self.is_censored = ~self.is_event & ~is_competing
        self.at_risk = sets.at_risk(weight)
        self.censoring = over(sets.pooled(weight * self.is_censored), self.at_risk)
        followed = sets.spread(just_before(np.cumprod(1 - self.censoring, axis=-1), 1.0))
        design, own = sets.sorted(design), weight * self.is_event
        observed = np.vecdot(design, own)[..., None]
        self.likelihood = SubdistributionLikelihood(
            design, weight, sets.pooled(own), followed, over(1.0 * is_competing, followed), observed
        )

    def score_covariance(self, theta: Array) -> Array:
        """From each patient's score, and from their part in estimating the censoring curve."""
        likelihood, sets = self.likelihood, self.sets
        at = likelihood.at(theta)
        steps, weighted = likelihood.events / at.totals, at.risks * likelihood.weight
        expected, lingering = likelihood.over_times_at_risk(steps), likelihood.lingering_sum(weighted)
        to_come = running_sums(steps * likelihood.followed, backwards=True)
        scores = np.empty(likelihood.design.shape)
        for score, x, means in zip(scores, likelihood.design, at.means, strict=True):
            score[:] = self.is_event * (x - sets.spread(means.copy()))
            score -= at.risks * (x * expected - likelihood.over_times_at_risk(steps * means))
            slope = likelihood.lingering_sum(weighted * x) * to_come
            slope -= lingering * running_sums(steps * likelihood.followed * means, backwards=True)
            slope = over(slope, self.at_risk)
            score -= running_sums(slope * self.censoring)
            score += self.is_censored * sets.spread(slope)
        return _products(scores, likelihood.weight)


def _products(values: Array, weights: Array) -> Array:
    return np.array([np.vecdot(values, one * weights) for one in values])
