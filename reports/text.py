"""A result as plain text, for a terminal."""

from textwrap import fill, wrap
from typing import TYPE_CHECKING, Any

from riskset.reports.printing import Printed

if TYPE_CHECKING:
    from riskset.reports.kinds.base import Presenter

WIDTH = 100  # of sentences


def result_text(presenter: "Presenter[Any, Any]", most_rows: int) -> str:
    """The tables, and last, where the eye rests, the paragraph."""
    parts = [table_text(table) for name, table in presenter.printed(most_rows).items() if name != "inputs"]
    return "\n\n".join(filter(None, [*parts, fill(harmless(presenter.paragraph()), WIDTH, break_on_hyphens=False)]))


def table_text(table: Printed) -> str:
    """Never wrapped or cut to the terminal's width: half a number is worse than a long line."""
    rows = [list(map(harmless, row)) for row in (table.header, *table.rows)]
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    lines = [
        "  ".join(
            cell.rjust(width) if numeric else cell.ljust(width)
            for cell, width, numeric in zip(row, widths, table.numeric, strict=True)
        ).rstrip()
        for row in rows
    ]
    more = [f"{table.more:,} more rows are in the CSV export."] if table.more else []
    return "\n".join([harmless(table.title), *lines, *more, *wrap(harmless(table.note), WIDTH)])


def harmless(text: str) -> str:
    """A user's text must not drive the terminal."""
    return text if text.isprintable() else "".join(letter if letter.isprintable() else " " for letter in text)
