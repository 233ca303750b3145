"""The Kaplan-Meier curve of one group, and what is read from it. Conventions follow R's survival package."""

from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from riskset.engine.arrays import Array, Value
from riskset.engine.estimators.ranks.risk_sets import TIED_WITHIN, RiskSets
from riskset.engine.numerics.running_sums import running_sums

Band: TypeAlias = Literal["log", "log-log", "plain"]
_HALF_WITHIN = 1e-9


class ProductLimit:
    """`weight`, in sorted order, replaces the batch's, and may have a further axis in front, as resamples do."""

    def __init__(self, sets: RiskSets, weight: Array | None = None) -> None:
        self.sets, self.time = sets, sets.time
        self.weight = sets.weight if weight is None else weight
        self.at_risk, self.events = sets.at_risk(self.weight), sets.events(self.weight)
        hazard = self.events / np.maximum(self.at_risk, 1e-300)
        # Sums of weights are rounded: what is left when all have had the event must be exactly nothing.
        self.hazard = hazard if self.weight is None else np.where(hazard > 1 - 1e-10, 1.0, hazard)
        self.survival = np.cumprod(1 - self.hazard, axis=-1)

    @cached_property
    def last_time(self) -> Array:
        return self.time[:, -1] if self.weight is None else (self.time * (self.weight > 0)).max(axis=-1)

    @cached_property
    def per_survivor(self) -> Array:
        """1 / (at risk - events), or 0 where none is left."""
        return (self.hazard < 1) / np.maximum(self.at_risk - self.events, 1e-100)

    @cached_property
    def greenwood(self) -> Array:
        """The variance of log survival."""
        return np.cumsum(self.hazard * self.per_survivor, axis=-1)

    def rows_by(self, time: Value) -> Array:
        """How many rows lie at or before this time."""
        limit = np.broadcast_to(time, len(self.time)) * (1 + TIED_WITHIN)
        if len(self.time) == 1:
            return np.searchsorted(self.time[0], limit, side="right")
        return np.count_nonzero(self.time <= limit[:, None], axis=1)

    def reaches(self, time: Value) -> Array:
        """Whether the curve is known that far."""
        return (time <= self.last_time * (1 + TIED_WITHIN)) | (self.survival[:, -1] == 0)

    def at(self, time: Value) -> tuple[Array, Array]:
        """Survival, and the variance of its log."""
        rows = self.rows_by(time)
        index = np.arange(len(rows)), rows - 1
        survival = np.where(self.reaches(time), np.where(rows, self.survival[index], 1.0), np.nan)
        return survival, np.where(rows, self.greenwood[index], 0.0)

    def areas(self, stop: Value) -> tuple[Array, Array]:
        """The area under the curve up to `stop`: all of it, and that from each row's time on."""
        stop = np.broadcast_to(stop, len(self.time))[:, None]
        cut = np.minimum(self.time, stop)
        after = running_sums(self.survival * np.diff(cut, axis=1, append=stop), backwards=True)
        return cut[:, 0] + after[:, 0], after

    def restricted_mean(self, stop: float) -> tuple[Array, Array]:
        """With its standard error."""
        area, after = self.areas(stop)
        variance = np.vecdot(after * after, self.hazard * self.per_survivor)
        return np.where(self.reaches(stop), area, np.nan), np.sqrt(variance)

    def influence(self, weights: Array) -> Array:
        """What one patient of each row adds to a functional with these weights, in the batch's order."""
        shares = weights * self.per_survivor
        expected = running_sums(shares * self.hazard)
        return self.sets.unsorted(expected - self.sets.is_event * self.sets.spread(shares))

    def median(self) -> tuple[Array, Array]:
        """The first time at one half or below, or the middle of a stretch at one half; and whether that is endless."""
        first, below = (self.crossing(self.survival <= 0.5 + side * _HALF_WITHIN) for side in (1, -1))
        endless = np.isnan(below) & ~np.isnan(first)
        return (first + np.where(endless, self.last_time, below)) / 2, endless

    def crossing(self, passed: Array) -> Array:
        """The first time that is marked, or NaN."""
        index = passed.argmax(axis=-1)
        found = np.take_along_axis(passed, index[..., None], axis=-1)[..., 0]
        return np.where(found, self.time[np.arange(len(self.time)), index], np.nan)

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
