"""What is told about a table that has been read."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.data.table import Table, is_missing, is_text, level_name
from riskset.engine.spec import Answer, Notice

ColumnType = Literal["number", "boolean", "date", "text"]
MOST_LEVELS = 30


class ColumnInfo(Answer):
    name: str
    type: ColumnType
    missing: int
    levels: list[str] | None = None
    """The distinct values, where there are at most 30."""
    label: str | None = None
    """From a SAS, Stata, SPSS or Dataset-JSON file."""
    value_labels: dict[str, str] | None = None
    """What each code means, from a Stata or SPSS file."""


class TableSummary(Answer):
    rows: int
    sha256: str
    """Of the names and values, so the same whatever the file's format."""
    columns: list[ColumnInfo]
    warnings: list[Notice]


def summarise(
    table: Table, warnings: list[Notice], known: Mapping[str, Mapping[str, object]] | None = None
) -> TableSummary:
    """`known` holds what the file says about each column."""
    columns = [
        ColumnInfo.model_validate(_describe(name, values) | dict((known or {}).get(name, {})))
        for name, values in table.columns.items()
    ]
    return TableSummary(rows=table.rows, sha256=table.sha256(), columns=columns, warnings=warnings)


def _describe(name: str, values: Array) -> dict[str, object]:
    missing = is_missing(values)
    distinct = set(values[~missing]) if is_text(values) else np.unique(values[~missing])
    levels = [level_name(value)[:200] for value in sorted(distinct)] if len(distinct) <= MOST_LEVELS else None
    return {"name": name, "type": "text" if is_text(values) else "number", "missing": missing.sum(), "levels": levels}
