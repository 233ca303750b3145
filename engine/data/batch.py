"""Datasets side by side, shaped (replicates, rows). A single fit is a batch of one."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.data.rows import rows_named
from riskset.engine.data.table import level_name
from riskset.engine.errors import InvalidInput, quoted, suggestion


@dataclass(frozen=True)
class Column:
    """Numbers, or for a factor the positions in `levels`. One row of values stands for every replicate."""

    values: Array
    levels: tuple[str, ...] | None = None
    """Known beforehand in a simulation, even for numbers, so that every replicate has the same terms."""
    is_factor: bool = False

    def as_levels(self) -> tuple[Array, tuple[str, ...]]:
        """Whole-number codes, and their names in sorted order."""
        if self.levels is not None:
            return self.values.astype(np.int64), self.levels
        distinct, codes = np.unique(self.values, return_inverse=True)
        return codes.reshape(self.values.shape), tuple(map(level_name, distinct))

    def level_names(self) -> tuple[str, ...]:
        return tuple(map(level_name, np.unique(self.values))) if self.levels is None else self.levels


@dataclass(frozen=True)
class Batch:
    time: Array
    """When follow-up ended, or the lower end of the interval."""
    event: Array
    """True where the event was seen: at `time`, or by `upper`."""
    upper: Array | None = None
    """Only where there are intervals: equal to `time` for an exact event, and infinite for none."""
    entry: Array | None = None
    weight: Array | None = None
    columns: Mapping[str, Column] = field(default_factory=dict)
    enrolled_at: Array | None = None
    """Calendar time of randomisation, in a simulated study with accrual."""
    present: Array | None = None
    """False for patients whom a simulated study never enrolled. Their time is 0, with no event."""
    row_numbers: Array | None = None
    """Each row's place in the user's data, counted from 0."""
    competing: Array | None = None
    """True where follow-up ended with a competing event. Most analyses take these rows as censored."""

    @property
    def shape(self) -> tuple[int, int]:
        return self.time.shape[0], self.time.shape[1]

    @property
    def counts(self) -> Array | None:
        """How many patients each row stands for; None if every row is one."""
        if self.present is None:
            return self.weight
        return self.present.astype(float) if self.weight is None else self.present * self.weight

    @property
    def last_seen(self) -> Array:
        """When follow-up ended, or the upper end of an event's interval."""
        return self.time if self.upper is None else np.where(self.event, self.upper, self.time)

    @cached_property
    def shortest(self) -> float:
        """Of all the times in all the replicates."""
        return float(self.time.min())

    def total(self, values: Array | None = None) -> Array:
        """The sum over each replicate's patients; without values, their number."""
        counts = self.counts
        if values is None:
            return np.full(self.shape[0], float(self.shape[1])) if counts is None else counts.sum(axis=1)
        if counts is not None:
            return np.vecdot(values, counts)
        return np.vecdot(values, np.ones(self.shape[1]))

    def column(self, name: str, pointer: str) -> Column:
        if name not in self.columns:
            message = f"The data have no column {quoted(name)}. {suggestion(name, list(self.columns))}"
            raise InvalidInput("unknown_column", message, pointer)
        return self.columns[name]

    def named(self, rows: Array) -> str:
        """These rows of the first replicate, by their numbers in the user's data."""
        return rows_named(rows if self.row_numbers is None else self.row_numbers[0, rows])

    def take_rows(self, rows: Array | slice) -> "Batch":
        return self._taken((slice(None), rows))

    def take_replicates(self, replicates: Array | slice) -> "Batch":
        return self._taken((replicates, slice(None)))

    def where(self, keep: Array) -> "Batch":
        """The rows marked. Where these differ between replicates, the others stay as absent rows."""
        if len(keep) == 1:
            rows = np.flatnonzero(keep[0])
            in_one_run = len(rows) and rows[-1] - rows[0] == len(rows) - 1
            return self.take_rows(slice(rows[0], rows[-1] + 1) if in_one_run else rows)
        return self.masked(keep)

    def masked(self, keep: Array) -> "Batch":
        """Every row stays in its place, and those not marked are absent."""
        return replace(
            self,
            time=self.time * keep,
            event=self.event & keep,
            upper=None if self.upper is None else np.where(keep, self.upper, np.inf),
            entry=None if self.entry is None else self.entry * keep,
            competing=None if self.competing is None else self.competing & keep,
            present=keep if self.present is None else keep & self.present,
        )

    def _taken(self, index: tuple[Array | slice, Array | slice]) -> "Batch":
        def part(values: Array) -> Array:
            return values[:, index[1]] if len(values) == 1 < self.shape[0] else values[index]

        arrays = {name: part(value) for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        columns = {name: replace(column, values=part(column.values)) for name, column in self.columns.items()}
        return replace(self, columns=columns, **arrays)
