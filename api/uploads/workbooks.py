"""Excel and OpenDocument workbooks."""

import re
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from python_calamine import CalamineSheet, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from riskset.api.uploads.cells import cell_text
from riskset.api.uploads.columns import RawTable
from riskset.api.uploads.layout import SAMPLE_ROWS, Row, Sample, table_from
from riskset.api.uploads.options import Reading, unreadable
from riskset.engine.errors import listed, quoted, suggestion

CLEAR_LEAD = 4  # how many times larger the data must be than a sheet of notes with some numbers on it


def read_workbook(path: Path, reading: Reading) -> RawTable:
    if zipfile.is_zipfile(path):
        _inspect_parts(path, reading)
    try:
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
    except PasswordError:
        raise unreadable("The workbook is protected by a password. Save a copy without one.") from None
    return table_from(_rows(_chosen_sheet(book, reading)), reading)


def _inspect_parts(path: Path, reading: Reading) -> None:
    """Reading each part to its end proves its declared size, and finds the errors that calamine reads as empty."""
    error_cell = None
    with zipfile.ZipFile(path) as archive:
        reading.check_bytes(sum(part.file_size for part in archive.infolist()))
        for part in archive.infolist():
            with archive.open(part) as content:
                while block := content.read(1 << 22):
                    if not error_cell and b't="e"' in block:
                        error_cell = re.search(rb'<c r="(\w{2,10})"[^>]{0,50} t="e"', block)
    if error_cell:
        message = f"Cell {error_cell[1].decode()} of a sheet holds an error, such as #DIV/0!."
        reading.warn("error_cells", f"{message} Such cells are read as missing: check that this is right.")


def _chosen_sheet(book: CalamineWorkbook, reading: Reading) -> CalamineSheet:
    if wanted := reading.options.sheet:
        for name in sorted(book.sheet_names, key=lambda name: name != wanted):
            if name.strip().casefold() == wanted.strip().casefold():
                return book.get_sheet_by_name(name)
        raise unreadable(f"The workbook has no sheet {quoted(wanted)}. {suggestion(wanted, book.sheet_names)}", "sheet")
    sheets = [
        book.get_sheet_by_name(about.name)
        for about in book.sheets_metadata
        if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible
    ]
    filled = sorted((sheet for sheet in sheets if sheet.height), key=_size, reverse=True)
    if not filled:
        raise unreadable("The workbook is empty. Save it again, with a row of column names and then the data.")
    first, *others = [sheet for sheet in filled if len(filled) > 1 and _holds_data(sheet)] or filled[:1]
    if others and _size(first) < CLEAR_LEAD * _size(others[0]):
        names = [sheet.name for sheet in sheets if sheet is first or sheet in others]
        raise unreadable(f"Several sheets hold data: {listed(names)}. Name one in the option sheet.", "sheet")
    if len(filled) > 1:
        rest = listed([sheet.name for sheet in filled if sheet is not first])
        reading.warn(
            "sheet_chosen", f"The sheet {quoted(first.name)} is read, not {rest}. The option sheet picks another."
        )
    return first


def _size(sheet: CalamineSheet) -> int:
    return sheet.height * sheet.width


def _holds_data(sheet: CalamineSheet) -> bool:
    sample = Sample(list(islice(_rows(sheet), SAMPLE_ROWS)))
    return len(sample.rows) > 1 and bool(sample.valued) and sample.header() is not None


def _rows(sheet: CalamineSheet) -> Iterator[Row]:
    # A cell merged down a column gives its value to every row that it spans.
    spans: dict[int, list[tuple[int, int]]] = {}
    first_column = sheet.start[1] if sheet.start else 0
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if left == right and 0 <= left - first_column < sheet.width:
            spans.setdefault(top, []).append((left - first_column, bottom))
    carried: dict[int, tuple[str, int]] = {}
    for index, values in enumerate(sheet.iter_rows()):
        cells = [cell_text(value) for value in values]
        if "".join(cells).strip():
            for column, (text, bottom) in carried.items():
                if index <= bottom:
                    cells[column] = text
            carried |= {column: (cells[column], bottom) for column, bottom in spans.get(index, ())}
            yield Row(index + 1, cells)
