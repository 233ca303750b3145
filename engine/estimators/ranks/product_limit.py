"""The Kaplan-Meier curve of one group, and what is read from it. Conventions follow R's survival package."""

from functools import cached_property
from typing import Literal, TypeAlias, get_args

import numpy as np

from riskset.engine.arrays import Array, Value, contiguous
from riskset.engine.estimators.ranks.ordering import TIED_WITHIN
from riskset.engine.estimators.ranks.product_limit_loops import band_crossings, first_passing, multiply_out, sum_areas
from riskset.engine.estimators.ranks.risk_sets import RiskSets
from riskset.engine.numerics.running_sums import running_sums

Band: TypeAlias = Literal["log", "log-log", "plain"]
_HALF_WITHIN = 1e-9
_ABOVE, _AT_MOST = True, False


class ProductLimit:
    """`weight`, in sorted order, replaces the batch's, and may have a further axis in front, as resamples do."""

    def __init__(self, sets: RiskSets, weight: Array | None = None) -> None:
        self.sets, self.time = sets, sets.time
        self.weight = sets.weight if weight is None else weight
        self.at_risk, self.events = sets.at_risk(self.weight), sets.events(self.weight)
        shape = self.events.shape
        self.hazard, self.per_survivor, self.survival, self.greenwood = curve = np.empty((4, *shape))
        """`per_survivor` is 1 / (at risk - events), or 0 with none left; `greenwood` the variance of log survival."""
        rows = (contiguous(values).reshape(-1, shape[-1]) for values in (self.events, self.at_risk))
        # Sums of weights are rounded: what is left when all have had the event must be exactly nothing.
        multiply_out(*rows, 1.0 if self.weight is None else 1 - 1e-10, curve.reshape(4, -1, shape[-1]))

    @cached_property
    def last_time(self) -> Array:
        return self.time[:, -1] if self.weight is None else (self.time * (self.weight > 0)).max(axis=-1)

    def rows_by(self, time: Value) -> Array:
        """How many rows lie at or before this time."""
        limit = np.broadcast_to(time, len(self.time)) * (1 + TIED_WITHIN)
        return _first_row_where(self.time, _ABOVE, limit)

    def reaches(self, time: Value) -> Array:
        """Whether the curve is known that far."""
        return (time <= self.last_time * (1 + TIED_WITHIN)) | (self.survival[:, -1] == 0)

    def at(self, time: Value) -> tuple[Array, Array]:
        """Survival, and the variance of its log."""
        rows = self.rows_by(time)
        index = np.arange(len(rows)), rows - 1
        survival = np.where(self.reaches(time), np.where(rows, self.survival[index], 1.0), np.nan)
        return survival, np.where(rows, self.greenwood[index], 0.0)

    def areas(self, stop: Value, rate: float = 0.0) -> tuple[Array, Array]:
        """The area under the curve up to `stop`, and that from each row's time on. `rate` discounts it."""
        time, stop = (-np.expm1(-rate * values) / rate if rate else values for values in (self.time, stop))
        area, after, _ = self._areas(time, stop, len(self.time))
        return area, after

    def restricted_mean(self, stop: float) -> tuple[Array, Array]:
        """With its standard error."""
        area, _, variance = self._areas(self.time, stop, 1)
        return np.where(self.reaches(stop), area, np.nan), np.sqrt(variance)

    def _areas(self, time: Array, stop: Value, kept: int) -> tuple[Array, Array, Array]:
        (area, variance), after = np.empty((2, len(self.time))), np.empty((kept, self.time.shape[1]))
        curve = self.survival, self.hazard, self.per_survivor
        sum_areas(time, *curve, np.full(len(area), stop, float), after, area, variance)
        return area, after, variance

    def influence(self, weights: Array) -> Array:
        """What one patient of each row adds to a functional with these weights, in the batch's order."""
        shares = weights * self.per_survivor
        expected = running_sums(shares * self.hazard)
        return self.sets.unsorted(expected - self.sets.is_event * self.sets.spread(shares))

    def median(self) -> tuple[Array, Array]:
        """The first time at one half or below, or the middle of a stretch at one half; and whether that is endless."""
        return self.time_at(0.5)

    def time_at(self, level: float) -> tuple[Array, Array]:
        """The same for any level of survival."""
        first, below = (
            self._time_of(_first_row_where(self.survival, _AT_MOST, level + side * _HALF_WITHIN)) for side in (1, -1)
        )
        endless = np.isnan(below) & ~np.isnan(first)
        return (first + np.where(endless, self.last_time, below)) / 2, endless

    def median_limits(self, critical: float, band: Band) -> tuple[Array, Array]:
        """The first times at which the lower and the upper limit are one half or less, or NaN."""
        rows = np.empty((2, len(self.time)), np.int64)
        band_crossings(self.survival, self.greenwood, critical, get_args(Band).index(band), rows)
        return self._time_of(rows[0]), self._time_of(rows[1])

    def limits_at(self, level: float, critical: float, band: Band) -> tuple[Array, Array]:
        """The same for any level of survival."""
        if level == 0.5:
            return self.median_limits(critical, band)
        lower, upper = limits(self.survival, self.greenwood, critical, band)
        return self._time_of(_first_row_where(lower, _AT_MOST, level)), self._time_of(
            _first_row_where(upper, _AT_MOST, level)
        )

    def _time_of(self, rows: Array) -> Array:
        last = self.time.shape[1] - 1
        return np.where(rows <= last, self.time[np.arange(len(self.time)), np.minimum(rows, last)], np.nan)

    @cached_property
    def distinct(self) -> Array:
        """In the first replicate, the first row of each time."""
        return np.flatnonzero(
            self.sets.pooled(np.ones(self.time.shape) if self.weight is None else np.abs(self.weight))[0]
        )

    def steps(self, critical: float, band: Band = "log", most: int = 1000) -> dict[str, Array]:
        """Of the first replicate. Beyond `most` times it is thinned, and its counts cover the gaps."""
        weight = np.ones(self.time.shape) if self.weight is None else self.weight
        kept = self.distinct
        if len(kept) > most:
            kept = kept[_thinned(self.time[0, kept], most)]
        censored = self.sets.pooled(np.maximum(weight, 0) * ~self.sets.is_event)
        lower, upper = limits(self.survival[0, kept], self.greenwood[0, kept], critical, band)
        columns = {
            "time": (0.0, self.time[0, kept]),
            "survival": (1.0, self.survival[0, kept]),
            "lower": (1.0, lower),
            "upper": (1.0, upper),
            "at_risk": (self.at_risk[0, 0], self.at_risk[0, kept]),
            "events": (0.0, np.diff(np.cumsum(self.events[0])[kept], prepend=0)),
            "censored": (0.0, np.diff(np.cumsum(censored[0])[kept], prepend=0)),
        }
        return {name: np.append(origin, values) for name, (origin, values) in columns.items()}


def _first_row_where(values: Array, is_above: bool, level: Value) -> Array:
    """Along the last axis; the number of rows if there is none."""
    rows = np.empty(values.shape[:-1], np.int64)
    first_passing(values.reshape(-1, values.shape[-1]), is_above, np.full(rows.size, level, float), rows.reshape(-1))
    return rows


def _thinned(times: Array, most: int) -> Array:
    """Evenly spread places, and those on both sides of round times, where a plot gives the numbers at risk."""
    step = 10 ** np.floor(np.log10(times[-1])) / 20
    after = (
        np.searchsorted(times, np.arange(0, times[-1], step) * (1 - TIED_WITHIN)) if most >= 1000 else np.zeros(0, int)
    )
    spread = np.linspace(0, len(times) - 1, most - 2 * len(after)).astype(int)
    return np.unique(np.concatenate([spread, after, np.maximum(after - 1, 0)]))


def limits(survival: Array, variance: Array, critical: float, band: Band) -> tuple[Array, Array]:
    """Confidence limits, from the variance of log survival. A curve at 0 has none."""
    reach = critical * np.sqrt(variance / (survival > 0))
    reach[survival == 0] = np.nan
    if band == "plain":
        return np.maximum(survival * (1 - reach), 0), np.minimum(survival * (1 + reach), 1)
    if band == "log":
        factor = np.exp(reach)
        return survival / factor, np.minimum(survival * factor, 1)
    power = np.exp(reach / np.maximum(-np.log(survival), 1e-300))
    return survival**power, survival ** (1 / power)
