"""The units in which a fit runs: time near 1, covariates within 1 of 0, and weights near 1."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskset.engine.arrays import Array, aligned, contiguous
from riskset.engine.compiled.elementary import at_least, at_most, log, log_of_normal
from riskset.engine.compiled.elementwise import elementwise
from riskset.engine.compiled.lanes import (
    Lanes,
    add_product,
    load,
    load_streamed,
    spread,
    store_streamed,
    total,
    where,
    width,
)
from riskset.engine.compiled.loops import Loop
from riskset.engine.data.batch import Batch
from riskset.engine.families.family import Exposure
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

    @classmethod
    def in_units(
        cls, time: Array, event: Array, weight: Array | None, entry: Array | None, unit: Array | None
    ) -> tuple["Crude", Array]:
        """From the user's times, with the unit: by default each replicate's mean time."""
        crude = cls(np.empty(time.shape), np.empty(time.shape), weight)
        crude.events, crude.total_time = np.empty((2, len(time)))
        unit = np.full(len(time), np.nan) if unit is None else unit.copy()
        given = contiguous(time), contiguous(event, bool), contiguous(np.atleast_2d(crude.weight))
        _standardise(*given, unit, crude.time, crude.event, crude.events, crude.total_time)
        crude.entry = None if entry is None else entry * (1 / unit[:, None])
        return crude, unit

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
    def total_time(self) -> Array:
        return np.vecdot(self.time, self.weight)

    @cached_property
    def log_rate(self) -> Array:
        at_risk = self.total_time if self.entry is None else np.vecdot(self.time - self.entry, self.weight)
        return np.log(self.events / at_risk)

    @cached_property
    def log_moments(self) -> tuple[Array, Array]:
        moments = np.empty((3, len(self.time)))
        _log_moments(*self._as_rows(), moments)
        mean, sd, censored = moments
        return mean + 1.1 * censored * sd, sd * (1 + 0.4 * censored)

    @cached_property
    def exposure(self) -> Exposure:
        sums = np.empty((4, len(self.time)))
        _sums_of_logs(*self._as_rows(), sums)
        mean, square, cube = sums[1:] / self.total_time
        variance = square - mean * mean
        return Exposure(self.log_rate, sums[0] / self.events, mean, variance, cube - mean * (square + 2 * variance))

    def _as_rows(self) -> list[Array]:
        return [contiguous(np.atleast_2d(values)) for values in (self.time, self.event, self.weight)]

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


@Loop
def _sums_of_logs(time: Array, event: Array, weight: Array, sums: Array) -> None:
    """Of the events' log times; and of time itself times its logarithm, that squared, and that cubed."""
    count = time.shape[1]
    for index in range(len(time)):
        of_events = firsts = seconds = thirds = spread(0.0)
        for row in range(0, count, width()):
            times, left = load_streamed(time[index], row, count), count - row
            shares, value = load(weight[index % len(weight)], row, count), log_of_normal(at_least(times, 1e-300))
            of_events = add_product(of_events, shares * load_streamed(event[index], row, count), value, left)
            first = shares * times * value
            firsts, seconds = add_product(firsts, first, 1.0, left), add_product(seconds, first, value, left)
            thirds = add_product(thirds, first, value * value, left)
        sums[0, index], sums[1, index] = total(of_events), total(firsts)
        sums[2, index], sums[3, index] = total(seconds), total(thirds)


@Loop
def _standardise(
    time: Array, event: Array, weight: Array, unit: Array, times: Array, marks: Array, events: Array, spent: Array
) -> None:
    """Fills the last four, and each unit that is NaN."""
    count = time.shape[1]
    for index in range(len(time)):
        patients = seen = summed = spread(0.0)
        for row in range(0, count, width()):
            shares, left = load(weight[index % len(weight)], row, count), count - row
            is_event = load_streamed(event[index], row, count)
            store_streamed(marks[index], row, count, is_event)
            patients, seen = add_product(patients, shares, 1.0, left), add_product(seen, shares, is_event, left)
            summed = add_product(summed, shares, load_streamed(time[index], row, count), left)
        if math.isnan(unit[index]):
            unit[index] = total(summed) / total(patients) if total(summed) > 0 else 1.0
        per_unit = 1 / unit[index]
        events[index], spent[index] = total(seen), total(summed) * per_unit
        for row in range(0, count, width()):
            store_streamed(times[index], row, count, load(time[index], row, count) * per_unit)


class Frame:
    """A batch in standard units, as the columns that the log-likelihood reads."""

    def __init__(self, batch: Batch, immune: Array | None = None, unit: Array | None = None) -> None:
        counts, self.weight_unit = batch.counts, np.ones(batch.shape[0])
        if batch.weight is not None:
            self.weight_unit = batch.total() / batch.shape[1]
            assert counts is not None
            counts = counts / self.weight_unit[:, None]
        self.counts = counts
        middle = batch.time if batch.upper is None else _middle(batch)
        self.crude, self.unit = Crude.in_units(middle, batch.event, counts, batch.entry, unit)
        event, entry, per_unit = self.crude.event, self.crude.entry, 1 / self.unit[:, None]
        time = self.crude.time if batch.upper is None else batch.time * per_unit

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
            if not batch.shortest > 0 and not (reached := (time > 0) | batch.event).all():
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
