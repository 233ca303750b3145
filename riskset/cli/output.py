"""A result in the terminal and in files. Tables go to standard output, and warnings to standard error."""

import json
from collections.abc import Mapping, Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import typer

from riskset.engine.errors import InvalidInput, listed, quoted, suggestion
from riskset.reports.spreadsheets import as_csv, as_xlsx
from riskset.reports.text import harmless, result_text, table_text

if TYPE_CHECKING:
    from riskset.reports.kinds.base import Presenter

SUFFIXES = (".csv", ".xlsx", ".json", ".html", ".docx", ".svg", ".png")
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
    from riskset.reports.kinds.catalogue import present  # it brings the engine, which `--help` does without

    presenter = present(result)
    for target in targets:
        suffix = target.suffix.lower()
        target.write_bytes(_as_json(result) if suffix == ".json" else _content(presenter, suffix, table, plot))
    if style is Format.JSON:
        typer.echo(_as_json(result), nl=False)
    elif style is Format.CSV:
        typer.echo(_content(presenter, ".csv", table, plot), nl=False)
    elif table:
        typer.echo(table_text(presenter.printed_table(table, _chosen(presenter.tables(), table, "table"), MOST_ROWS)))
    else:
        typer.echo(result_text(presenter, MOST_ROWS))
    for warning in presenter.heading.warnings:
        typer.echo(f"Warning: {harmless(warning.message)}", err=True)


def _as_json(result: Mapping[str, Any]) -> bytes:
    return json.dumps(result, indent=2).encode() + b"\n"


def _content(presenter: "Presenter[Any, Any]", suffix: str, table: str | None, plot: str | None) -> bytes:
    from riskset.reports.report import Report, as_html
    from riskset.reports.word_document import as_docx

    if suffix == ".csv":
        return as_csv(_chosen(presenter.tables(), table, "table"))
    if suffix == ".xlsx":
        tables = presenter.tables()
        return as_xlsx({table: _chosen(tables, table, "table")} if table else tables)
    if suffix == ".html":
        return as_html(Report.of(presenter)).encode()
    if suffix == ".docx":
        return as_docx(Report.of(presenter))
    return _chosen(presenter.plots(), plot, "plot").render("svg" if suffix == ".svg" else "png")


def _chosen(parts: Mapping[str, T], name: str | None, what: str) -> T:
    if (name := name or next(iter(parts), "")) not in parts:
        raise InvalidInput(f"unknown_{what}", f"The result has no {what} {quoted(name)}. {suggestion(name, [*parts])}")
    return parts[name]
