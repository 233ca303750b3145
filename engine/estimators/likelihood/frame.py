"""The units in which a fit runs: time near 1, covariates within 1 of 0, and weights near 1."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskset.engine.arrays import Array, aligned, contiguous
from riskset.engine.compiled.elementary import at_most, log
from riskset.engine.compiled.elementwise import elementwise
from riskset.engine.compiled.lanes import Lanes, add_product, load, load_streamed, spread, total, where, width
from riskset.engine.compiled.loops import Loop
from riskset.engine.data.batch import Batch
from riskset.engine.numerics.by_row import row_maxima

_FILLER = 0.01  # a time at which every law is finite, for parts of a row that have no weight


@dataclass(frozen=True)
class Standardised:
    """Terms, less their mean and over their largest deviation. `centre` and `spread` are (terms, replicates or 1)."""

    values: Array
    centre: Array
    spread: Array

    @classmethod
    def of(cls, terms: Sequence[Array], counts: Array | None, centred: bool = True) -> "Standardised":
        height = max(len(array) for array in [*terms, *([] if counts is None else [counts])])
        values = aligned(height * len(terms), terms[0].shape[1]).reshape(height, len(terms), -1)
        centre, spread = np.zeros((2, len(terms), height))
        for index, term in enumerate(terms):
            if centred:
                shares = np.ones(term.shape[1]) if counts is None else counts
                centre[index] = np.vecdot(term, shares) / np.maximum(shares.sum(axis=-1), 1e-300)
            deviations = np.subtract(term, centre[index, :, None], out=values[:, index])
            largest = row_maxima(np.abs(deviations))
            # A term that varies by rounding alone is constant, and stays 0.
            spread[index] = np.where(largest > 1e-13 * np.abs(centre[index]), largest, np.inf)
            deviations *= 1 / spread[index, :, None]
        return cls(values, centre, np.where(np.isinf(spread), 1.0, spread))


class Crude:
    """Summaries of standardised times from which a fit starts. An interval counts as an event at its middle."""

    def __init__(self, time: Array, event: Array, weight: Array | None, entry: Array | None = None) -> None:
        self.time, self.event, self.entry, self.is_weighted = time, event, entry, weight is not None
        self.weight = np.ones(time.shape[1]) if weight is None else weight

    def among(self, share: Array) -> "Crude":
        return Crude(
            self.time,
            self.event,
            self.weight * share if self.is_weighted else share.astype(float, copy=False),
            self.entry,
        )

    @cached_property
    def events(self) -> Array:
        return np.vecdot(self.event, self.weight)

    @cached_property
    def censored_share(self) -> Array:
        return 1 - self.events / np.vecdot(self.weight, np.ones(self.time.shape[1]))

    @cached_property
    def log_rate(self) -> Array:
        return np.log(self.events / np.vecdot(self.time if self.entry is None else self.time - self.entry, self.weight))

    @cached_property
    def log_moments(self) -> tuple[Array, Array]:
        moments = np.empty((3, len(self.time)))
        rows = (contiguous(np.atleast_2d(values)) for values in (self.time, self.event, self.weight))
        _log_moments(*rows, moments)
        mean, sd, censored = moments
        return mean + 1.1 * censored * sd, sd * (1 + 0.4 * censored)

    @cached_property
    def mostly_events(self) -> "Crude":
        return self.among(0.15 + 0.85 * self.event)


@Loop
def _log_moments(time: Array, event: Array, weight: Array, moments: Array) -> None:
    """Of the times above 0: the mean and standard deviation of their logarithms, and the share that is censored."""
    count = time.shape[1]
    for index in range(len(time)):
        patients, events, logs, squares = spread(0.0), spread(0.0), spread(0.0), spread(0.0)
        for row in range(0, count, width()):
            times, left = load_streamed(time[index], row, count), count - row
            shares = where(times > 0.0, load(weight[index % len(weight)], row, count), 0.0)
            value = log(where(times > 0.0, times, 1.0))
            patients = add_product(patients, shares, 1.0, left)
            events = add_product(events, shares, load_streamed(event[index], row, count), left)
            logs, squares = add_product(logs, shares, value, left), add_product(squares, shares * value, value, left)
        mean = total(logs) / total(patients)
        moments[0, index], moments[2, index] = mean, 1 - total(events) / total(patients)
        moments[1, index] = math.sqrt(abs(total(squares) / total(patients) - mean * mean) + 1e-6)


class Frame:
    """A batch in standard units, as the columns that the log-likelihood reads."""

    def __init__(self, batch: Batch, immune: Array | None = None, unit: Array | None = None) -> None:
        counts, event = batch.counts, batch.event.astype(float)
        self.weight_unit = np.ones(len(event))
        if batch.weight is not None:
            self.weight_unit = batch.total() / batch.shape[1]
            assert counts is not None
            counts = counts / self.weight_unit[:, None]
        self.counts = counts
        middle = batch.time if batch.upper is None else _middle(batch)
        mean_time = batch.total(middle) / batch.total() if unit is None else unit
        self.unit = np.where(mean_time > 0, mean_time, 1.0)
        per_unit = 1 / self.unit[:, None]
        time = batch.time * per_unit
        entry = None if batch.entry is None else batch.entry * per_unit
        self.crude = Crude(time if batch.upper is None else middle * per_unit, event, counts, entry)

        def weighted(flags: Array) -> Array:
            return flags.astype(float, copy=False) if counts is None else flags * counts

        if immune is not None:
            time = np.where(immune, 1e9, time)  # only the cured last that long
        if batch.upper is not None:
            time, upper, reached, exact, within = _with_intervals(time, batch.time, batch.upper, event, per_unit)
            rows = {"reached": weighted(reached), "upper": upper, "within": weighted(within)}
            rows |= {"has_lower": reached, "no_interval": 1.0 - within}
            rows |= {"exact": weighted(exact)} if exact.any() else {}
        else:
            rows = {"exact": weighted(event)}
            if not time.min() > 0 and not (reached := (time > 0) | batch.event).all():
                time, rows["reached"] = time + _FILLER * ~reached, weighted(reached)
            elif counts is not None:
                rows["reached"] = np.broadcast_to(counts, time.shape)
        if entry is not None:
            rows |= {"entry": entry + _FILLER * (entry == 0), "late": weighted(entry > 0)}
        self.rows = rows | {"time": time}

    @cached_property
    def anchors(self) -> Array:
        """Weights by which to centre the terms. A row that has an extreme effect is seldom an event of known time."""
        timed = (self.crude.event * self.rows["has_lower"] if "upper" in self.rows else self.crude.event) + 1e-12
        return timed if self.counts is None else timed * self.counts

    def log_likelihood(self, value: Array) -> Array:
        """In the user's units: each exact event's density changes with the unit of time."""
        exact = np.vecdot(self.rows["exact"], np.ones(self.rows["time"].shape[1])) if "exact" in self.rows else 0.0
        return self.weight_unit * (value - exact * np.log(self.unit))


@elementwise(float, float, float, bool, float)
def _with_intervals(time: Lanes, lower: Lanes, upper: Lanes, event: Lanes, per_unit: Lanes) -> tuple[Lanes, ...]:
    """Both ends in standard units; and whether a row reaches its lower end, has an exact event, or has an interval."""
    within = where(event, upper > lower, 0.0)
    exact = event - within
    reached = where(time > 0.0, 1.0, exact)
    time = where(reached, time, time + _FILLER)
    return time, where(within, upper * per_unit, time), reached, exact, within


@elementwise(float)
def _half_way(lower: Lanes, upper: Lanes, event: Lanes, far: Lanes) -> Lanes:
    return where(event, 0.5 * (lower + at_most(upper, far)), lower)


def _middle(batch: Batch) -> Array:
    """An upper end far past every lower one, such as 9999, says no more than an open end."""
    far = 3 * row_maxima(batch.time)[:, None]
    return _half_way(batch.time, batch.upper, batch.event, np.where(far > 0, far, np.inf))
