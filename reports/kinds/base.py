"""What every presenter gives: a result's headline, paragraph, method, tables and plots."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, TypeVar

from pydantic import ConfigDict, Field

from riskset.engine.spec import Answer, Notice
from riskset.reports.inputs import Input, inputs_of
from riskset.reports.plots.canvas import Plot
from riskset.reports.printing import Column, Draft, Printed, heading_of
from riskset.reports.tables import Columns, Record, flattened, gathered, pairs, row_count
from riskset.reports.words import TimeUnit, shown

RequestT = TypeVar("RequestT")
ResultT = TypeVar("ResultT", bound=Answer)


class Heading(Answer):
    """What stands around any kind's own fields. An answer that is not stored may have none of it."""

    id: str | None = None
    kind: str | None = None
    created_at: str | None = None
    engine_version: str | None = None
    status: str | None = None
    seed: int | None = None
    request: dict[str, Any] = Field(default_factory=dict)
    labels: dict[str, str] = Field(default_factory=dict)
    time_unit: str | None = None
    warnings: list[Notice] = Field(default_factory=list)


class KeyFigure(Answer):
    """One of the few figures that a page shows large."""

    label: str
    value: str
    note: str | None = None


class Untyped(Answer):
    """The fields of a kind that this version does not know."""

    model_config = ConfigDict(extra="allow")


@dataclass
class Presenter(Generic[RequestT, ResultT]):
    heading: Heading
    request: RequestT
    result: ResultT
    title: str
    checks: Sequence["Presenter[Any, Any]"] = field(default=())
    """The finished simulations that name this result in their label `checks`, newest first."""

    method: ClassVar[str] = ""
    leading_tables: ClassVar[tuple[str, ...]] = ()
    plotted_tables: ClassVar[tuple[str, ...]] = ("curves",)
    """They are exported, but too long to print."""
    not_tables: ClassVar[tuple[str, ...]] = ()
    """Fields that the general rule leaves alone: `own_tables` has them, or they are no figures."""
    figure_names: ClassVar[Mapping[str, str]] = {}
    said_elsewhere: ClassVar[tuple[str, ...]] = ()
    """How the single figures start that the printed summary leaves out."""

    def headline(self) -> str:
        """The result in one line."""
        return self.title

    def paragraph(self) -> str:
        """The result in words, fit for a protocol or a study report."""
        return ""

    def methods(self) -> list[str]:
        return [self.method] if self.method else []

    def facts(self) -> dict[str, str]:
        """What the result is of, by label: its data, endpoint, control and so on."""
        return {}

    def key_figures(self) -> Iterator[KeyFigure]:
        yield from ()

    def drawings(self) -> Iterator[Plot]:
        """The main one first."""
        yield from ()

    def own_tables(self) -> dict[str, Columns]:
        """Those that do not follow from the types of the result's fields."""
        return {}

    def implied_inputs(self) -> Iterator[Input]:
        """Defaults that the request's fields leave as null."""
        yield from ()

    def arrange(self, draft: Draft) -> None:
        """Puts a table in the reader's words."""

    @property
    def unit(self) -> TimeUnit:
        return TimeUnit(self.heading.time_unit)

    def plots(self) -> dict[str, Plot]:
        return {plot.name: plot for plot in self.drawings()}

    def tables(self) -> dict[str, Columns]:
        """By name, the main one first. Single figures are gathered in `summary`, and the request in `inputs`."""
        own: Record = {name: getattr(self.heading, name) for name in _IN_SUMMARY}
        own |= {name: value for name, value in self.result if name not in (*self.not_tables, *_NO_FIGURES)}
        tables, figures = gathered(own.items())
        inputs = self.inputs()
        tables |= self.own_tables() | {"summary": pairs(figures)}
        tables["inputs"] = pairs({row.path: row.value for row in inputs}) | {"title": [row.title for row in inputs]}
        order = dict.fromkeys([*self.leading_tables, "summary", *tables])
        return {name: tables[name] for name in order if row_count(tables.get(name, {}))}

    def inputs(self) -> list[Input]:
        """Every one, typed or default."""
        if self.request is None:
            return [Input(path, path, value) for path, value in flattened(self.heading.request, "", True).items()]
        unit = [Input("time_unit", "Unit of time", self.heading.time_unit)] if self.heading.time_unit else []
        found: dict[str, Input] = {}
        for row in (*inputs_of(self.request), *self.implied_inputs(), *unit):  # type: ignore[arg-type]
            if row.path not in found or found[row.path].value is None:
                found[row.path] = row
        return list(found.values())

    def printed(self, most_rows: int) -> dict[str, Printed]:
        """The main one first. Curves, which are for plots, and warnings, which are sentences, are not among them."""
        tables = {
            name: self.printed_table(name, table, most_rows)
            for name, table in self.tables().items()
            if self.prints(name)
        }
        return {name: table for name, table in tables.items() if table.rows}

    def prints(self, name: str) -> bool:
        return name != "warnings" and not name.startswith(self.plotted_tables)

    def printed_table(self, name: str, table: Columns, most_rows: int) -> Printed:
        if name == "summary":
            figures = zip(table["name"], table["value"], strict=True)
            table = pairs(
                {key: value for key, value in figures if not key.startswith(_IN_SUMMARY[:4] + self.said_elsewhere)}
            )
        draft = Draft(name, table, most_rows)
        if name == "inputs":
            rows = self.inputs()[:most_rows]
            draft.columns = {
                "title": Column("Input", [row.title for row in rows], False),
                "value": Column("Value", [row.choice or _listed(row.value, 15) for row in rows], False),
            }
        elif name == "summary":
            draft.reword("name", lambda key: self.figure_names.get(key) or heading_of(key))
            draft.reword("value", _figure)
        self.arrange(draft)
        return draft.printed()


_IN_SUMMARY = ("id", "kind", "created_at", "engine_version", "status", "seed")
_MOST_LISTED = 30
_NO_FIGURES = ("request", "labels", "time_unit", "progress", "simulation", "simulations")


def _listed(value: Any, digits: int) -> str:
    if isinstance(value, list) and len(value) > _MOST_LISTED:  # such as a life table's column; exports have it whole
        return f"{_listed(value[:3], digits)}, …, {shown(value[-1], digits)} ({len(value):,} values)"
    return ", ".join(shown(part, digits) for part in value) if isinstance(value, list) else shown(value, digits)


def _figure(value: Any) -> str:
    """A list stands in an exported cell as JSON."""
    try:
        return _listed(json.loads(value) if isinstance(value, str) and value.startswith("[") else value, 4)
    except ValueError:  # a group's name, such as [0, 5)
        return str(value)
