"""Who is at risk when, as sums over a batch's rows in their order of time."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from riskset.engine.arrays import Array, Value, contiguous
from riskset.engine.data.batch import Batch
from riskset.engine.estimators.ranks.event_table import event_marks, with_tied_events
from riskset.engine.estimators.ranks.ordering import TIED_STEPS, put_in_order
from riskset.engine.numerics.running_sums import running_sums


class _Ties(NamedTuple):
    heads: Any
    """The index of each tie's first row."""
    members: Any
    """That of the rows after it."""
    runs: Array
    """Where among the members each tie begins."""
    tie_of_member: Array


class RiskSets:
    """Rows in order of time within strata, along the last axis. A patient is at risk on (entry, time].

    A late entry is one more row, of negative weight. The rows of a tie pool their events in the first of them.
    """

    def __init__(self, batch: Batch, strata: Array | None = None) -> None:
        self.batch, self.has_strata = batch, strata is not None
        time, event, weight = batch.time, batch.event, batch.weight
        # The time of 0 that absent patients have keeps them out of every risk set, unless an event falls at 0 too.
        if batch.present is not None and (event & (time == 0)).any():
            weight = batch.counts
        if batch.entry is not None:
            weight = np.ones(batch.shape) if weight is None else weight
            time, weight = np.hstack([time, batch.entry]), np.hstack([weight, -weight * (batch.entry > 0)])
            event = np.hstack([event, np.zeros(batch.shape, bool)])
        self.weight_by_row = np.zeros((1, 0)) if weight is None else contiguous(weight)
        """In the batch's order, with late entries after it; empty for weights of 1."""
        self._times = time
        self.ordering = put_in_order(time, event, None if strata is None else self.with_entries(strata))

    def with_entries(self, values: Array) -> Array:
        """The batch's values, repeated for the rows of late entries."""
        return np.ascontiguousarray(values) if self.batch.entry is None else np.hstack([values, values])

    @cached_property
    def order(self) -> Array:
        return self.ordering.keys & (self.ordering.mark - 1)

    @cached_property
    def is_event(self) -> Array:
        return self.ordering.keys & self.ordering.mark == 0

    @cached_property
    def weight(self) -> Array | None:
        return self.sorted(self.weight_by_row) if self.weight_by_row.size else None

    @cached_property
    def time(self) -> Array:
        keys = self.ordering.keys
        if len(keys) == 1:
            return self.sorted(self._times)
        # A simulation's times do without the last few bits, which the keys give to other uses.
        return (keys & -2 * self.ordering.mark).view(float)

    @cached_property
    def _boundaries(self) -> Array | None:
        """Whether a stratum ends after each row but the last."""
        if not self.has_strata:
            return None
        keys, starts = self.ordering.keys, self.ordering.starts
        opens = np.zeros((len(keys), keys.shape[1] + 1), bool)
        np.put_along_axis(opens, starts, True, axis=1)
        return opens[:, 1:-1]

    @cached_property
    def _ties(self) -> _Ties:
        # Ties among the censored alone change nothing but the look of a single curve.
        keys = self.ordering.keys
        replicates = np.flatnonzero(with_tied_events(self.ordering) if len(keys) > 1 else [True])
        tied = np.diff(keys[replicates]) < TIED_STEPS
        if self._boundaries is not None:
            tied &= ~self._boundaries[replicates]
        rows, columns = np.nonzero(tied)
        first = np.append(True, (np.diff(columns) != 1) | (np.diff(rows) != 0))[: len(rows)]
        heads, members = (..., replicates[rows[first]], columns[first]), (..., replicates[rows], columns + 1)
        return _Ties(heads, members, np.flatnonzero(first), np.cumsum(first) - 1)

    @property
    def has_ties(self) -> bool:
        return bool(len(self._ties.runs))

    def sorted(self, values: Array) -> Array:
        """The batch's values, in this order. A late entry's row repeats its patient's."""
        return _gathered(
            values, self.order if values.shape[-1] == self.order.shape[1] else self.order % values.shape[-1]
        )

    def unsorted(self, values: Array) -> Array:
        """Back in the batch's order; a late entry's value is taken from its patient's."""
        assert values.ndim == 2
        result = np.empty(values.shape)
        np.put_along_axis(result, self.order, values, axis=1)
        rows = self.batch.shape[1]
        return result if self.batch.entry is None else result[:, :rows] - result[:, rows:] * (self.batch.entry > 0)

    def pooled(self, values: Array) -> Array:
        """Each tie's sum in its first row, and 0 in the others. It changes `values`."""
        if self.has_ties:
            values[self._ties.heads] += np.add.reduceat(values[self._ties.members], self._ties.runs, axis=-1)
            values[self._ties.members] = 0
        return values

    def spread(self, values: Array) -> Array:
        """Each tie's first value in all of its rows. It changes `values`."""
        if self.has_ties:
            values[self._ties.members] = values[self._ties.heads][..., self._ties.tie_of_member]
        return values

    def events(self, weight: Array | None) -> Array:
        marks = event_marks(self.ordering.keys.view(float), self.ordering.mark)
        return self.pooled(marks if weight is None else marks * weight)

    def at_risk(self, weight: Array | None) -> Array:
        """The sum from each row to the end of its stratum, which is its risk set's if it is first in its tie."""
        if weight is None and self._boundaries is None:
            return np.arange(self.ordering.keys.shape[1], 0.0, -1)[None]
        weight = np.ones(self.ordering.keys.shape) if weight is None else weight
        if self._boundaries is None:
            return running_sums(weight, backwards=True)
        return _within_strata(weight[..., ::-1], self._stratum_starts[1])[..., ::-1]

    def so_far(self, values: Array) -> Array:
        """The sum from the start of the stratum up to each row, itself included."""
        return running_sums(values) if self._boundaries is None else _within_strata(values, self._stratum_starts[0])

    def spans(self, replicate: int, events: Array) -> tuple[Array, Array]:
        """The event times at which each row is at risk, by their numbers: the first, and one past the last.

        `events` are the rows that count as such, and an event's own time is left out.
        """
        rows, order = self.order.shape[1], self.order[replicate]
        heads = self.spread(np.tile(np.arange(rows), (len(self.order), 1)))[replicate]
        times = np.unique(heads[events])
        stop = np.searchsorted(times, heads, side="right")
        first = np.zeros(rows, int)
        if self._boundaries is not None:
            first = np.searchsorted(times, self._stratum_starts[0][replicate])
        if self.batch.entry is not None:
            places, patients = np.argsort(order), self.batch.shape[1]
            first[places[:patients]] = np.where(
                self.batch.entry[replicate] > 0, stop[places[patients:]], first[places[:patients]]
            )
            first[places[patients:]] = stop[places[patients:]]
        stop[events] -= 1
        return first, stop

    @cached_property
    def _stratum_starts(self) -> list[Array]:
        """Forwards and backwards, where each row's stratum begins."""
        assert self._boundaries is not None
        places = np.arange(self.ordering.keys.shape[1])
        marks = (np.pad(marks, ((0, 0), (1, 0))) for marks in (self._boundaries, self._boundaries[:, ::-1]))
        return [np.maximum.accumulate(places * mark, axis=1) for mark in marks]


def _within_strata(values: Array, starts: Array) -> Array:
    sums = np.cumsum(values, axis=-1)
    return sums - _gathered(sums, np.maximum(starts - 1, 0)) * (starts > 0)


def _gathered(values: Value, order: Array) -> Array:
    """Along the last axis; `values` may have further axes in front, and one row for every replicate."""
    if values.shape[-2] > 1:
        order = order + np.arange(len(order))[:, None] * values.shape[-1]
    return np.take(values.reshape(*values.shape[:-2], -1), order, axis=-1)


def strata_codes(batch: Batch, strata: list[str]) -> Array | None:
    """One number for each combination of these columns' values."""
    combined = None
    for index, name in enumerate(strata):
        codes, levels = batch.column(name, f"/strata/{index}").as_levels()
        combined = codes if combined is None else combined * len(levels) + codes
        if combined.max() > 1 << 15:
            combined = np.unique(combined, return_inverse=True)[1].reshape(combined.shape)
    return combined
