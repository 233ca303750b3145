"""Log-rank scores: a group's observed less expected events, under any weights, within strata."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.compiled.elementary import at_least, at_most, exp, log
from riskset.engine.compiled.lanes import Lanes, add_product, any_of, load, spread, store, total, width
from riskset.engine.compiled.loops import Loop
from riskset.engine.compiled.parts import part
from riskset.engine.compiled.sums import dot, multiply
from riskset.engine.data.batch import Batch
from riskset.engine.estimators.ranks.event_table import EventTable, tally
from riskset.engine.estimators.ranks.ordering import TIED_WITHIN, Ordering, own_row
from riskset.engine.estimators.ranks.risk_sets import RiskSets
from riskset.engine.numerics.running_sums import multiply_forwards


class Weight(NamedTuple):
    """S^rho (1 - S)^gamma, with S the stratum's pooled curve just before the event."""

    rho: float = 0.0
    gamma: float = 0.0
    modest: float = 0.0
    """If above 0, it is also divided by the larger of S and the curve at this time."""


class _Weights(NamedTuple):
    powers: Array
    """Rho and gamma of each. With no rows, the one weight is 1."""
    modest_keys: Array
    """Each one's time as a key, or -1."""
    values: Array
    """Scratch: a row for each weight, and two more."""


_UNWEIGHTED = _Weights(np.zeros((0, 2)), np.zeros(0, np.int64), np.zeros((0, 0)))


@part
def _power(base: Lanes, exponent: float) -> Lanes:
    if exponent == 0:
        return spread(1.0)
    return base if exponent == 1 else exp(exponent * log(base))


@part
def _weigh(table: EventTable, weights: _Weights) -> None:
    count, before = len(table.events), weights.values[len(weights.powers)]
    for row in range(0, count, width()):
        left = 1.0 - load(table.events, row, count) / load(table.at_risk, row, count)
        store(before[1:], row, count, at_least(left, 1e-30))
    before[0] = 1.0
    multiply_forwards(before, count + 1, before)
    for index in range(len(weights.powers)):
        passed = 0
        while passed < count and table.keys[passed] <= weights.modest_keys[index]:
            passed += 1
        for row in range(0, count, width()):
            survival = load(before, row, count)
            value = _power(survival, weights.powers[index, 0]) * _power(1.0 - survival, weights.powers[index, 1])
            store(weights.values[index], row, count, value / at_least(survival, before[passed]) if passed else value)


@part
def _parts(table: EventTable, margin: float, row: int) -> tuple[Lanes, Lanes, Lanes]:
    """At each time: the group's share of the risk, the events, and their hypergeometric factor in the variance."""
    count = len(table.events)
    at_risk, events, own = (
        load(table.at_risk, row, count),
        load(table.events, row, count),
        load(table.own_at_risk, row, count),
    )
    share = margin * own / at_least(at_risk + (margin - 1.0) * own, 1e-300)
    if not any_of((events > 0.0) & (abs(events - 1.0) > 0.0) | (at_risk < 2.0)):
        return share, events, events
    # Weights that are not whole numbers may leave fewer than two at risk.
    left = at_most(at_least(at_risk - events, 0.0) / at_least(at_risk - 1.0, 1e-9), 1.0)
    return share, events, events * left


@part
def _add_plain(table: EventTable, margin: float, scores: Array, covariance: Array) -> None:
    count, score, variance = len(table.events), spread(0.0), spread(0.0)
    for row in range(0, count, width()):
        share, events, factor = _parts(table, margin, row)
        score = add_product(score, load(table.own_events, row, count) - events * share, 1.0, count - row)
        variance = add_product(variance, factor, share * (1.0 - share), count - row)
    scores[0] += total(score)
    covariance[0, 0] += total(variance)


@part
def _add_weighted(table: EventTable, margin: float, weights: _Weights, scores: Array, covariance: Array) -> None:
    """It uses the table up."""
    count, excess, variance = len(table.events), table.own_events, table.own_at_risk
    _weigh(table, weights)
    for row in range(0, count, width()):
        share, events, factor = _parts(table, margin, row)
        store(excess, row, count, load(excess, row, count) - events * share)
        store(variance, row, count, factor * share * (1.0 - share))
    weighted = weights.values[len(scores) + 1]
    for i in range(len(scores)):
        scores[i] += dot(weights.values[i], excess, count)
        multiply(weights.values[i], variance, count, weighted)
        for j in range(i + 1):
            covariance[i, j] += dot(weighted, weights.values[j], count)
            covariance[j, i] = covariance[i, j]


@Loop
def _two_groups(
    keys: Array,
    ordering: Ordering,
    member: Array,
    weight: Array,
    margin: float,
    weights: _Weights,
    table: EventTable,
    scores: Array,
    covariance: Array,
) -> None:
    for replicate in range(len(keys)):
        starts, members, patients = (
            own_row(ordering.starts, replicate),
            own_row(member, replicate),
            own_row(weight, replicate),
        )
        for stratum in range(len(starts) - 1):
            found = tally(
                keys[replicate][starts[stratum] : starts[stratum + 1]], ordering.mark, members, patients, table
            )
            if len(weights.powers):
                _add_weighted(found, margin, weights, scores[replicate], covariance[replicate])
            else:
                _add_plain(found, margin, scores[replicate], covariance[replicate])


@Loop
def _shares(
    keys: Array,
    ordering: Ordering,
    member: Array,
    weight: Array,
    weights: _Weights,
    table: EventTable,
    scores: Array,
    shares: Array,
    factors: Array,
) -> None:
    """A group's score; and at each event time its share of the risk, and that time's factor in the variance."""
    for replicate in range(len(keys)):
        starts, members, patients = (
            own_row(ordering.starts, replicate),
            own_row(member, replicate),
            own_row(weight, replicate),
        )
        done = 0
        for stratum in range(len(starts) - 1):
            found = tally(
                keys[replicate][starts[stratum] : starts[stratum + 1]], ordering.mark, members, patients, table
            )
            count, score = len(found.events), spread(0.0)
            _weigh(found, weights)
            for row in range(0, count, width()):
                (share, events, factor), value = _parts(found, 1.0, row), load(weights.values[0], row, count)
                score = add_product(score, value, load(found.own_events, row, count) - events * share, count - row)
                store(shares[replicate][done:], row, count, share)
                store(factors[replicate][done:], row, count, value * value * factor)
            scores[replicate] += total(score)
            done += count


class LogrankScores:
    """`margin` is the hazard ratio under the null, of the group that is asked about against the rest."""

    def __init__(self, batch: Batch, strata: Array | None = None, margin: float = 1.0) -> None:
        self._sets, self._margin = RiskSets(batch, strata), float(margin)
        self._table = EventTable.for_rows(self._sets.ordering.keys.shape[1])

    def two_groups(self, member: Array, weights: Sequence[Weight] = (Weight(),)) -> tuple[Array, Array]:
        """The marked rows' score under each weight, and the scores' covariance, with the replicate first."""
        shape = self._sets.batch.shape[0], len(weights)
        scores, covariance = np.zeros(shape), np.zeros((*shape, len(weights)))
        listed = _UNWEIGHTED if list(weights) == [Weight()] else self._listed(weights)
        _two_groups(*self._rows(member), self._margin, listed, self._table, scores, covariance)
        return scores, covariance

    def many_groups(self, codes: Array, count: int, weight: Weight) -> tuple[Array, Array]:
        """The chi-square, and its degrees of freedom: a group that is never at risk with another adds none."""
        batch, listed = self._sets.batch, self._listed([weight])
        shape = batch.shape[0], max(int(np.count_nonzero(batch.event, axis=1).max()), 1)
        scores, shares, factors = np.zeros((count, shape[0])), np.zeros((count, *shape)), np.zeros(shape)
        for code in range(count):
            keys, ordering, member, patients = self._rows(codes == code)
            # With weights, a table has lines for events alone, which is all that `shares` has room for.
            patients = patients if patients.size else np.ones((1, keys.shape[1]))
            _shares(keys, ordering, member, patients, listed, self._table, scores[code], shares[code], factors)
        shares = shares.transpose(1, 0, 2)
        weighted = shares * factors[:, None]
        covariance = weighted.sum(axis=2)[:, :, None] * np.eye(count) - weighted @ shares.transpose(0, 2, 1)
        values, vectors = np.linalg.eigh(np.nan_to_num(covariance))
        kept = values > 1e-10 * np.maximum(values[:, -1:], 1e-3)
        parts = np.vecdot(vectors.transpose(0, 2, 1), scores.T[:, None]) ** 2 / np.where(kept, values, np.inf)
        return np.where(kept.any(axis=1), parts.sum(axis=1), np.nan), kept.sum(axis=1)

    def _rows(self, member: Array) -> tuple[Array, Ordering, Array, Array]:
        sets = self._sets
        return sets.ordering.keys, sets.ordering, sets.with_entries(member.astype(float)), sets.weight_by_row

    def _listed(self, weights: Sequence[Weight]) -> _Weights:
        rho, gamma, modest = np.array(weights, float).reshape(-1, 3).T
        keys = np.where(modest > 0, (modest * (1 + TIED_WITHIN)).view(np.int64), -1)
        return _Weights(np.column_stack([rho, gamma]), keys, np.empty((len(weights) + 2, len(self._table.keys) + 1)))


def standardised(scores: Array, covariance: Array) -> Array:
    """NaN with no information."""
    variance = np.einsum("rii->ri", covariance)
    return scores / np.sqrt(np.where(variance > 1e-12 * np.abs(scores), variance, np.nan))
