"""Tables as CSV and Excel, in which a user's text is never taken for a formula."""

import csv
import io
import re
from collections.abc import Mapping
from typing import Any

from riskset.reports.tables import Columns, row_count

SHEET_ROWS = 1_048_575  # below the header
FORMULA = re.compile(r"[\t\r]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
PLAIN_NUMBER = re.compile(r"[+-]?[0-9]+\.?[0-9]*([eE][+-]?[0-9]+)?")


def as_csv(table: Columns) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(inert, table))
    writer.writerows(zip(*(map(inert, column) for column in table.values()), strict=True))
    content = text.getvalue()
    # Without the mark Excel misreads accents; some other readers trip on it, so it is there only when needed.
    return content.encode("ascii" if content.isascii() else "utf-8-sig", "replace")


def inert(value: Any) -> Any:
    if isinstance(value, str) and FORMULA.match(value) and not PLAIN_NUMBER.fullmatch(value):
        return "'" + value
    return value


def as_xlsx(tables: Mapping[str, Columns]) -> bytes:
    """A sheet for each table, and further ones where a table is longer than a sheet."""
    from xlsxwriter import Workbook

    content = io.BytesIO()
    with Workbook(content, {"constant_memory": True}) as book:
        heading = book.add_format({"bold": True, "bottom": 1})
        for name, table in tables.items():
            for part, start in enumerate(range(0, row_count(table) or 1, SHEET_ROWS), 1):
                sheet = book.add_worksheet(name[-27:] + (f" {part}" if part > 1 else ""))
                sheet.freeze_panes(1, 0)
                for index, (title, column) in enumerate(table.items()):
                    longest = max((len(value) for value in column[:100] if isinstance(value, str)), default=0)
                    sheet.set_column(index, index, min(60, max(12, len(title) + 2, longest + 2)))
                    sheet.write_string(0, index, title, heading)
                rows = zip(*(column[start : start + SHEET_ROWS] for column in table.values()), strict=True)
                for number, row in enumerate(rows, 1):
                    for index, value in enumerate(row):
                        _write(sheet, number, index, value)
    return content.getvalue()


def _write(sheet: Any, row: int, column: int, value: Any) -> None:
    """By type: the library's own `write` makes formulas and links of some text."""
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif isinstance(value, float) or (isinstance(value, int) and abs(value) < 10**15):  # Excel would round a seed
        sheet.write_number(row, column, value)
    elif value is not None:
        text = str(value)
        # The library passes text between these tags into the sheet's XML as it is.
        sheet.write_string(row, column, text + " " if text.startswith("<r>") and text.endswith("</r>") else text)
