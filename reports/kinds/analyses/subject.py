"""What a fit is of: its data, endpoint, groups and control."""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import TypeVar, cast

from riskset.engine.analyses.base import Analysis
from riskset.engine.analyses.groups import Grouped
from riskset.engine.analyses.results import FitResult
from riskset.engine.data.ranges import Range
from riskset.engine.data.reading import DataOptions
from riskset.engine.spec import Answer
from riskset.reports.inputs import Input
from riskset.reports.kinds.base import Presenter
from riskset.reports.plots.canvas import label
from riskset.reports.words import (
    DIFFERENCE,
    TimeUnit,
    shown,
)

OptionsT = TypeVar("OptionsT", bound=Analysis)
FitT = TypeVar("FitT", bound=FitResult)
_CODE = re.compile(r"[-\d.]+|yes|no|true|false|y|n", re.IGNORECASE)


class Source(Answer):
    """A fit's data, as its request echoes them."""

    name: str | None = None
    id: str | None = None
    sha256: str | None = None
    rows: int | None = None


class FitSubject(Presenter[OptionsT, FitT]):
    def facts(self) -> dict[str, str]:
        facts = {"Data": self.file, "Rows kept": self.subset, "Endpoint": self.endpoint, "Control": self.control}
        return {name: text for name, text in facts.items() if text}

    @property
    def data(self) -> DataOptions:
        return cast(DataOptions, self.request)

    @cached_property
    def source(self) -> Source:
        return Source.model_validate(self.heading.request.get("data") or {})

    @property
    def file(self) -> str | None:
        return self.source.name or self.source.id

    @property
    def subset(self) -> str:
        """The rows that a fit kept, such as one endpoint of a CDISC file."""
        return ", ".join(
            f"{name} {kept.in_words}"
            if isinstance(kept, Range)
            else f"{name}={'/'.join(shown(level, 15) for level in (kept if isinstance(kept, list) else [kept]))}"
            for name, kept in self.data.where.items()
        )

    @property
    def endpoint(self) -> str | None:
        outcome = self.data.outcome
        if outcome.lower or outcome.upper:
            return f"an event between {outcome.lower or 'lower'} and {outcome.upper or 'upper'}"
        if not (outcome.time or outcome.start or outcome.event or outcome.censored):
            return None
        codes = " or ".join(shown(code, 15) for code in outcome.event_values or [1])
        event = f"{outcome.censored} = 0" if outcome.censored else f"{outcome.event or 'event'} = {codes}"
        if any(notice.code == "events_from_dates" for notice in self.heading.warnings):
            event = f"a date in {' or '.join(outcome.ends[:-1])}"
        time = (
            f"the days from {outcome.start} to {' or else '.join(outcome.ends)}"
            if outcome.start
            else f"the column {outcome.time or 'time'}"
        )
        if outcome.competing or outcome.competing_values:
            codes = " or ".join(shown(code, 15) for code in outcome.competing_values or [1])
            column = outcome.competing or outcome.censored or outcome.event or "event"
            return f"{time}, with {event} as the event and {column} = {codes} as a competing event"
        return f"{time}, with {event} as the event"

    @property
    def unit(self) -> TimeUnit:
        return TimeUnit("days") if self.data.outcome.start else super().unit

    @property
    def time_axis(self) -> str:
        outcome = self.data.outcome
        if outcome.start:
            return f"Days since {label(outcome.start)}"
        unnamed = self.unit.name or (outcome.time or "time").lower() == "time"
        return label(self.unit.axis("Time")) if unnamed else f"Time ({label(outcome.time)})"

    @property
    def confidence(self) -> str:
        return f"{100 * self.request.confidence:g}%"

    @property
    def by(self) -> str | None:
        return self.request.by if isinstance(self.request, Grouped) else None

    @cached_property
    def _arms_of_regression(self) -> set[str | None]:
        return set() if self.by else {row.group for row in self.result.group_estimates}

    def group_name(self, group: str | None) -> str | None:
        """A code such as 1 says nothing without its column, and a name needs none."""
        if group is not None and group.count("=") == 1 and group in self._arms_of_regression:
            return group if _CODE.fullmatch(level := group.partition("=")[2]) else level
        return f"{self.by}={group}" if group is not None and self.by and _CODE.fullmatch(group) else group

    @property
    def control(self) -> str | None:
        """The group with which the others are compared. A result of the first release shows it by its rows."""
        if self.result.control is not None:
            return self.group_name(self.result.control)
        rows = [row for row in self.result.estimates if row.group is not None]
        compared = {row.group for row in rows if row.term.endswith(DIFFERENCE)}
        others = {row.group for row in rows} - compared
        return self.group_name(others.pop()) if compared and len(others) == 1 else None

    def implied_inputs(self) -> Iterator[Input]:
        yield Input("sides", "Sides of the tests", 2, "Two-sided")
        if self.result.control is not None:
            yield Input("control", "Control arm", self.result.control)
        if self.result.seed is not None:
            yield Input("seed", "Random seed", self.result.seed)

    def inputs(self) -> list[Input]:
        titles = {"name": "Data file", "id": "Dataset", "sha256": "SHA-256 of the data", "rows": "Rows of the data"}
        source = [Input(f"data.{key}", titles[key], value) for key, value in self.source if value or key == "id"]
        return source + [row for row in super().inputs() if row.path != "kind"]
