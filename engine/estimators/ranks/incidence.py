"""The Aalen-Johansen estimate of cumulative incidence, and Gray's test, on a batch."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch
from riskset.engine.estimators.ranks.ordering import TIED_WITHIN
from riskset.engine.estimators.ranks.product_limit import ProductLimit
from riskset.engine.estimators.ranks.risk_sets import RiskSets
from riskset.engine.numerics.running_sums import running_sums


def of_any_event(batch: Batch) -> RiskSets:
    return RiskSets(batch if batch.competing is None else replace(batch, event=batch.event | batch.competing))


def just_before(values: Array, first: float) -> Array:
    """Each row gets the value of the row before it."""
    return np.concatenate([np.full((*values.shape[:-1], 1), first), values[..., :-1]], axis=-1)


def sum_after(values: Array) -> Array:
    """Over the later rows."""
    sums = np.zeros(values.shape)
    sums[..., :-1] = running_sums(values, backwards=True)[..., 1:]
    return sums


def over(top: Array | float, bottom: Array) -> Array:
    """The quotient, or 0 where nobody is at risk."""
    return np.where(bottom > 0, top / bottom, 0.0)


class Incidence:
    """Of the events that `cause` marks. `free` is the Kaplan-Meier curve of any event."""

    def __init__(self, free: ProductLimit, cause: Array) -> None:
        self.free, sets = free, free.sets
        self.is_cause = sets.sorted(cause) & sets.is_event
        self.events = sets.pooled(1.0 * self.is_cause if sets.weight is None else self.is_cause * sets.weight)
        self.per_patient = np.where(free.events > 0, 1 / free.at_risk, 0.0)
        self.step = just_before(free.survival, 1.0) * self.per_patient
        """What one event at that time adds."""

    def at(self, time: float) -> tuple[Array, Array]:
        """With its standard error."""
        value, se = self._weighted_sum(1.0 * (self.free.time <= time * (1 + TIED_WITHIN)), time)
        return np.minimum(value, 1), se

    def time_lost(self, time: float) -> tuple[Array, Array]:
        """The area under the curve up to that time, with its standard error."""
        return self._weighted_sum(np.maximum(time - self.free.time, 0), time)

    def _weighted_sum(self, weights: Array, time: float) -> tuple[Array, Array]:
        """Of the curve's jumps. Its variance is the sum of squares of each patient's influence."""
        free, sets = self.free, self.free.sets
        gained = weights * self.step
        jumps = gained * self.events
        forgone = sum_after(jumps) * free.per_survivor  # an event of any kind lowers every later jump
        expected = running_sums((gained * self.events - forgone * free.events) * self.per_patient)
        influence = sets.spread(gained) * self.is_cause - sets.spread(forgone) * sets.is_event - expected
        variance = sets.batch.total(sets.unsorted(influence) ** 2)
        return np.where(free.reaches(time), jumps.sum(axis=1), np.nan), np.sqrt(variance)

    def curve(self) -> tuple[Array, Array]:
        """At every row, with a standard error that leaves out the covariance between times, which late entry brings."""
        free, own = self.free, self.events
        value = running_sums(self.step * own)
        squared = self.step**2 * own * (1 - own * self.per_patient)
        crossed = self.step * own * self.per_patient * (free.per_survivor > 0)
        greenwood = free.hazard * free.per_survivor
        variance = running_sums(squared + 2 * crossed * value + greenwood * value**2)
        variance += value * (value * free.greenwood - 2 * running_sums(crossed + greenwood * value))
        return np.minimum(value, 1), np.sqrt(np.maximum(variance, 0))


class _GroupCurves(NamedTuple):
    """One group's figures at the pooled event times."""

    at_risk: Array
    events: Array
    competing: Array
    free_before: Array
    free: Array

    @classmethod
    def of(cls, sets: RiskSets, is_cause: Array, member: Array) -> "_GroupCurves":
        weight = sets.sorted(1.0 * member) * (1.0 if sets.weight is None else sets.weight)
        at_risk, events, competing = (
            sets.at_risk(weight),
            sets.events(weight * is_cause),
            sets.events(weight * ~is_cause),
        )
        hazard = over(events + competing, at_risk)
        free = np.cumprod(np.where(hazard < 1 - 1e-10, 1 - hazard, 0.0), axis=-1)
        return cls(at_risk, events, competing, just_before(free, 1.0), free)


def gray_scores(batch: Batch, members: list[Array]) -> tuple[Array, Array]:
    """Gray's (1988) score of each group but the first, and their covariance. The replicate is the last axis."""
    sets = of_any_event(batch)
    is_cause = sets.sorted(batch.event)
    groups = [_GroupCurves.of(sets, is_cause, member) for member in members]
    # Those at risk, scaled up to the group's size had nobody had an event; and of those, the ones without this event.
    sizes = np.array([over(group.at_risk, group.free_before) for group in groups])
    exposed = sizes * (1 - just_before(running_sums(over(np.array([group.events for group in groups]), sizes)), 0.0))
    events, size = np.sum([group.events for group in groups], axis=0), sizes.sum(axis=0)
    scores = np.array([group.events.sum(axis=1) for group in groups])
    scores -= np.vecdot(exposed, over(events, exposed.sum(axis=0)))

    jump = over(events, size)
    spared = 1 - running_sums(jump)
    hazard = np.where(jump > 0, jump / just_before(spared, 1.0), 0.0)
    covariance = np.zeros((len(groups) - 1, len(groups) - 1, batch.shape[0]))
    for index, group in enumerate(groups):
        direct = sizes[1:] * ((np.arange(1, len(groups)) == index)[:, None, None] - over(sizes[index], size))
        later, odds = sum_after(direct * hazard), over(spared, group.free)
        of_events = _for_ties(events, size * group.free_before) * over(jump, sizes[index])
        of_competing = odds**2 * _for_ties(group.competing, group.at_risk) * over(group.competing, sizes[index] ** 2)
        for slopes, variance in ((direct + (1 - odds) * later, of_events), (later, of_competing)):
            covariance += np.vecdot((slopes * variance)[:, None], slopes)
    return scores[1:], covariance


def _for_ties(events: Array, at_risk: Array) -> Array:
    return np.where((events > 1) & (at_risk > 1), 1 - (events - 1) / (at_risk - 1), 1.0)
