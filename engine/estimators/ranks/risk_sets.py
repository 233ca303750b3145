"""Who is at risk when: one sort, on which Kaplan-Meier, the log-rank test and Cox's model all stand."""

from functools import cached_property

import numpy as np

from riskset.engine.arrays import Array, Value
from riskset.engine.data.batch import Batch
from riskset.engine.numerics.running_sums import running_sums

TIED_WITHIN = 1e-8  # relative
_TIED_STEPS = 1 << 26  # the same, in steps between neighbouring floats


class RiskSets:
    """Rows in order of time within strata, along the last axis. A patient is at risk on (entry, time].

    Times sort as whole numbers, with what each row must carry written over their lowest bits, so there is no argsort.
    That is a small `label` where it can be, and otherwise the row's number. A late entry is one more row, of negative
    weight. The rows of a tie pool their events in the first of them.
    """

    def __init__(self, batch: Batch, label: Array | None = None, strata: Array | None = None, keep_rows: bool = False):
        self.batch = batch
        time, censored, weight = batch.time, ~batch.event, batch.weight
        if batch.entry is not None:
            weight = np.ones(batch.shape) if weight is None else weight
            time, weight = np.hstack([time, batch.entry]), np.hstack([weight, -weight * (batch.entry > 0)])
            censored = np.hstack([censored, np.ones(batch.shape, bool)])
        keep_rows = keep_rows or weight is not None or strata is not None or len(time) == 1
        carried = np.arange(time.shape[1]) if keep_rows else label
        bits = 0 if carried is None else int(carried.max()).bit_length()

        # Events sort before the censored of the same time, who are then still at risk.
        keys = time.view(np.int64) & (np.iinfo(np.int64).max - (2 << bits) + 1)
        low = censored.view(np.uint8) * np.min_scalar_type(2 << bits).type(1 << bits)
        keys |= low if carried is None else low | carried.astype(low.dtype)
        keys.sort(axis=1)
        self.order = keys & ((1 << bits) - 1) if keep_rows else None
        self._boundaries, self.has_strata = None, strata is not None
        if strata is not None:
            codes = self.sorted(strata).astype(np.min_scalar_type(int(strata.max())))
            within = np.argsort(codes, axis=1, kind="stable")
            keys, self.order, codes = (_gathered(values, within) for values in (keys, self.order, codes))
            self._boundaries = codes[:, 1:] != codes[:, :-1]

        self._keys, self._bits, self._times = keys, bits, time
        low = keys.astype(low.dtype)
        self.is_event = (low & (1 << bits)) == 0
        self.weight = None if weight is None else self.sorted(weight)
        self.label = None if label is None else self.sorted(label) if keep_rows else low & ((1 << bits) - 1)
        self._find_ties()

    def _find_ties(self) -> None:
        keys, tied = self._keys.ravel(), np.empty(self._keys.shape, bool)
        np.less(keys[1:] - keys[:-1], _TIED_STEPS, out=tied.reshape(-1)[:-1])  # one long pass is faster than many
        tied = tied[:, :-1]
        if self._boundaries is not None:
            tied &= ~self._boundaries
        # Ties among the censored alone change nothing but the look of a single curve.
        replicates = np.flatnonzero((tied & self.is_event[:, 1:]).any(axis=1) | (len(tied) == 1))
        rows, columns = np.nonzero(tied[replicates])
        self._members = (..., replicates[rows], columns + 1)
        first = np.append(True, (np.diff(columns) != 1) | (np.diff(rows) != 0))[: len(rows)]
        self._runs = np.flatnonzero(first)
        self._heads = (..., replicates[rows[first]], columns[first])
        self._run_of_member = np.cumsum(first) - 1
        self.has_ties = bool(len(rows))

    @cached_property
    def time(self) -> Array:
        return (self._keys & -(2 << self._bits)).view(float) if self.order is None else self.sorted(self._times)

    def sorted(self, values: Array) -> Array:
        """The batch's values, in this order. A late entry's row repeats its patient's."""
        assert self.order is not None
        return _gathered(
            values, self.order if values.shape[-1] == self.order.shape[1] else self.order % values.shape[-1]
        )

    def unsorted(self, values: Array) -> Array:
        """Back in the batch's order; a late entry's value is taken from its patient's."""
        assert self.order is not None and values.ndim == 2
        result = np.empty(values.shape)
        np.put_along_axis(result, self.order, values, axis=1)
        rows = self.batch.shape[1]
        return result if self.batch.entry is None else result[:, :rows] - result[:, rows:] * (self.batch.entry > 0)

    def pooled(self, values: Array) -> Array:
        """Each tie's sum in its first row, and 0 in the others. It changes `values`."""
        if self.has_ties:
            values[self._heads] += np.add.reduceat(values[self._members], self._runs, axis=-1)
            values[self._members] = 0
        return values

    def spread(self, values: Array) -> Array:
        """Each tie's first value in all of its rows. It changes `values`."""
        if self.has_ties:
            values[self._members] = values[self._heads][..., self._run_of_member]
        return values

    def events(self, weight: Array | None) -> Array:
        return self.pooled((self.is_event if weight is None else self.is_event * weight).astype(float, copy=False))

    def at_risk(self, weight: Array | None) -> Array:
        """The sum from each row to the end of its stratum, which is its risk set's if it is first in its tie."""
        if weight is None and self._boundaries is None:
            return np.arange(self._keys.shape[1], 0.0, -1)[None]
        weight = np.ones(self._keys.shape) if weight is None else weight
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
        assert self.order is not None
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
        places = np.arange(self._keys.shape[1])
        marks = (np.pad(marks, ((0, 0), (1, 0))) for marks in (self._boundaries, self._boundaries[:, ::-1]))
        return [np.maximum.accumulate(places * mark, axis=1) for mark in marks]


def _within_strata(values: Array, starts: Array) -> Array:
    sums = np.cumsum(values, axis=-1)
    return sums - _gathered(sums, np.maximum(starts - 1, 0)) * (starts > 0)


def _gathered(values: Value, order: Array | None) -> Array:
    """Along the last axis; `values` may have further axes in front, and one row for every replicate."""
    assert order is not None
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
