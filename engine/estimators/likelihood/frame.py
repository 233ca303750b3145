"""The units in which a fit runs: time near 1, covariates within 1 of 0, and weights near 1."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch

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
        values = np.empty((height, len(terms), terms[0].shape[1]))
        centre, spread = np.zeros((2, len(terms), height))
        for index, term in enumerate(terms):
            if centred:
                shares = np.ones(term.shape[1]) if counts is None else counts
                centre[index] = np.vecdot(term, shares) / np.maximum(shares.sum(axis=-1), 1e-300)
            deviations = np.subtract(term, centre[index, :, None], out=values[:, index])
            largest = np.abs(deviations).max(axis=1)
            # A term that varies by rounding alone is constant, and stays 0.
            spread[index] = np.where(largest > 1e-13 * np.abs(centre[index]), largest, np.inf)
            deviations *= 1 / spread[index, :, None]
        return cls(values, centre, np.where(np.isinf(spread), 1.0, spread))


class Crude:
    """Summaries of standardised times from which a fit starts. An interval counts as an event at its middle."""

    def __init__(self, time: Array, event: Array, weight: Array | None, entry: Array | None = None) -> None:
        self.time, self.event, self.entry = time, event, entry
        self.weight = np.ones(time.shape[1]) if weight is None else weight

    def among(self, share: Array) -> "Crude":
        return Crude(self.time, self.event, self.weight * share, self.entry)

    @cached_property
    def events(self) -> Array:
        return np.vecdot(self.event, self.weight)

    @cached_property
    def censored_share(self) -> Array:
        return 1 - self.events / self.weight.sum(axis=-1)

    @cached_property
    def log_rate(self) -> Array:
        return np.log(self.events / np.vecdot(self.time if self.entry is None else self.time - self.entry, self.weight))

    @cached_property
    def log_moments(self) -> tuple[Array, Array]:
        known = self.time > 0
        weight, logs = self.weight * known, np.log(self.time + ~known)
        total = weight.sum(axis=-1)
        mean = np.vecdot(logs, weight) / total
        logs -= mean[:, None]
        sd = np.sqrt(np.vecdot(logs * logs, weight) / total + 1e-6)
        censored = 1 - np.vecdot(self.event, weight) / total
        return mean + 1.1 * censored * sd, sd * (1 + 0.4 * censored)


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
        upper = None if batch.upper is None else batch.last_seen
        middle = batch.time if upper is None else _middle(batch.time, upper)
        mean_time = batch.total(middle) / batch.total() if unit is None else unit
        self.unit = np.where(mean_time > 0, mean_time, 1.0)
        per_unit = 1 / self.unit[:, None]
        time = batch.time * per_unit
        entry = None if batch.entry is None else batch.entry * per_unit
        self.crude = Crude(time if upper is None else middle * per_unit, event, counts, entry)

        def weighted(flags: Array) -> Array:
            return flags.astype(float, copy=False) if counts is None else flags * counts

        exact, rows = batch.event, {}
        if upper is not None:
            within = upper > batch.time
            exact = batch.event & ~within
        if immune is not None:
            time = np.where(immune, 1e9, time)  # only the cured last that long
        reached = (time > 0) | exact
        if not (all_reached := upper is None and reached.all()):
            time = time + _FILLER * ~reached
        if counts is not None or not all_reached:
            rows["reached"] = weighted(reached)
        if upper is None or exact.any():
            rows["exact"] = weighted(event if upper is None else exact)
        if upper is not None:
            rows["upper"] = np.where(within, upper * per_unit, time)
            rows |= {"within": weighted(within), "has_lower": reached.astype(float), "no_interval": 1.0 - within}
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


def _middle(lower: Array, upper: Array) -> Array:
    """An upper end far past every lower one, such as 9999, says no more than an open end."""
    far = 3 * lower.max(axis=1, keepdims=True)
    return (lower + np.minimum(upper, np.where(far > 0, far, np.inf))) * 0.5
