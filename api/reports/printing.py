"""Tables laid out for reading, on a page or in a terminal. Exports keep every column and digit; these do not."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from riskset.api.reports.tables import Columns, row_count, tables_of
from riskset.api.reports.words import in_words, shown

PLOTTED = ("curves", "diagnostics", "covariance", "recommendation.by_correlation")
HEADING = {"id", "kind", "created_at", "engine_version", "recommendation.text"}
# What other columns already say, or what only a program needs.
LEFT_OUT = ("model.", "mse", "warnings", "error.code", "probabilities.", "effect.")
NAMED_ROWS = ("summary", "sample_size", "probabilities")  # whose column `name` holds our own words
SCENARIO_COLUMNS = ("are", "recommendation.endpoint", "power", "duration", "error.message")


@dataclass(frozen=True, slots=True)
class Printed:
    name: str
    title: str
    header: list[str]
    numeric: list[bool]
    rows: list[list[str]]
    more: int
    """Rows that are not shown."""


def printed_tables(result: Mapping[str, Any], most_rows: int) -> dict[str, Printed]:
    """The main one first. Curves, which are for plots, and warnings, which are sentences, are not among them."""
    tables = {}
    for name, table in tables_of(result).items():
        if name == "summary":
            pairs = [pair for pair in zip(*table.values(), strict=True) if pair[0] not in HEADING]
            table = {"name": [key for key, _ in pairs], "value": [value for _, value in pairs]}
        if name in NAMED_ROWS and "name" in table:
            table = table | {"name": [key if key.startswith("model.") else _heading(key) for key in table["name"]]}
        if row_count(table) > (name == "looks") and name != "warnings" and not name.startswith(PLOTTED):
            tables[name] = printed(name, table, most_rows)
    return tables


def printed(name: str, table: Columns, most_rows: int) -> Printed:
    columns = {key: values[:most_rows] for key, values in table.items() if _is_shown(name, key, values)}
    digits = 15 if name == "inputs" else 4
    cells = [[shown(value, digits) for value in values] for values in columns.values()]
    for key, texts in zip(columns, cells, strict=True):
        for index, error in enumerate(table.get(f"{key}_mcse", [])[:most_rows]):
            texts[index] += "" if error is None else f" ({error:.2g})"
    return Printed(
        name=name,
        title=in_words(name.replace(".", " ")),
        header=[_heading(key) for key in columns],
        numeric=[not any(isinstance(value, str) for value in values) for values in columns.values()],
        rows=[list(row) for row in zip(*cells, strict=True)],
        more=max(0, row_count(table) - most_rows),
    )


def _is_shown(table: str, key: str, values: list[Any]) -> bool:
    if key.startswith("parameters."):
        return True
    if key.endswith("_mcse") or key.startswith(LEFT_OUT) or all(value is None for value in values):
        return False
    brief = (
        key in SCENARIO_COLUMNS or key.endswith((".n", "size.events")) or key.startswith(("probability.", "hazard_"))
    )
    return table != "scenarios" or (brief and not key.startswith("expected."))


def _heading(key: str) -> str:
    if key.startswith("parameters."):
        return key.removeprefix("parameters.")
    first, *rest = map(in_words, key.removeprefix("sample_size.").split("."))
    return ", ".join([first, *(part if part[:2].isupper() else part.lower() for part in rest)])
