"""Pairwise comparisons of two arms on ranked outcomes (Pocock et al., 2012), on a batch."""

from collections.abc import Iterator, Sequence

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch
from riskset.engine.estimators.ranks.incidence import over
from riskset.engine.estimators.ranks.risk_sets import RiskSets
from riskset.engine.estimators.ranks.undecided_pairs import Patients, count_second_outcome

_PAIRS_AT_ONCE = 1 << 19


class Wins:
    """`outcomes` hold times and events alone. `treated`, `weight` and `strata` have their shape; weight 0 is absent."""

    def __init__(self, outcomes: Sequence[Batch], treated: Array, weight: Array, strata: Array | None) -> None:
        self.treated, self.weight = treated, weight
        self.strata = np.zeros(weight.shape, np.int64) if strata is None else strata
        by_patient, tiers = np.zeros((2, *weight.shape)), []
        for counts in self._by_outcome([RiskSets(outcome, strata) for outcome in outcomes]):
            by_patient += counts
            tiers.append(np.vecdot(counts, weight * treated))
        self.tiers = np.array(tiers)
        """The pairs that treatment wins and loses, shaped (outcomes, 2, replicates)."""
        self._summarise(np.where(treated, by_patient, by_patient[::-1]))

    def _summarise(self, by_patient: Array) -> None:
        """Strata have the weights of Dong et al. (2018), and the covariance is that of Bebu and Lachin (2016)."""
        self.sizes = control, treatment = self._in_strata(1.0 * ~self.treated), self._in_strata(1.0 * self.treated)
        importance = over(control * treatment, control + treatment)
        importance /= importance.sum(axis=1, keepdims=True)
        shares = np.array([over(self._in_strata(one * self.treated), control * treatment) for one in by_patient])
        self.shares = np.vecdot(shares, importance)
        """Of the pairs: those won, and those lost."""
        others = np.where(self.treated, self._by_row(control), self._by_row(treatment))
        influence = by_patient - np.array([*map(self._by_row, shares)]) * others
        influence *= self._by_row(over(importance, control * treatment))
        self.covariance = np.vecdot((influence * self.weight)[:, None], influence)

    def _in_strata(self, values: Array) -> Array:
        count, width = len(values), int(self.strata.max()) + 1
        places = self.strata + width * np.arange(count)[:, None]
        return np.bincount(places.ravel(), (values * self.weight).ravel(), count * width).reshape(count, width)

    def _by_row(self, of_strata: Array) -> Array:
        return of_strata if of_strata.shape[1] == 1 else np.take_along_axis(of_strata, self.strata, axis=1)

    def _by_outcome(self, outcomes: Sequence[RiskSets]) -> Iterator[Array]:
        """For each outcome, the weight in the other arm that each patient beats on it, and is beaten by."""
        first = outcomes[0]
        treated, weight = first.sorted(self.treated), first.sorted(self.weight)
        yield np.array([*map(first.unsorted, _on_first(first, treated, weight))])
        if len(outcomes) > 1:
            yield np.array([*map(first.unsorted, _on_second(first, outcomes[1], treated, weight))])
        if len(outcomes) > 2:
            yield from self._pair_by_pair(np.array([*map(_places, outcomes)], np.int32))[2:]

    def _pair_by_pair(self, places: Array) -> Array:
        counts = np.zeros((len(places), 2, *self.weight.shape))
        weights = self.weight * self.treated, self.weight * ~self.treated
        rows, columns = (np.flatnonzero(weight.any(axis=0)) for weight in weights)
        theirs, their_weight = places[..., None, columns], weights[1][:, columns]
        step = max(1, _PAIRS_AT_ONCE // max(their_weight.size, 1))
        for block in (rows[start : start + step] for start in range(0, len(rows), step)):
            undecided = self.strata[:, block, None] == self.strata[:, None, columns]
            mine, my_weight = places[..., block, None], weights[0][:, block]
            for tier, ((place, outlasted), (other, other_outlasted)) in enumerate(zip(mine, theirs, strict=True)):
                won = undecided & (other > 0) & (other <= outlasted)
                lost = undecided & (place > 0) & (place <= other_outlasted)
                undecided &= ~(won | lost)
                for side, pairs in enumerate((1.0 * won, 1.0 * lost) if tier > 1 else ()):
                    counts[tier, side][:, block] += (pairs @ their_weight[..., None])[..., 0] * self.treated[:, block]
                    counts[tier, 1 - side][:, columns] += (my_weight[:, None] @ pairs)[:, 0] * ~self.treated[:, columns]
        return counts


def _on_first(sets: RiskSets, treated: Array, weight: Array) -> Array:
    counts = np.zeros((2, *weight.shape))
    for own in (treated, ~treated):
        others = weight * ~own
        events = sets.events(others)
        earlier = sets.so_far(events)
        tied = sets.spread(events)
        counts[0] += own * (earlier - sets.is_event * tied)
        counts[1] += own * sets.is_event * (sets.spread(sets.at_risk(others)) - tied)
    return np.where(counts > 1e-11 * weight.max(), counts, 0.0)  # sums of weights are rounded, and none must be 0


def _places(sets: RiskSets) -> tuple[Array, Array]:
    """An event's number among its stratum's event times, or 0; and how many of those times each patient outlasts."""
    reached = sets.unsorted(sets.so_far(1.0 * (sets.events(None) > 0))).astype(np.int64)
    return reached * sets.batch.event, reached - sets.batch.event


def _on_second(first: RiskSets, second: RiskSets, treated: Array, weight: Array) -> Array:
    count, rows = weight.shape
    place, outlasted = map(first.sorted, _places(second))
    tie = first.spread(np.arange(weight.size).reshape(weight.shape))
    columns = treated.astype(np.int64), weight, first.is_event, tie, place, outlasted
    starts = np.append(first.ordering.starts[:, :-1] + rows * np.arange(count)[:, None], weight.size)
    counts, trees = np.zeros((2, weight.size)), np.zeros((2, 2, place.max() + 1))
    count_second_outcome(counts, Patients(*(column.ravel() for column in columns)), starts, trees)
    return counts.reshape(2, count, rows)
