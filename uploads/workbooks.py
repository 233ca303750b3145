"""Excel and OpenDocument workbooks."""

import zipfile
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from python_calamine import CalamineSheet, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum
from xlsxwriter.utility import xl_col_to_name, xl_rowcol_to_cell

from riskset.engine.errors import listed, quoted, suggestion
from riskset.uploads.cells import cell_text
from riskset.uploads.columns import RawTable
from riskset.uploads.durations import cell_days, dated_columns, warn_of_days
from riskset.uploads.layout import SAMPLE_ROWS, Row, Sample, table_from
from riskset.uploads.options import Reading, unreadable
from riskset.uploads.void_cells import Cell, VoidCells, has_password, void_cells

MOST_NAMED = 8
CLEAR_LEAD = 4  # how many times larger the data must be than a sheet of notes with some numbers on it


def read_workbook(path: Path, reading: Reading) -> RawTable:
    with path.open("rb") as file:
        if file.read(2) == b"PK":
            _check_size(path, reading)
        if has_password(path):
            raise unreadable("The workbook is protected by a password. Save a copy without one.")
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
    sheet = _chosen_sheet(book, reading)
    void = void_cells(path, book.sheet_names.index(sheet.name))
    _warn_of(void, reading)
    timed: set[int] = set()
    table = table_from(_rows(sheet, void.errors + void.uncalculated, timed), reading)
    for column in sorted(timed):
        warn_of_days(f"column {xl_col_to_name(column)}", reading)
    return table


def _check_size(path: Path, reading: Reading) -> None:
    """Reading each part to its end proves its declared size."""
    with zipfile.ZipFile(path) as archive:
        reading.check_bytes(sum(part.file_size for part in archive.infolist()))
        for part in archive.infolist():
            with archive.open(part) as content:
                while content.read(1 << 22):
                    pass


def _warn_of(void: VoidCells, reading: Reading) -> None:
    for code, cells, fault, cure in (
        ("error_cells", void.errors, "An error, such as #DIV/0!,", "Mend them if that is wrong."),
        (
            "uncalculated_formulas",
            void.uncalculated,
            "A formula that was never calculated",
            "Open the workbook in a spreadsheet program, recalculate it and save it.",
        ),
    ):
        if cells:
            places = ", ".join(xl_rowcol_to_cell(*cell) for cell in sorted(cells)[:MOST_NAMED])
            places += f" and {len(cells) - MOST_NAMED:,} more" if len(cells) > MOST_NAMED else ""
            effect = "Such cells are read as missing, and a missing upper bound censors its row."
            reading.warn(code, f"{fault} stands in {places}. {effect} {cure}")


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
    sample = Sample(list(islice(_rows(sheet, (), set()), SAMPLE_ROWS)))
    return len(sample.rows) > 1 and bool(sample.valued) and sample.header() is not None


def _cells(sheet: CalamineSheet, void: Sequence[Cell], timed: set[int]) -> Iterator[list[str]]:
    """Each row as text, with the `void` cells empty. Columns with durations are added to `timed`."""
    first_column = sheet.start[1] if sheet.start else 0
    dated = dated_columns(islice(sheet.iter_rows(), SAMPLE_ROWS))
    emptied = set(void)
    for row, values in enumerate(sheet.iter_rows()):
        for place, value in enumerate(values):
            if emptied and (row, first_column + place) in emptied:
                values[place] = ""
            elif type(value) is not float and place not in dated and (days := cell_days(value)) is not None:
                values[place] = days
                timed.add(first_column + place)
        yield [cell_text(value) for value in values]


def _rows(sheet: CalamineSheet, void: Sequence[Cell], timed: set[int]) -> Iterator[Row]:
    # A cell merged down a column gives its value to every row that it spans.
    spans: dict[int, list[tuple[int, int]]] = {}
    first_column = sheet.start[1] if sheet.start else 0
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if left == right and 0 <= left - first_column < sheet.width:
            spans.setdefault(top, []).append((left - first_column, bottom))
    carried: dict[int, tuple[str, int]] = {}
    for index, cells in enumerate(_cells(sheet, void, timed)):
        if "".join(cells).strip():
            for column, (text, bottom) in carried.items():
                if index <= bottom:
                    cells[column] = text
            carried |= {column: (cells[column], bottom) for column, bottom in spans.get(index, ())}
            yield Row(index + 1, cells)
