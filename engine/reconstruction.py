"""Patient rows that reproduce a published Kaplan-Meier curve and its numbers at risk."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

import numpy as np
from pydantic import ConfigDict, Field, model_validator

from riskset.engine.analyses.base import DatasetLoader
from riskset.engine.arrays import Array
from riskset.engine.data.reading import DATA_SHAPES
from riskset.engine.data.table import Table
from riskset.engine.data.values import Values
from riskset.engine.errors import InvalidInput, listed, located, quoted
from riskset.engine.estimators.guyot import PublishedCurve, rebuild
from riskset.engine.limits import Limits
from riskset.engine.spec import Answer, Name, NonNegative, Notice, Spec, pointer_to, shown

MOST_PATIENTS, MOST_POINTS = 200_000, 20_000
_NOTABLE_ERROR = 0.02
_SLIP = 0.01  # how far below 0 a click on a figure may land, as a share of its axis
TITLE, SUMMARY = "Patient rows from a published curve", "Rebuild patient rows from a published Kaplan-Meier curve"
EXAMPLE: dict[str, Any] = {
    "curve": {"time": [0, 2, 4, 7, 9, 13, 16, 21], "survival": [1, 0.93, 0.84, 0.72, 0.64, 0.53, 0.47, 0.4]},
    "at_risk": {"time": [0, 6, 12, 18, 24], "n": [120, 95, 64, 38, 15]},
}


class AtRisk(Spec):
    """The numbers printed under a curve."""

    time: Annotated[list[NonNegative], Field(min_length=1, max_length=200), shown("Times", "times")]
    """From 0, in rising order."""
    n: Annotated[
        list[Annotated[int, Field(ge=0, le=MOST_PATIENTS)]],
        Field(min_length=1, max_length=200),
        shown("Patients at risk"),
    ]
    """Those whose time is that or later."""

    @model_validator(mode="after")
    def _falls_from_time_0(self) -> Self:
        if len(self.time) != len(self.n):
            message = f"There are {len(self.time)} times and {len(self.n)} numbers at risk. Give one number a time."
            raise InvalidInput("invalid_at_risk", message, "/n")
        if self.time[0] or not self.n[0]:
            raise InvalidInput("invalid_at_risk", "The numbers at risk start at time 0, with all patients.", "/time/0")
        for index in range(1, len(self.n)):
            if self.time[index] <= self.time[index - 1]:
                raise InvalidInput("invalid_at_risk", "List the times at risk in rising order.", f"/time/{index}")
            if self.n[index] > self.n[index - 1]:
                message = (
                    f"The number at risk rises from {self.n[index - 1]} to {self.n[index]} at time "
                    f"{self.time[index]:g}. It can only fall: check it against the figure."
                )
                raise InvalidInput("invalid_at_risk", message, f"/n/{index}")
        return self


_Points = Annotated[Any, Field(json_schema_extra=DATA_SHAPES), shown("Points of the curve", "dataset")]
_Events = Annotated[Annotated[int, Field(ge=0, le=MOST_PATIENTS)] | None, shown("Events in all", "count")]


class PublishedGroup(Spec):
    curve: _Points
    """The columns `time` and `survival`, inline or as a dataset's id. A point gives survival from its time on."""
    at_risk: Annotated[AtRisk, shown("Numbers at risk")]
    """Time 0 alone will do, if the events are given."""
    events: _Events = None
    """Where the paper gives them."""


class ReconstructionRequest(Spec):
    """Patient rows from a published Kaplan-Meier curve, stored as a dataset that is ready to fit."""

    model_config = ConfigDict(json_schema_extra={"examples": [EXAMPLE]})

    curve: _Points = None
    """The columns `time` and `survival`, inline or as a dataset's id. A point gives survival from its time on."""
    at_risk: Annotated[AtRisk | None, shown("Numbers at risk")] = None
    """Time 0 alone will do, if the events are given."""
    events: _Events = None
    """Where the paper gives them."""
    groups: Annotated[dict[Name, PublishedGroup], Field(max_length=20), shown("Several groups")] = Field(
        default_factory=dict
    )
    """By name, in place of the three fields before."""

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        for name in ("curve", "at_risk", "events"):
            if self.groups and getattr(self, name) is not None:
                raise InvalidInput("conflicting_fields", f"With groups, give {name} within each group.", f"/{name}")
            if not self.groups and name != "events" and getattr(self, name) is None:
                raise InvalidInput("missing_field", f"Give {name}, or groups that each have it.", f"/{name}")
        return self

    def published(self) -> Iterator[tuple[str | None, str, PublishedGroup]]:
        """Each group's name and pointer too, in sorted order."""
        if self.at_risk:
            yield None, "", PublishedGroup(curve=self.curve, at_risk=self.at_risk, events=self.events)
        yield from ((name, pointer_to("groups", name), self.groups[name]) for name in sorted(self.groups))


class RebuiltGroup(Answer):
    group: str | None
    n: int
    events: int
    largest_error: float


class RebuiltCurve(Answer):
    """At each cleaned point: the published survival, and that of the rows."""

    group: str | None
    time: list[float]
    published: list[float]
    rebuilt: list[float]


class ReconstructionResult(Answer):
    dataset: str | None = None
    """The id under which the rows are stored."""
    n: int
    events: int
    largest_error: float
    """The greatest gap between the rows' Kaplan-Meier curve and the points."""
    groups: list[RebuiltGroup]
    curves: list[RebuiltCurve]
    data: dict[str, list[Any]]
    """`time`, `event` and, with groups, `group`."""
    warnings: list[Notice]


def reconstruct(request: ReconstructionRequest, limits: Limits, load: DatasetLoader) -> ReconstructionResult:
    groups, curves, warnings = [], [], list[Notice]()
    data: dict[str, list[Any]] = {"time": [], "event": []} | ({"group": []} if request.groups else {})
    for name, pointer, given in request.published():
        whose, table = "" if name is None else f" of {quoted(name)}", load(given.curve, f"{pointer}/curve")
        with located(pointer):
            curve = _published(given, table, whose, warnings)
            limits.check("max_request_seconds", curve.seconds, "The reconstruction's cost in seconds", "/curve")
        rows = rebuild(curve)
        error, events = float(np.abs(rows.survival - curve.survival).max()), int(rows.event.sum())
        groups.append(RebuiltGroup(group=name, n=len(rows.time), events=events, largest_error=error))
        figures = {"time": curve.time, "published": curve.survival, "rebuilt": rows.survival}
        curves.append(RebuiltCurve(group=name, **{key: values.tolist() for key, values in figures.items()}))
        data["time"] += rows.time.tolist()
        data["event"] += rows.event.astype(int).tolist()
        data.get("group", []).extend([name] * len(rows.time))
        warnings += _doubts(given, events, error, whose)
    return ReconstructionResult(
        n=sum(group.n for group in groups),
        events=sum(group.events for group in groups),
        largest_error=max(group.largest_error for group in groups),
        groups=groups,
        curves=curves,
        data=data,
        warnings=warnings,
    )


def _published(given: PublishedGroup, table: Table, whose: str, warnings: list[Notice]) -> PublishedCurve:
    time, survival = _points(table)
    if survival.max() > 50:
        survival = survival / 100
        warnings.append(Notice(code="percentages", message=f"The survival{whose} is read as percentages."))
    if survival.max() > 1.05:
        message = f"The survival{whose} reaches {survival.max():g}. Give shares from 0 to 1, or percentages from 100."
        raise InvalidInput("invalid_curve", message, "/curve/survival")
    order = np.lexsort((survival, time))
    time, first = np.unique(time[order], return_index=True)
    lowest = survival[order][first]
    falling = np.minimum.accumulate(np.minimum(lowest, 1))
    if rises := np.count_nonzero(lowest > falling):
        message = (
            f"The curve{whose} rises at {rises:,} of its points, by up to {(lowest - falling).max():.2g}. Each is "
            "lowered to the least survival before it."
        )
        warnings.append(Notice(code="curve_rises", message=message))
    if lowest[0] < min(0.5, lowest[-1]):
        message = f"The curve{whose} rises, as a cumulative incidence does. Give one less each of its values."
        raise InvalidInput("invalid_curve", message, "/curve/survival")
    if (given.events or 0) > given.at_risk.n[0]:
        message = f"There are {given.events:,} events among {given.at_risk.n[0]:,} patients. Check both."
        raise InvalidInput("invalid_at_risk", message, "/events")
    return PublishedCurve(time, falling, np.array(given.at_risk.time), given.at_risk.n, given.events)


def _points(table: Table) -> tuple[Array, Array]:
    """A digitiser's two columns are taken in their order, whatever they are called."""
    names = [table.find("time"), table.find("survival")]
    if names == [None, None] and len(table.columns) == 2:
        names = [*table.columns]
    elif None in names:
        others = [name for name in table.columns if name not in names]
        if len(others) != 1 or len(table.columns) != 2:
            message = f"The points need the columns time and survival; they have {listed([*table.columns])}."
            raise InvalidInput("unknown_column", message, "/curve")
        names = [name or others[0] for name in names]
    if table.rows > MOST_POINTS:
        raise InvalidInput("invalid_curve", f"A curve may have {MOST_POINTS:,} points. Thin them.", "/curve")
    columns = []
    for role, name in zip(("time", "survival"), names, strict=True):
        values = Values.of(table, str(name), f"/curve/{role}", np.arange(table.rows))
        values.refuse(values.missing(), "invalid_curve", "is missing", "Fill it in, or take the point out.")
        numbers, cure = values.numbers(), "Set it to 0, or take the point out."
        values.refuse(numbers < -_SLIP * numbers.max(initial=0), "invalid_curve", "is negative", cure)
        columns.append(np.maximum(numbers, 0))
    return columns[0], columns[1]


def _doubts(given: PublishedGroup, events: int, error: float, whose: str) -> Iterator[Notice]:
    if given.events not in (None, events):
        message = f"The rows{whose} have {events:,} events, not {given.events:,}: the curve and its numbers come first."
        yield Notice(code="events_missed", message=message)
    if error > max(_NOTABLE_ERROR, 1 / given.at_risk.n[0]):
        message = (
            f"The rows{whose} miss the curve by up to {error:.2g}. Check that the numbers at risk are this curve's, "
            "and in its unit of time."
        )
        yield Notice(code="poor_reconstruction", message=message)
    if len(given.at_risk.n) == 1 and given.events is None:
        message = (
            f"With neither later numbers at risk nor the events{whose}, nobody is censored before the end. The rows "
            "then hold more information than the trial did."
        )
        yield Notice(code="no_censoring_known", message=message)
