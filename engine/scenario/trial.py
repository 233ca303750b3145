"""A drawn trial, before any cut: who joins when, and what befalls each. Arrays are (replicates, patients)."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, Protocol, Self, TypeAlias

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch, Column
from riskset.engine.numerics.by_row import row_maxima
from riskset.engine.scenario import cutting
from riskset.engine.scenario.cutting import Date

ARM = "arm"
ONLY_ENDPOINT = "event"
"""The name of the endpoint in a scenario that has one."""
EndpointName: TypeAlias = Literal["relevant", "additional", "composite", "pfs", "os"]
CENSORED, EVENT, COMPETING = 0, 1, 2

OutcomeColumn: TypeAlias = Callable[["Trial", Date], Column]
"""A column that follows from what has been seen by a date."""


class Detection(Protocol):
    """How events come to be known, where that is not at once."""

    @property
    def known_at(self) -> Array:
        """The patient time at which each event is found; infinite if it never is."""

    def seen(self, time: Array, follow_up: Array | None) -> Batch:
        """The data on events at `time`, after so much follow-up."""

    def rolled_back(self, later: Array | None, earlier: Array, generator: np.random.Generator) -> Self:
        """For the `earlier` follow-up, in keeping with what `seen` gives for the `later` one."""

    def take(self, replicates: Array) -> Self: ...


@dataclass(frozen=True)
class EventTimes:
    """One endpoint, in time since entry, had the study no end."""

    time: Array
    leaves: Array | None = None
    """When the patient drops out, or is censored at random."""
    competing: Array | None = None
    """When another cause ends the observation of this endpoint."""
    detection: Detection | None = None

    @property
    def known_at(self) -> Array:
        return self.time if self.detection is None else self.detection.known_at

    @cached_property
    def followed_until(self) -> Array | None:
        return cutting.earlier(self.leaves, self.competing)

    def take(self, replicates: Array) -> "EventTimes":
        detection = None if self.detection is None else self.detection.take(replicates)
        return EventTimes(
            self.time[replicates], _rows(self.leaves, replicates), _rows(self.competing, replicates), detection
        )


@dataclass(frozen=True)
class Trial:
    endpoints: Mapping[str, EventTimes]
    endpoint: str
    """The one meant where none is named."""
    baseline: Mapping[str, Column]
    """The covariates, and the arm."""
    outcome_columns: Mapping[str, OutcomeColumn]
    entry: Array | None
    """The date on which each patient joins; None if all join at 0."""
    last_entry: float
    """No patient joins after this date."""
    end: Date = None
    """When the study ends, if anything ends it."""
    counted: str | None = None
    """The endpoint whose events end the study."""
    short_of_events: Array | None = None
    """The replicates that never gave those events, and ended at their last observation."""
    acceptance_rate: Array | None = None
    kept: Array | None = None
    """The patients of a subgroup that differs between replicates."""
    kept_rows: Array | None = None
    """The same, in one row, for a subgroup that does not."""
    _at_end: dict[str, Batch] = field(default_factory=dict, repr=False)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.endpoints[self.endpoint].time.shape

    @property
    def is_subgroup(self) -> bool:
        return self.kept is not None or self.kept_rows is not None

    def date_of(self, events: int | Array, endpoint: str | None = None) -> Array:
        """When so many events are known in each replicate; infinite if they are not by the study's end.

        Several counts, shaped (replicates or 1, counts), give (replicates, counts).
        """
        times = self.endpoints[endpoint or self.endpoint]
        until = times.followed_until
        for kept in (self.kept, self.kept_rows):
            if kept is not None:
                until = np.where(kept, np.inf if until is None else until, -1.0)
        found = cutting.dates_of_events(times.known_at, until, self.entry, np.atleast_2d(events))
        found = found[:, 0] if isinstance(events, int) else found
        if self.end is not None:
            found.T[self.end * (1 + cutting.SAME_DATE) < found.T] = np.inf
        return found

    def as_of(self, date: Date, endpoint: str | None = None, columns: Collection[str] = ()) -> Batch:
        """The data as they stand on that date, or at the study's end if that comes first.

        Of the columns that follow from outcomes, only those named in `columns` are worked out.
        """
        trial = self.of(endpoint)
        found = {name: make(trial, date) for name, make in self.outcome_columns.items() if name in columns}
        batch = replace(trial.outcomes(date), columns={**self.baseline, **found})
        batch = batch if self.kept is None else batch.masked(self.kept)
        return batch if self.kept_rows is None else batch.where(self.kept_rows)

    def outcomes(self, date: Date) -> Batch:
        """The times and events of `as_of`, for every patient. The study's end is worked out once."""
        if date is self.end and self.endpoint in self._at_end:
            return self._at_end[self.endpoint]
        times = self.endpoints[self.endpoint]
        if times.detection is None:
            batch = Batch(*cutting.observed_by(times.time, self._by_the_end(date), self.entry, times.followed_until))
        else:
            batch = times.detection.seen(times.time, self._follow_up(date))
        present = cutting.joined_by(self._by_the_end(date), self.entry, self.last_entry)
        if present is not None and times.detection is not None:
            np.maximum(batch.time, 0, out=batch.time)
        batch = replace(batch, enrolled_at=self.entry, present=present)
        if date is self.end:
            self._at_end[self.endpoint] = batch
        return batch

    def causes(self, date: Date) -> Array:
        """What has ended each patient's follow-up by then: `CENSORED`, `EVENT` or `COMPETING`."""
        event, competing = self.outcomes(date).event, self.endpoints[self.endpoint].competing
        seen = competing is not None and cutting.observed(competing, self._follow_up(date))[1]
        return np.where(event, EVENT, np.where(seen, COMPETING, CENSORED))

    def last_observation(self) -> Array:
        """The date of each replicate's last event or censoring."""
        batch = self.as_of(self.end)
        dates = batch.last_seen if batch.enrolled_at is None else batch.last_seen + batch.enrolled_at
        return row_maxima(dates if batch.present is None else dates * batch.present)

    def duration(self) -> Array:
        return self.last_observation() if self.end is None else np.broadcast_to(self.end, self.shape[:1])

    def of(self, endpoint: str | None) -> "Trial":
        return self if endpoint in (None, self.endpoint) else replace(self, endpoint=endpoint)

    def ended(self, end: Date) -> "Trial":
        return replace(self, end=end, _at_end={})

    def ended_at_events(self, events: int, counted: str) -> "Trial":
        """A replicate that falls short of them ends at its last observation."""
        times, seen = self.endpoints[counted], (np.empty(self.shape), np.empty(self.shape, bool))
        (end,) = cutting.dates_of_events(times.known_at, times.followed_until, self.entry, np.array([[events]]), seen).T
        if (short := np.isinf(end)).any():
            last = times.known_at[short]
            last = last if times.followed_until is None else np.minimum(last, times.followed_until[short])
            end[short] = (np.where(np.isinf(last), 0, last) + (0 if self.entry is None else self.entry[short])).max(1)
        trial = replace(self, end=end, counted=counted, short_of_events=short, _at_end={})
        if times.detection is None and not short.any():
            present = cutting.joined_by(end, self.entry, self.last_entry)
            trial._at_end[counted] = Batch(*seen, enrolled_at=self.entry, present=present)
        return trial

    def among(self, keep: Array) -> "Trial":
        """Only these patients count towards a date, or stand in the data."""
        if len(keep) == 1:
            return replace(self, kept_rows=keep if self.kept_rows is None else keep & self.kept_rows)
        return replace(self, kept=keep if self.kept is None else keep & self.kept)

    def take(self, replicates: Array, columns: Collection[str]) -> "Trial":
        """Some replicates, in rising order. To spare copies, only this endpoint and these columns need come along."""
        if len(replicates) == self.shape[0]:
            return self
        named = {name: column for name, column in self.baseline.items() if name in columns}
        return Trial(
            {self.endpoint: self.endpoints[self.endpoint].take(replicates)},
            self.endpoint,
            {name: replace(c, values=c.values[replicates]) if len(c.values) > 1 else c for name, c in named.items()},
            self.outcome_columns,
            _rows(self.entry, replicates),
            self.last_entry,
            self.end[replicates] if isinstance(self.end, np.ndarray) else self.end,
            kept=_rows(self.kept, replicates),
            kept_rows=self.kept_rows,
        )

    def sliced(self, first: int, count: int) -> "Trial":
        """So many consecutive replicates, with all that they have."""
        if count == self.shape[0]:
            return self
        replicates = np.arange(first, first + count)
        rates = None if self.acceptance_rate is None else np.broadcast_to(self.acceptance_rate, self.shape[:1])
        return replace(
            self.take(replicates, self.baseline),
            endpoints={name: times.take(replicates) for name, times in self.endpoints.items()},
            counted=self.counted,
            short_of_events=_rows(self.short_of_events, replicates),
            acceptance_rate=_rows(rates, replicates),
        )

    def at_looks(self, dates: Sequence[Array], generator: Callable[[int], np.random.Generator]) -> list["Trial"]:
        """The trial to cut at each of these rising dates, so that the looks agree on how events were detected."""
        times, trials = self.endpoints[self.endpoint], []
        if (detection := times.detection) is None:
            return [self] * len(dates)
        later = self._follow_up(self.end)
        for look in reversed(range(len(dates))):
            earlier = self._follow_up(dates[look])
            assert earlier is not None
            detection, later = detection.rolled_back(later, earlier, generator(look)), earlier
            endpoints = {**self.endpoints, self.endpoint: replace(times, detection=detection)}
            trials.append(replace(self, endpoints=endpoints, _at_end={}))
        return trials[::-1]

    def _by_the_end(self, date: Date) -> Date:
        if date is None or date is self.end:
            return self.end
        return date if self.end is None else np.minimum(date, self.end)

    def _follow_up(self, date: Date) -> Array | None:
        return cutting.follow_up_by(self._by_the_end(date), self.entry, self.endpoints[self.endpoint].followed_until)


def _rows(values: Array | None, replicates: Array) -> Array | None:
    return None if values is None else values[replicates]
