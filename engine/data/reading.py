"""From a table to a batch of one: rows are picked, checked, and never dropped in silence."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field

from riskset.engine.arrays import Array
from riskset.engine.data import doubts
from riskset.engine.data.batch import Batch, Column
from riskset.engine.data.outcome import Outcome, times_in
from riskset.engine.data.ranges import Range, as_range
from riskset.engine.data.rows import rows_named
from riskset.engine.data.table import Level, Table, level_name
from riskset.engine.data.values import Values
from riskset.engine.errors import Fault, InvalidInput, listed, quoted
from riskset.engine.spec import Name, Notice, Spec, pointer_to, shown

_Levels = Level | Annotated[list[Level], Field(min_length=1, max_length=200)]
Where = Annotated[dict[Name, _Levels], Field(max_length=20)]
WhereWithRanges = Annotated[dict[Name, Annotated[_Levels | Range, BeforeValidator(as_range)]], Field(max_length=20)]
DATA_SHAPES: dict[str, Any] = {
    "anyOf": [
        {"type": "string"},
        {"type": "object", "additionalProperties": {"type": "array", "items": {}}},
        {"type": "array", "items": {"type": "object", "additionalProperties": True}},
    ]
}


class DataOptions(Spec):
    data: Annotated[Any, Field(exclude=True, json_schema_extra=DATA_SHAPES), shown("Data", "dataset")]
    """A dataset id, an object of columns, or a list of rows."""
    outcome: Annotated[Outcome, shown("Outcome")] = Outcome()
    """The columns that hold the times and the events."""
    where: Annotated[WhereWithRanges, shown("Keep rows where", "column-levels")] = Field(default_factory=dict)
    """Keeps the rows whose columns have these values, one in a list, or a number in a range such as `{"from": 65}`."""
    missing: Annotated[
        Literal["refuse", "drop"],
        shown("Rows with missing values", choices={"refuse": "Refuse the data", "drop": "Leave the rows out"}),
    ] = "refuse"
    """What a missing value in a used column does."""

    def with_competing_column(self, table: Table) -> Self:
        """A scenario's data mark competing events in the column `competing`, which is then the default."""
        outcome = self.outcome
        if outcome.competing or outcome.competing_values or outcome.lower or outcome.upper:
            return self
        if table.find("competing") is None or (table.find("lower") and table.find("upper") and not outcome.time):
            return self
        return self.model_copy(update={"outcome": outcome.model_copy(update={"competing": "competing"})})

    def read(
        self,
        table: Table,
        columns: Mapping[str, str],
        outcomes: Mapping[str, tuple[str, str]],
        reads_outcome: bool,
        with_gaps: Collection[str] = (),
    ) -> tuple[Batch, list[Notice]]:
        """`columns` and `outcomes` name what else the analysis reads, by pointer; it drops `with_gaps` itself."""
        notices: list[Notice] = []
        outcome, table = self.outcome.with_one_end(table, notices) if reads_outcome else (self.outcome, table)
        roles = outcome.columns_in(table) if reads_outcome else self._roles_beside(outcomes)
        named = {f"/outcome/{role}": name for role, name in roles.items()} | dict(columns)
        for pointer, (time, event) in outcomes.items():
            named |= {f"{pointer}/time": time, f"{pointer}/event": event}
        with_gaps = with_gaps if self.missing == "drop" else ()
        needed = {pointer: name for pointer, name in named.items() if pointer not in with_gaps}
        rows = self._complete(table, needed, self._matching(table, notices), notices)
        self._require_one_endpoint(table, rows, columns)
        values = {pointer: Values.of(table, name, pointer, rows) for pointer, name in named.items()}
        fields = outcome.read({role: values[f"/outcome/{role}"] for role in roles}, notices)
        if outcomes:  # each is looked at below, where outcome.censored is no cure
            notices = [notice for notice in notices if notice.code != "event_may_be_reversed"]
        if (weight := fields.get("weight")) is not None and not weight.all():
            if not weight.any():
                raise InvalidInput("invalid_weight", "Every weight is 0. Give some rows more.", "/outcome/weight")
            rows, fields = (
                rows[weight > 0],
                {key: None if kept is None else kept[weight > 0] for key, kept in fields.items()},
            )
            values = {pointer: Values.of(table, name, pointer, rows) for pointer, name in named.items()}
        read = {
            name: _with_gaps(table, values[pointer]) if pointer in with_gaps else values[pointer].column()
            for pointer, name in columns.items()
        }
        for pointer, (time, event) in outcomes.items():
            read[time] = Column(times_in(values[f"{pointer}/time"])[None])
            read[event] = Column(1.0 * values[f"{pointer}/event"].flags("Code an event as 1.")[None])
            notices += doubts.reversed_event(values[f"{pointer}/event"], "swap its codes")
        fields = {key: kept[None] for key, kept in fields.items() if kept is not None}
        return Batch(**fields, columns=read, row_numbers=rows[None]), notices

    def _require_one_endpoint(self, table: Table, rows: Array, columns: Mapping[str, str]) -> None:
        """A CDISC file has a row for each patient and endpoint: pooled by oversight, everyone counts twice."""
        name = table.find("PARAMCD")
        if name is None or name in map(table.find, [*self.where, *columns.values()]):
            return
        if len(levels := Values.of(table, name, "/where", rows).levels()) > 1:
            message = (
                f"The rows hold several endpoints: {quoted(name)} has {listed(levels)}. Pick one in where, or list "
                "them all there to pool them."
            )
            raise InvalidInput("several_endpoints", message, "/where")

    def _roles_beside(self, outcomes: Mapping[str, tuple[str, str]]) -> dict[str, str]:
        """The last of the analysis's own outcomes stands in."""
        if self.outcome.model_dump(exclude={"weight", "entry"}, exclude_none=True):
            message = "This analysis names its own times and events. Of outcome, give weight or entry alone."
            raise InvalidInput("conflicting_fields", message, "/outcome")
        time, event = list(outcomes.values())[-1]
        return {"time": time, "event": event} | self.outcome.model_dump(exclude_none=True)

    def _matching(self, table: Table, notices: list[Notice]) -> Array:
        rows = np.arange(table.rows)
        for name, wanted in self.where.items():
            column = Values.of(table, name, pointer_to("where", name), rows)
            if isinstance(wanted, Range):
                rows = rows[_in_range(column, wanted, notices)]
                continue
            options = as_list(wanted)
            found = column.among(options)
            if absent := [level_name(value) for value, kept in zip(options, found, strict=True) if not kept.any()]:
                message = (
                    f"No row has {listed(absent)} in {quoted(column.name)}, which holds {listed(column.levels())}."
                )
                if len(absent) == len(options):
                    raise InvalidInput("no_rows", f"{message} Correct where.", column.pointer)
                notices.append(Notice(code="unused_level", message=message))
            rows = rows[np.logical_or.reduce(found)]
        return rows

    def _complete(self, table: Table, named: Mapping[str, str], rows: Array, notices: list[Notice]) -> Array:
        gaps = {pointer: Values.of(table, name, pointer, rows).missing() for pointer, name in named.items()}
        if "/outcome/lower" in gaps:
            gaps["/outcome/lower"] = gaps["/outcome/lower"] & gaps.pop("/outcome/upper")  # one open end is no gap
        if len(self.outcome.ends) > 1 and np.array_equal(gaps.get("/outcome/event", ()), gaps["/outcome/end"]):
            del gaps["/outcome/event"]  # an indicator that follows from the dates is missing where they are
        gaps = {pointer: where for pointer, where in gaps.items() if where.any()}
        if not gaps:
            return rows
        faults = [
            Fault(pointer, f"The column {quoted(named[pointer])} has no value in {rows_named(rows[where])}.")
            for pointer, where in gaps.items()
        ]
        said, kept = " ".join(fault.message for fault in faults[:5]), ~np.logical_or.reduce(list(gaps.values()))
        if self.missing == "refuse":
            cure = 'Fill them in, or set missing to "drop".'
            if "/outcome/end" in gaps and len(self.outcome.ends) == 1:
                cure += " If only events have this date, add the date of last contact to outcome.end."
            raise InvalidInput("missing_values", f"{said} {cure}", faults=faults)
        if not kept.any():
            raise InvalidInput("no_rows", f"No row is complete. {said}", faults=faults)
        message = f"Dropped {len(rows) - kept.sum():,} of {len(rows):,} rows with missing values. {said}"
        coded, event = self._outcomes(table, named, rows)
        dropped = event[~kept[coded]]
        notices.append(Notice(code="rows_dropped", message=message + doubts.one_outcome(dropped)))
        if coded.any():
            notices += doubts.selective_dropping(dropped, event[kept[coded]], int((~coded).sum()))
        return rows[kept]

    def _outcomes(self, table: Table, named: Mapping[str, str], rows: Array) -> tuple[Array, Array]:
        """Which rows say whether they are an event, and what those say."""

        def column(role: str, rows: Array) -> Values:
            return Values.of(table, named[f"/outcome/{role}"], f"/outcome/{role}", rows)

        role = next(role for role in ("upper", "censored", "event") if f"/outcome/{role}" in named)
        coded = ~column(role, rows).missing()
        if role == "upper":
            coded |= ~column("lower", rows).missing()
        try:
            return coded, self.outcome.events_in({role: column(role, rows[coded])})
        except InvalidInput:  # a strange code is refused later, if its row is kept
            return np.zeros(len(rows), bool), np.zeros(0, bool)


def _with_gaps(table: Table, values: Values) -> Column:
    known = ~values.missing()
    if not known.any():
        raise InvalidInput("no_rows", f"The column {quoted(values.name)} is empty. Leave it out.", values.pointer)
    column = Values.of(table, values.name, values.pointer, values.rows[known]).column()
    filled = np.full((1, len(known)), np.nan)
    filled[:, known] = column.values
    return replace(column, values=filled)


def _in_range(column: Values, wanted: Range, notices: list[Notice]) -> Array:
    numbers = column.numbers(infinite=True)
    kept, missing = wanted.holds(numbers), np.isnan(numbers)
    if not kept.any():
        ends = "is empty" if missing.all() else f"runs from {np.nanmin(numbers):g} to {np.nanmax(numbers):g}"
        message = f"No row has {quoted(column.name)} {wanted.in_words}: the column {ends}. Correct where."
        raise InvalidInput("no_rows", message, column.pointer)
    if missing.any():
        message = (
            f"{quoted(column.name)} has no value in {rows_named(column.rows[missing])}, which its range leaves out."
        )
        notices.append(Notice(code="rows_dropped", message=message))
    return kept


def as_list(wanted: Level | list[Level]) -> list[Level]:
    return wanted if isinstance(wanted, list) else [wanted]
