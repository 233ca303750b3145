"""Tables laid out for reading, on a page or in a terminal. Exports keep every column and digit; these do not."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

from riskset.reports.tables import Columns, row_count
from riskset.reports.words import MISSING, in_words, path_name, shown, with_error

GRID = "parameters."


@dataclass(frozen=True, slots=True)
class Printed:
    name: str
    title: str
    header: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    more: int
    """Rows that are not shown."""
    note: str = ""
    """How to read it."""


@dataclass(slots=True)
class Column:
    heading: str
    cells: list[str]
    numeric: bool


class Draft:
    """A table with plain headings and rounded cells, for its presenter to arrange."""

    def __init__(self, name: str, table: Columns, most_rows: int) -> None:
        self.name, self.title = name, in_words(name.replace(".", " "))
        self.whole = table
        self.values = {key: values[:most_rows] for key, values in table.items()}
        self.more = max(0, row_count(table) - most_rows)
        self.notes: list[str] = []
        self.across: str | None = None
        """Turns the rows into numbered columns of this name."""
        self.columns = {
            key: self.column_of(key)
            for key, values in table.items()
            if key.startswith(GRID) or (not key.endswith("_mcse") and any(value is not None for value in values))
        }

    def column_of(self, key: str) -> Column:
        values = self.values[key]
        if errors := self.values.get(f"{key}_mcse"):
            cells = list(map(with_error, values, errors))
        elif key == "p_value":
            cells = ["< 0.0001" if value is not None and value < 1e-4 else shown(value, 3) for value in values]
        else:
            cells = [shown(value, 15 if key.startswith(GRID) else 4) for value in values]
        return Column(heading_of(key), cells, not any(isinstance(value, str) for value in values))

    def drop(self, *keys: str) -> None:
        """A key that ends in a dot stands for all that start with it."""
        starts = tuple(key for key in keys if key.endswith("."))
        self.columns = {
            key: kept for key, kept in self.columns.items() if key not in keys and not key.startswith(starts)
        }

    def reword(self, key: str, words: Callable[[Any], str | None]) -> None:
        self.rewrite(key, (None if value is None else words(value) for value in self.values.get(key, ())))

    def rewrite(self, key: str, cells: Iterable[str | None]) -> None:
        if column := self.columns.get(key):
            column.cells = [MISSING if cell is None else cell for cell, _ in zip(cells, column.cells, strict=False)]

    def retitle(self, key: str, heading: str) -> None:
        if column := self.columns.get(key):
            column.heading = heading

    def printed(self) -> Printed:
        columns = self.columns.values()
        header, numeric = [column.heading for column in columns], [column.numeric for column in columns]
        rows = [list(row) for row in zip(*(column.cells for column in columns), strict=True)]
        table = Printed(self.name, self.title, header, numeric, rows, self.more, " ".join(self.notes))
        if self.across is None:
            return table
        return replace(
            table,
            header=["Figure", *(f"{self.across} {number}" for number in range(1, len(rows) + 1))],
            numeric=[False, *[True] * len(rows)],
            rows=[list(row) for row in zip(header, *rows, strict=True)],
        )


def heading_of(key: str) -> str:
    if key.startswith(GRID):
        return path_name(key.removeprefix(GRID))
    first, *rest = map(in_words, key.removeprefix("model.").removeprefix(GRID).split("."))
    return ", ".join([first, *(part if part[:2].isupper() else part.lower() for part in rest)])
