"""Cox's partial likelihood in numpy: Efron's or Breslow's ties, weights, strata, late entry and risks of any range."""

from collections.abc import Sequence
from copy import copy
from typing import Any, NamedTuple, Self

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch
from riskset.engine.estimators.ranks.risk_sets import RiskSets
from riskset.engine.estimators.ranks.risk_shares import RiskShares
from riskset.engine.numerics.maximum import Evaluation

_ROWS_AT_ONCE = 16_384
_MOST_CANCELLED = 1e5  # all the risks over those of a risk set, on average, before running sums are given up


class _AtTheta(NamedTuple):
    value: Array
    risks: Array
    per_risk: Array
    """Each event's weight over the sum of risks that it is set against."""
    means: Array
    """Of the terms, in that risk set."""
    inexact: Array
    """The replicates whose sums have overflowed or lost their digits."""


class _TiedEvents:
    """The events that share their time with another. In continuous data they are few, so they are worked on alone."""

    def __init__(self, sets: RiskSets, event: Array) -> None:
        counts = sets.spread(sets.pooled(event.copy()))
        self.rows: Any = (..., *np.nonzero((counts > 1) & (event > 0)))
        self.count = counts[self.rows]
        tie = sets.spread(np.arange(event.size).reshape(event.shape))[self.rows]
        first = np.diff(tie, prepend=-1) != 0
        self._starts, self._tie = np.flatnonzero(first), np.cumsum(first) - 1
        self.gone = (np.arange(len(tie)) - self._starts[self._tie]) / self.count
        """The share of its tie that Efron takes to have left before each."""

    def summed(self, values: Array) -> Array:
        """Over each one's tie."""
        return np.add.reduceat(values, self._starts, axis=-1)[..., self._tie]


class PartialLikelihood:
    """`design` is shaped (terms, replicates or 1, rows)."""

    def __init__(self, batch: Batch, design: Array, strata: Array | None, efron: bool) -> None:
        self._given = batch, design, strata, efron
        self.sets = sets = RiskSets(batch, strata=strata)
        self.design = sets.sorted(design)
        self.event = sets.is_event.astype(float) if sets.weight is None else 1.0 * (sets.is_event & (sets.weight > 0))
        self.own_weight = self.event_weight = self.event if sets.weight is None else self.event * sets.weight
        self.observed = np.vecdot(self.design, self.own_weight)
        self.tied = _TiedEvents(sets, self.event) if efron and sets.has_ties else None
        if self.tied and sets.weight is not None:
            self.event_weight = self.own_weight.copy()
            self.event_weight[self.tied.rows] = self.tied.summed(self.own_weight[self.tied.rows]) / self.tied.count
        self._chosen: Array | None = None
        self._shares: dict[int, RiskShares] = {}

    def select(self, replicates: Array) -> Self:
        """Sorting again pays only once most replicates are done."""
        batch, design, strata, efron = self._given
        chosen = replicates if self._chosen is None else self._chosen[replicates]
        if 3 * len(chosen) < batch.shape[0]:
            strata = strata if strata is None or len(strata) == 1 else strata[chosen]
            return type(self)(
                batch.take_replicates(chosen), design if design.shape[1] == 1 else design[:, chosen], strata, efron
            )
        part = copy(self)
        part._chosen = chosen
        return part

    def evaluate(self, theta: Array) -> Evaluation:
        if self._chosen is not None:
            theta, given = np.zeros((len(theta), len(self.event))), theta
            theta[:, self._chosen] = given
        at = self._at(theta)
        found = Evaluation(at.value, self.observed - np.vecdot(at.means, self.event_weight), self._information(at))
        for replicate in at.inexact:
            value, score, information = self._exactly(replicate, theta[:, replicate], np.ones(self.event.shape[1]))
            found.value[replicate], found.gradient[:, replicate] = value, score
            found.information[..., replicate] = information
        return found if self._chosen is None else found.take(self._chosen)

    def trend_in_time(self, theta: Array, scale: Array) -> tuple[Array, Sequence[Array]]:
        """The score for effects that grow with `scale`, and the information weighted by its powers 0, 1 and 2."""
        at, scale = self._at(theta), self.sets.sorted(scale)
        score = np.vecdot(self.design, self.own_weight * scale) - np.vecdot(at.means, self.event_weight * scale)
        informations = [self._information(at, scale**power) for power in range(3)]
        for replicate in at.inexact:
            parts = [self._exactly(replicate, theta[:, replicate], scale[replicate] ** power) for power in range(3)]
            score[:, replicate] = parts[1][1]
            for information, part in zip(informations, parts, strict=True):
                information[..., replicate] = part[2]
        return score, informations

    def schoenfeld(self, theta: Array) -> Array:
        """Each event's terms less their mean in its risk set, in order of time; 0 in the other rows."""
        return self._less_means(self._exact_means(self._at(theta), theta))

    def row_scores(self, theta: Array) -> Array:
        """Each row's part of the score, its weight included, in the batch's order."""
        at = self._at(theta)
        means = self._exact_means(at, theta)
        expected = self._over_times_at_risk(at.per_risk.copy())
        taken = at.risks * (self.design * expected - self._over_times_at_risk(at.per_risk * means))
        for replicate in at.inexact:
            events, _, of_events, of_nodes = self._shares_at(replicate, theta[:, replicate])
            shared = self.event_weight[replicate, events]
            taken[:, replicate] = self.design[:, replicate] * ((shared @ of_events) @ of_nodes)
            taken[:, replicate] -= ((means[:, replicate, events] * shared) @ of_events) @ of_nodes
        scores = np.empty(taken.shape)
        np.put_along_axis(scores, self.sets.order[None], self.own_weight * self._less_means(means) - taken, axis=-1)
        rows = self.sets.batch.shape[1]
        return scores if self.sets.batch.entry is None else scores[..., :rows] + scores[..., rows:]

    def _exact_means(self, at: _AtTheta, theta: Array) -> Array:
        for replicate in at.inexact:
            events, _, of_events, of_nodes = self._shares_at(replicate, theta[:, replicate])
            at.means[:, replicate, events] = (of_events @ (of_nodes @ self.design[:, replicate].T)).T
        return np.where(self.event, at.means, 0.0)

    def _less_means(self, means: Array) -> Array:
        """Efron's tied events share the average of their means. It changes `means`."""
        if tied := self.tied:
            means[tied.rows] = tied.summed(means[tied.rows]) / tied.count
        return (self.design - means) * self.event

    def _shares_at(self, replicate: int, theta: Array) -> tuple[Array, Array, Any, Any]:
        """The events, the logs of their risk sets' totals, and the two factors of each row's share in these."""
        sets, design, events = self.sets, self.design[:, replicate], np.flatnonzero(self.event[replicate])
        if replicate not in self._shares:
            left = np.ones(self.event.shape)
            if self.tied:
                left[self.tied.rows] -= self.tied.gone
            self._shares[replicate] = RiskShares(*sets.spans(replicate, events), events, left[replicate, events])
        log_weight = 0.0 if sets.weight is None else np.log(np.maximum(sets.weight[replicate], 0))
        return events, *self._shares[replicate].at(theta @ design + log_weight)

    def _exactly(self, replicate: int, theta: Array, scale: Array) -> tuple[float, Array, Array]:
        """One replicate's value, score and information, with each event's part multiplied by `scale`."""
        events, log_totals, of_events, of_nodes = self._shares_at(replicate, theta)
        design = self.design[:, replicate]
        effect = theta @ design
        own, shared = (weights[replicate, events] * scale[events] for weights in (self.own_weight, self.event_weight))
        means, expected = (of_events @ (of_nodes @ design.T)).T, (shared @ of_events) @ of_nodes
        information = (design * expected) @ design.T - (means * shared) @ means.T
        return own @ effect[events] - shared @ log_totals, design[:, events] @ own - means @ shared, information

    def _in_risk_set(self, values: Array) -> Array:
        sums = self.sets.spread(self.sets.at_risk(values))
        if tied := self.tied:
            sums[tied.rows] -= tied.gone * tied.summed(values[tied.rows])
        return sums

    def _at(self, theta: Array) -> _AtTheta:
        effect = self.design[0] * theta[0, :, None]
        for values, coefficient in zip(self.design[1:], theta[1:], strict=True):
            effect += values * coefficient[:, None]
        risks = np.exp(effect, out=effect)
        if self.sets.weight is not None:
            risks *= self.sets.weight
        totals = self._in_risk_set(risks)
        if self.sets.weight is not None or self.sets.has_strata:
            totals = np.where(self.event, totals, 1.0)  # elsewhere rounding may leave nothing at risk
        value = (self.observed * theta).sum(axis=0) - np.vecdot(np.log(totals), self.event_weight)
        inverse = np.reciprocal(totals, out=totals)
        means = self._in_risk_set(risks * self.design)
        means *= inverse
        per_risk = np.multiply(inverse, self.event_weight, out=inverse)
        cancels = self.sets.has_strata or self.sets.batch.entry is not None
        spread = np.abs(risks).sum(axis=1) * per_risk.sum(axis=1) / self.event_weight.sum(axis=1)
        sound = np.isfinite(value) & (spread < (_MOST_CANCELLED if cancels else 1e250))
        inexact = np.flatnonzero(~sound & self.event.any(axis=1) & np.isfinite(theta).all(axis=0))
        return _AtTheta(value, risks, per_risk, means, inexact)

    def _information(self, at: _AtTheta, scale: Array | None = None) -> Array:
        """The risk sets' second moments are summed patient by patient, through the cumulative hazard.

        Without a scale, this uses `at.per_risk` up.
        """
        steps, weights = (
            (at.per_risk, self.event_weight) if scale is None else (at.per_risk * scale, self.event_weight * scale)
        )
        expected = self._over_times_at_risk(steps)
        expected *= at.risks
        return _products(self.design, expected) - _products(at.means, weights)

    def _over_times_at_risk(self, steps: Array) -> Array:
        """Each row's sum of the events' steps, less what Efron takes a tied event to miss. It changes `steps`."""
        forgone = self.tied and self.tied.summed(steps[self.tied.rows] * self.tied.gone)
        sums = self.sets.so_far(self.sets.pooled(steps))
        if self.tied:
            sums[self.tied.rows] -= forgone
        return sums


def _products(values: Array, weights: Array) -> Array:
    """Long rows go a cache-sized stretch at a time."""
    total = np.zeros((len(values), len(values), len(weights)))
    for start in range(0, weights.shape[1], _ROWS_AT_ONCE):
        part = values[..., start : start + _ROWS_AT_ONCE]
        weighted = part * weights[:, start : start + _ROWS_AT_ONCE]
        if len(values) > 3:
            total += np.matmul(weighted.transpose(1, 0, 2), part.transpose(1, 2, 0)).transpose(1, 2, 0)
        else:
            total += np.vecdot(weighted[:, None], part[None])
    return total
