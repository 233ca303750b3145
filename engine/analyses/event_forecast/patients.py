"""A blinded trial at its cut-off, on the calendar: the events seen, those still followed, and those yet to join."""

import math
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Annotated, Self, TypeAlias

import numpy as np
from pydantic import Field

from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch
from riskset.engine.data.values import Values, is_number
from riskset.engine.errors import InvalidInput, quoted
from riskset.engine.spec import Spec, shown

Moment: TypeAlias = Annotated[float, Field(ge=-1e100, le=1e100)] | Annotated[str, Field(max_length=40)]
_EPOCH = date(1970, 1, 1)
_MOST_FROM_WEIGHTS = 20_000
_LEAST_SHARE_FOLLOWED = 1 / 6  # follow-up in weeks gives 1 / 7 at most


class Remaining(Spec):
    """Patients who have yet to join."""

    n: Annotated[int, Field(ge=0, le=1_000_000), shown("Patients still to come", "count")]
    """Each joins at a random moment of the n / `rate` after the cut-off."""
    rate: Annotated[float, Field(ge=1e-100, le=1e100), shown("Patients per unit of time")]
    """Per day, where the data have dates."""


@dataclass(frozen=True)
class Calendar:
    """With dates, calendar time is the days since the first entry. With numbers, it is those numbers."""

    first_day: float | None = None
    """The first entry, in days since 1970."""

    def time_of(self, moment: float | str, pointer: str) -> float:
        if self.first_day is None:
            if isinstance(moment, str):
                message = f"The entries are numbers, so give a number on their scale in place of {quoted(moment)}."
                raise InvalidInput("not_a_number", message, pointer)
            return moment
        try:
            return (date.fromisoformat(moment if isinstance(moment, str) else "") - _EPOCH).days - self.first_day
        except ValueError:
            message = f"The entries are dates, so give a date such as 2024-01-31 in place of {quoted(moment)}."
            raise InvalidInput("not_a_date", message, pointer) from None

    def date_of(self, time: float | None) -> str | None:
        """Rounded down; None past the end of the calendar."""
        if time is None or self.first_day is None:
            return None
        try:
            return (_EPOCH + timedelta(math.floor(self.first_day + time + 1e-9))).isoformat()
        except OverflowError:
            return None

    def named(self, time: float) -> str:
        return self.date_of(time) or f"{time:.6g}"


@dataclass(frozen=True)
class Patients:
    calendar: Calendar
    cutoff: float
    first_entry: float
    seen: Array
    """The calendar times of the events so far, in order."""
    joined: Array
    """When each of those who are still followed did."""
    followed: Array
    """For how long each of them is known to be free of the event."""
    dropouts: int
    left_after_event: int
    time_at_risk: float
    to_come: int
    accrual_left: float

    @classmethod
    def of(
        cls, batch: Batch, enrolled_at: str, dropout: str | None, cutoff: float | str, remaining: Remaining | None
    ) -> Self:
        calendar, joined = _entries(_values(batch, enrolled_at, "/enrolled_at"))
        time, event, end = batch.time[0], batch.event[0], calendar.time_of(cutoff, "/cutoff")
        _require_before_cutoff(batch, joined, end, calendar)
        if calendar.first_day is not None:
            _require_days(time, end - joined)
        marked = np.zeros(len(time), bool)
        if dropout:
            marked = _values(batch, dropout, "/dropout").flags("Mark those who left with 1, and the others with 0.")
        if batch.competing is not None:  # they too can no longer have the event
            marked = marked | batch.competing[0]
        # One order for any order of rows, so that a seed gives the same draws.
        order = np.lexsort((time, joined))
        rows = np.repeat(order, _patients_a_row(batch)[order])
        joined, time, event, marked = joined[rows], time[rows], event[rows], marked[rows]
        at_risk = ~event & ~marked
        return cls(
            calendar=calendar,
            cutoff=end,
            first_entry=float(joined[0]),
            seen=np.sort(np.minimum(joined + time, end)[event]),
            joined=joined[at_risk],
            followed=time[at_risk],
            dropouts=int((marked & ~event).sum()),
            left_after_event=int((marked & event).sum()),
            time_at_risk=float(time.sum()),
            to_come=remaining.n if remaining else 0,
            accrual_left=remaining.n / remaining.rate if remaining else 0,
        )

    @property
    def dropout_rate(self) -> float:
        return self.dropouts / self.time_at_risk if self.time_at_risk else 0.0

    @property
    def most_events(self) -> int:
        return len(self.seen) + len(self.joined) + self.to_come


def _values(batch: Batch, name: str, pointer: str) -> Values:
    column = batch.column(name, pointer)
    raw = np.array(column.levels, object)[column.values[0].astype(int)] if column.is_factor else column.values[0]
    return Values(name, pointer, raw, np.arange(len(raw)) if batch.row_numbers is None else batch.row_numbers[0])


def _entries(column: Values) -> tuple[Calendar, Array]:
    if column.raw.dtype != object or is_number(column.raw[0]):
        return Calendar(), column.numbers()
    days = np.floor(column.days())  # the cut-off has no time of day
    return Calendar(float(days.min())), days - days.min()


def _require_before_cutoff(batch: Batch, joined: Array, cutoff: float, calendar: Calendar) -> None:
    ends = joined + batch.time[0]
    slack = 1 - 1e-6 if calendar.first_day is not None else 1e-9 * max(abs(cutoff), np.abs(joined).max())
    if len(late := np.flatnonzero(ends > cutoff + slack)):
        cure = "Move the cutoff, or check that the entries and the times share one unit."
        if calendar.first_day is not None and ends.max() <= cutoff + 1:
            cure = "If the times count the day of entry as 1, as ADaM's do, give outcome.start and outcome.end instead."
        message = (
            f"Follow-up runs past the cutoff of {calendar.named(cutoff)} in {batch.named(late)}, as far as "
            f"{calendar.named(ends.max())}. {cure}"
        )
        raise InvalidInput("follow_up_past_cutoff", message, "/cutoff")


def _require_days(time: Array, since_entry: Array) -> None:
    """Months taken as days would date every event too early."""
    if (time < _LEAST_SHARE_FOLLOWED * (since_entry + 1)).all():
        message = (
            f"With dates, follow-up must be in days, but the longest is {time.max():.4g} while the cutoff is "
            f"{since_entry.max():,.0f} days after the first entry. Give it in days, or as dates in outcome.start and "
            "outcome.end; or correct the cutoff."
        )
        raise InvalidInput("follow_up_not_in_days", message, "/outcome/time")


def _patients_a_row(batch: Batch) -> Array:
    if batch.entry is not None:
        message = "A forecast takes one row a patient, followed from enrolment. Leave outcome.entry out."
        raise InvalidInput("conflicting_fields", message, "/outcome/entry")
    if batch.weight is None:
        return np.ones(batch.shape[1], int)
    if (batch.weight % 1).any() or batch.weight.sum() > _MOST_FROM_WEIGHTS:
        message = f"A forecast counts patients: weights must be whole, and sum to {_MOST_FROM_WEIGHTS:,} at most."
        raise InvalidInput("invalid_weight", message, "/outcome/weight")
    return batch.weight[0].astype(int)
