"""Which columns hold the outcome, and how they become times and events."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from riskset.engine.arrays import Array
from riskset.engine.data import doubts
from riskset.engine.data.table import Level, Table, level_name
from riskset.engine.data.terms import apart
from riskset.engine.data.values import Values, is_yes
from riskset.engine.errors import InvalidInput, listed, quoted
from riskset.engine.spec import Name, Notice, Spec, shown

LONGEST = 1e100
_LAST_DAY_NUMBER = 5e6  # beyond Julian days, and short of any date written as 20240131
_CLASHES = {
    "lower": ("time", "event", "censored", "event_values", "start", "end"),
    "upper": ("time", "event", "censored", "event_values", "start", "end"),
    "censored": ("event", "event_values"),
    "competing_values": ("competing", "lower", "upper"),
    "competing": ("lower", "upper"),
    "time": ("start", "end"),
}


class Outcome(Spec):
    """Names columns. By default `lower` and `upper` where both exist, and otherwise `time` and `event`."""

    time: Annotated[Name | None, shown("Follow-up time", "column")] = None
    """The time to the event, or to censoring."""
    event: Annotated[Name | None, shown("Event indicator", "column")] = None
    """1 or true for an event, 0 or false for a censored time."""
    event_values: Annotated[
        Annotated[list[Level], Field(min_length=1, max_length=100)] | None, shown("Codes that mean an event", "levels")
    ] = None
    """The codes of `event` that mean an event; every other is censored."""
    competing_values: Annotated[
        Annotated[list[Level], Field(min_length=1, max_length=100)] | None,
        shown("Codes that mean a competing event", "levels"),
    ] = None
    """The codes of `event`, or of `censored`, for events after which the one of interest cannot happen."""
    competing: Annotated[Name | None, shown("Competing event indicator", "column", advanced=True)] = None
    """In place of `competing_values`: a column of its own, with 1 for a competing event."""
    censored: Annotated[Name | None, shown("Censoring indicator", "column")] = None
    """CDISC's CNSR: 0 is an event, and any positive code is censored."""
    lower: Annotated[Name | None, shown("Last time free of the event", "column", advanced=True)] = None
    """For interval-censored data: the start of the interval. Blank means 0."""
    upper: Annotated[Name | None, shown("First time with the event", "column", advanced=True)] = None
    """For interval-censored data: the end of the interval. Blank means right-censored."""
    start: Annotated[Name | None, shown("Start date", "column")] = None
    """With `end`, two dates in place of `time`, which is then the days between them."""
    end: Annotated[
        Name | Annotated[list[Name], Field(min_length=1, max_length=10)] | None, shown("End date", "column")
    ] = None
    """The date of the event, or of censoring. Of several columns the first that is filled counts: the date of death,
    or else of last contact. With no event indicator, a date in any but the last is an event."""
    entry: Annotated[Name | None, shown("Time of late entry", "column", advanced=True)] = None
    """When the patient came under observation (left truncation)."""
    weight: Annotated[Name | None, shown("Case weight", "column", advanced=True)] = None
    """Each row counts as this many."""

    @model_validator(mode="after")
    def _is_one_convention(self) -> Self:
        for name, others in _CLASHES.items():
            for other in others:
                if getattr(self, name) and getattr(self, other):
                    raise InvalidInput("conflicting_fields", f"Give {name} or {other}, not both.", f"/{other}")
        if bool(self.start) != bool(self.end):
            raise InvalidInput("missing_field", "Give both start and end.", "/end" if self.start else "/start")
        of_interest = {level_name(code) for code in self.event_values or [0 if self.censored else 1]}
        if both := [name for name in map(level_name, self.competing_values or ()) if name in of_interest]:
            raise InvalidInput("conflicting_codes", _in_both(both), "/competing_values")
        return self

    @property
    def ends(self) -> list[str]:
        return [self.end] if isinstance(self.end, str) else self.end or []

    def columns_in(self, table: Table) -> dict[str, str]:
        """Each role's column, with the defaults filled in. Of several ends, the first stands for all."""
        named = {role: name for role, name in self if isinstance(name, str)}
        named |= {"end": self.ends[0]} if self.ends else {}
        says_nothing = not (named.keys() - {"entry", "weight"} or self.event_values or self.competing_values)
        if self.lower or self.upper or (says_nothing and table.find("lower") and table.find("upper")):
            return {"lower": "lower", "upper": "upper"} | named
        return ({} if self.start else {"time": "time"}) | ({} if self.censored else {"event": "event"}) | named

    def with_one_end(self, table: Table, notices: list[Notice]) -> tuple[Self, Table]:
        """Several end dates become one further column, and an event indicator too where the data have none."""
        if len(self.ends) < 2:
            return self, table
        ends, source = first_filled(table, self.ends)
        changes = {"end": apart(" or else ".join(self.ends), table.columns, "combined")}
        added = {changes["end"]: ends}
        if not (self.event or self.censored or self.event_values or table.find("event")):
            changes["event"] = apart("event", table.columns, "from the dates")
            added[changes["event"]] = np.where(source < 0, np.nan, source < len(self.ends) - 1)
            message = (
                f"A row with a date in {listed(self.ends[:-1])} is taken as an event, and a row that has only "
                f"{quoted(self.ends[-1])} as censored. If a column marks the events, name it in outcome.event."
            )
            notices.append(Notice(code="events_from_dates", message=message))
        return self.model_copy(update=changes), replace(table, columns={**table.columns, **added})

    def read(self, columns: Mapping[str, Values], notices: list[Notice]) -> dict[str, Any]:
        """The fields of a batch, one value a row."""
        entry = times_in(columns["entry"]) if "entry" in columns else None
        if "lower" in columns:
            read = _intervals(columns["lower"], columns["upper"], entry)
        else:
            time = (
                times_in(columns["time"]) if "time" in columns else _elapsed(columns["start"], columns["end"], notices)
            )
            read = {"time": time, "event": self._events(columns, notices)}
            read["competing"] = self._competing(columns, read["event"], notices)
        if entry is not None:
            late = (entry > read["time"]) | (entry == read["time"]) & (read.get("upper", 0) <= entry) & read["event"]
            if read.get("competing") is not None:
                late |= (entry == read["time"]) & read["competing"]
            cure = "A patient must enter before the event, and no later than follow-up ends."
            columns["entry"].refuse(late, "invalid_entry", "is not before the patient's time", cure)
            read["entry"] = entry if entry.any() else None
        if "weight" in columns:
            read["weight"] = weight = columns["weight"].numbers()
            outside = (weight < 0) | (weight > 1e12)
            columns["weight"].refuse(outside, "invalid_weight", "is out of range", "Weights lie between 0 and 1e12.")
            notices += doubts.fractional_weights(columns["weight"], weight)
        return read

    def events_in(self, columns: Mapping[str, Values]) -> Array:
        """Which rows are events, whatever their times."""
        if "upper" in columns:
            return np.isfinite(columns["upper"].numbers(infinite=True))
        if self.competing_values and not self.event_values:
            role = "censored" if "censored" in columns else "event"
            events = ~self._coded_as_competing(columns[role])
            plain = self.model_copy(update={"competing_values": None})
            events[events.copy()] = plain.events_in({role: columns[role].where(events)})
            return events
        if censored := columns.get("censored"):
            cure = "Code an event as 0, and a censored time as 1 or more."
            if censored.raw.dtype == object and not all(level.strip().isdigit() for level in censored.levels()):
                return ~censored.flags(cure)
            codes = censored.numbers()
            censored.refuse(codes < 0, "invalid_event", "is negative", cure)
            return codes == 0
        event = columns["event"]
        if self.event_values is not None:
            return np.logical_or.reduce(event.among(self.event_values))
        if doubts.says_censoring(event.name):
            return event.flags(
                "If 0 is an event and the rest are censored, name it in outcome.censored. Otherwise name the codes "
                "that mean an event in outcome.event_values."
            )
        return event.flags(
            "Name the codes that mean an event in outcome.event_values, and any that mean a competing event in "
            "outcome.competing_values."
        )

    def _coded_as_competing(self, column: Values) -> Array:
        return np.logical_or.reduce([np.zeros(len(column.raw), bool), *column.among(self.competing_values or [])])

    def _competing(self, columns: Mapping[str, Values], events: Array, notices: list[Notice]) -> Array | None:
        if column := columns.get("competing"):
            competing = column.flags("Code a competing event as 1, or name its codes in outcome.competing_values.")
            cure = "Mark only the event that came first."
            column.refuse(competing & events, "conflicting_codes", "marks a row that has the event of interest", cure)
            return competing
        if not self.competing_values:
            return None
        column = columns.get("censored") or columns["event"]
        competing = self._coded_as_competing(column)
        if (both := competing & events).any():
            raise InvalidInput("conflicting_codes", _in_both(column.where(both).levels()), "/outcome/competing_values")
        found = zip(self.competing_values, column.among(self.competing_values), strict=True)
        if absent := [level_name(code) for code, rows in found if not rows.any()]:
            message = (
                f"No row of {quoted(column.name)} holds {listed(absent)}, which competing_values names; it holds "
                f"{listed(column.levels())}."
            )
            notices.append(Notice(code="unused_event_value", message=message))
        return competing

    def _events(self, columns: Mapping[str, Values], notices: list[Notice]) -> Array:
        events = self.events_in(columns)
        if censored := columns.get("censored"):
            notices += doubts.reversed_censoring(censored, events)
            return events
        event = columns["event"]
        if self.event_values is not None:
            notices += _unused_codes(event, self.event_values)
            notices += doubts.competing_codes(event, events | self._coded_as_competing(event))
        if self.event_values is None or all(map(is_yes, self.event_values)):
            notices += doubts.reversed_event(event, "name it in outcome.censored")
        return events


def first_filled(table: Table, names: Sequence[str]) -> tuple[Array, Array]:
    """Each row's first value among the columns, and that column's place in `names`; -1 where all are empty."""
    rows = np.arange(table.rows)
    columns = [Values.of(table, name, f"/outcome/end/{place}", rows) for place, name in enumerate(names)]
    filled = [(place, column, ~gaps) for place, column in enumerate(columns) if not (gaps := column.missing()).all()]
    if len({column.raw.dtype == object for _, column, _ in filled}) > 1:
        message = f"Give {listed(names)} all as dates, or all as numbers."
        raise InvalidInput("not_a_date", message, "/outcome/end")
    values, source = (filled[0][1] if filled else columns[0]).raw.copy(), np.full(table.rows, -1)
    for place, column, has_value in reversed(filled):
        values[has_value], source[has_value] = column.raw[has_value], place
    return values, source


def _in_both(codes: list[str]) -> str:
    return (
        f"The code {listed(codes)} means the event of interest, and is in competing_values too. Keep each code in "
        "one of event_values and competing_values."
    )


def _unused_codes(event: Values, codes: list[Level]) -> Iterator[Notice]:
    if absent := [level_name(code) for code, rows in zip(codes, event.among(codes), strict=True) if not rows.any()]:
        message = f"No row of {quoted(event.name)} holds {listed(absent)}; it holds {listed(event.levels())}."
        if len(absent) == len(codes):
            raise InvalidInput("no_events", f"{message} Correct event_values.", "/outcome/event_values")
        yield Notice(code="unused_event_value", message=message)


def times_in(column: Values, infinite: bool = False) -> Array:
    if column.holds_dates():
        cure = "Name the two dates in outcome.start and outcome.end, and the days between them are counted."
        raise InvalidInput(
            "not_a_number", f"The column {quoted(column.name)} holds dates, not times. {cure}", column.pointer
        )
    times = column.numbers(infinite)
    column.refuse(times < 0, "negative_time", "is negative", "Times count from 0; correct or remove those rows.")
    extreme = ((times > LONGEST) & (times < np.inf)) | ((times > 0) & (times < 1 / LONGEST))
    column.refuse(extreme, "extreme_time", "is too far from 1 to compute with", "Use another unit of time.")
    return times


def _elapsed(start: Values, end: Values, notices: list[Notice]) -> Array:
    if start.raw.dtype != end.raw.dtype:
        (start if start.raw.dtype == object else end).days()
        raise InvalidInput("not_a_date", "Give start and end both as dates, or both as numbers.", end.pointer)
    if start.raw.dtype != object:
        for column in (start, end):
            cure = "If it is a date such as 20240131, or in seconds, write it as 2024-01-31."
            column.refuse(np.abs(column.days()) > _LAST_DAY_NUMBER, "not_a_date", "is too large for a day number", cure)
        message = f"{quoted(start.name)} and {quoted(end.name)} hold numbers, not dates: time is their difference."
        notices.append(Notice(code="dates_are_numbers", message=message))
    time = end.days() - start.days()
    end.refuse(time < 0, "negative_time", f"is before {quoted(start.name)}", "Correct the dates, or remove those rows.")
    return time


def _intervals(lower: Values, upper: Values, entry: Array | None) -> dict[str, Any]:
    starts, ends = times_in(lower), times_in(upper, infinite=True)
    starts = np.where(np.isnan(starts), 0.0, starts)
    ends = np.where(np.isnan(ends), np.inf, ends)
    upper.refuse(ends < starts, "invalid_interval", f"is below {quoted(lower.name)}", "Swap or correct the bounds.")
    if entry is not None:
        starts = np.where((starts == 0) & (ends > entry), entry, starts)  # left-censored: free of the event at entry
    event = ends < np.inf
    return {"time": starts, "event": event} | ({"upper": ends} if (event & (ends > starts)).any() else {})
