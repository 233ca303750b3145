"""A result in the terminal and in files. Tables go to standard output, and warnings to standard error."""

import json
from collections.abc import Mapping, Sequence
from enum import StrEnum
from pathlib import Path
from typing import Any, TypeVar

import typer

from riskset.engine.errors import InvalidInput, listed, quoted, suggestion
from riskset.reports.printing import printed
from riskset.reports.spreadsheets import as_csv, as_xlsx
from riskset.reports.tables import tables_of
from riskset.reports.text import harmless, result_text, table_text

SUFFIXES = (".csv", ".xlsx", ".json", ".html", ".svg", ".png")
MOST_ROWS = 100_000
T = TypeVar("T")


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def check_target(path: Path) -> None:
    """Before the work, which may be long."""
    if path.suffix.lower() not in SUFFIXES:
        raise InvalidInput("invalid_option", f"The name {quoted(path.name)} must end in one of {listed(SUFFIXES)}.")
    if not path.parent.is_dir():
        raise InvalidInput("invalid_option", f"There is no folder {quoted(str(path.parent))}. Make it first.")


def deliver(
    result: Mapping[str, Any], style: Format, table: str | None, targets: Sequence[Path], plot: str | None
) -> None:
    for target in targets:
        target.write_bytes(_content(result, target.suffix.lower(), table, plot))
    if style is not Format.TABLE:
        typer.echo(_content(result, f".{style}", table, plot), nl=False)
    elif table:
        typer.echo(table_text(printed(table, _chosen(tables_of(result), table, "table"), MOST_ROWS, result)))
    else:
        typer.echo(result_text(result, MOST_ROWS))
    for warning in result["warnings"]:
        typer.echo(f"Warning: {harmless(warning['message'])}", err=True)


def _content(result: Mapping[str, Any], suffix: str, table: str | None, plot: str | None) -> bytes:
    if suffix == ".json":
        return json.dumps(result, indent=2).encode() + b"\n"
    if suffix == ".csv":
        return as_csv(_chosen(tables_of(result), table, "table"))
    if suffix == ".xlsx":
        return as_xlsx({table: _chosen(tables_of(result), table, "table")} if table else tables_of(result))
    from riskset.reports.plots import plots_of
    from riskset.reports.report import as_report

    if suffix == ".html":
        return as_report(result).encode()
    return _chosen(plots_of(result), plot, "plot").render("svg" if suffix == ".svg" else "png")


def _chosen(parts: Mapping[str, T], name: str | None, what: str) -> T:
    if (name := name or next(iter(parts), "")) not in parts:
        raise InvalidInput(f"unknown_{what}", f"The result has no {what} {quoted(name)}. {suggestion(name, [*parts])}")
    return parts[name]
