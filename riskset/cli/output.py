"""A result in the terminal and in files. Tables go to standard output, and warnings to standard error."""

import json
from collections.abc import Mapping, Sequence
from enum import StrEnum
from pathlib import Path
from textwrap import fill, wrap
from typing import Any, TypeVar

import typer

from riskset.api.reports.printing import Printed, printed, printed_tables
from riskset.api.reports.spreadsheets import as_csv, as_xlsx
from riskset.api.reports.tables import tables_of
from riskset.engine.errors import InvalidInput, listed, quoted, suggestion

SUFFIXES = (".csv", ".xlsx", ".json", ".html", ".svg", ".png")
MOST_ROWS = 100_000
WIDTH = 100  # of sentences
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
        typer.echo(_as_text(printed(table, _chosen(tables_of(result), table, "table"), MOST_ROWS, result)))
    else:
        parts = [_as_text(part) for name, part in printed_tables(result, MOST_ROWS).items() if name != "inputs"]
        advice = (result.get("recommendation") or {}).get("text")
        typer.echo("\n\n".join([*parts, fill(_harmless(advice), WIDTH)] if advice else parts))
    for warning in result["warnings"]:
        typer.echo(f"Warning: {_harmless(warning['message'])}", err=True)


def _content(result: Mapping[str, Any], suffix: str, table: str | None, plot: str | None) -> bytes:
    if suffix == ".json":
        return json.dumps(result, indent=2).encode() + b"\n"
    if suffix == ".csv":
        return as_csv(_chosen(tables_of(result), table, "table"))
    if suffix == ".xlsx":
        return as_xlsx({table: _chosen(tables_of(result), table, "table")} if table else tables_of(result))
    from riskset.api.reports.plots import plots_of
    from riskset.api.reports.report import as_report

    if suffix == ".html":
        return as_report(result).encode()
    return _chosen(plots_of(result), plot, "plot").render("svg" if suffix == ".svg" else "png")


def _chosen(parts: Mapping[str, T], name: str | None, what: str) -> T:
    if (name := name or next(iter(parts), "")) not in parts:
        raise InvalidInput(f"unknown_{what}", f"The result has no {what} {quoted(name)}. {suggestion(name, [*parts])}")
    return parts[name]


def _as_text(table: Printed) -> str:
    """Never wrapped or cut to the terminal's width: half a number is worse than a long line."""
    rows = [list(map(_harmless, row)) for row in (table.header, *table.rows)]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    lines = [
        "  ".join(
            cell.rjust(width) if numeric else cell.ljust(width)
            for cell, width, numeric in zip(row, widths, table.numeric, strict=True)
        ).rstrip()
        for row in rows
    ]
    more = [f"{table.more:,} more rows are in --format csv."] if table.more else []
    return "\n".join([typer.style(table.title, bold=True), *lines, *more, *wrap(_harmless(table.note), WIDTH)])


def _harmless(text: str) -> str:
    """A user's text must not drive the terminal."""
    return text if text.isprintable() else "".join(letter if letter.isprintable() else " " for letter in text)
