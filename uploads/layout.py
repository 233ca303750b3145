"""Finding the table among rows of cells: its header, and the titles, units and totals around it."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice, zip_longest
from typing import NamedTuple

import numpy as np
import polars as pl

from riskset.engine.errors import quoted
from riskset.uploads.cells import kind_of
from riskset.uploads.columns import RawTable, tidied
from riskset.uploads.options import Reading, unreadable

SAMPLE_ROWS = 300
FOOTER_ROWS = 20
BATCH_CELLS = 200_000

UNIT = re.compile(
    r"[(\[].*[)\]]|(in )?(days?|weeks?|months?|years?|hours?|yrs?|[dhsmg%-]|min|[mk]g|cm|mm|ml|units?|\w{1,4}/\w{1,4})",
    re.I,
)
FAMILIAR = re.compile(r"time|event|status|lower|upper|aval|cnsr|usubjid|id|arm|age|sex|start|end", re.I)
NOTE = re.compile(r"(sources?|(foot)?notes?|quelle|fuente|fonte)\s*\d*\s*:", re.I)
TOTAL = re.compile(r"(grand )?(totals?|totale|sum|summe|gesamt|mean|average|median|count)\b.{0,20}", re.I)


class Row(NamedTuple):
    number: int
    cells: list[str]

    @property
    def filled(self) -> dict[int, str]:
        return {index: text for index, cell in enumerate(self.cells) if (text := cell.strip())}

    def __str__(self) -> str:
        return f"{self.number} ({quoted(', '.join(self.filled.values()), 40)})"


class Sample:
    """The first rows, and what the later of them show about each column."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self.rows = rows
        self.kinds = [{index: kind_of(cell) for index, cell in row.filled.items()} for row in rows]
        body = self.kinds[len(rows) // 2 :]
        tally = Counter(pair for kinds in body for pair in kinds.items())
        used = Counter(index for kinds in body for index in kinds)
        self.used = {index for index, count in used.items() if 2 * count >= len(body)}
        self.valued = {index for index in used if tally[index, "value"] >= max(1, tally[index, "words"])}

    def words(self, position: int) -> int:
        """How many columns of numbers or dates hold words in this row."""
        return sum(self.kinds[position].get(index) == "words" for index in self.valued)

    def header(self) -> int | None:
        if not self.valued:
            return max(range(min(len(self.rows), 20)), key=lambda position: len(self.kinds[position]))
        plain = [not self.words(p) and 2 * len(self.used & set(k)) > len(self.used) for p, k in enumerate(self.kinds)]
        start = next((p for p in range(len(plain)) if all(plain[p : p + 3])), len(plain))
        above = [p for p in range(start) if self.words(p) and 2 * len(self.kinds[p]) >= len(self.used)]
        best = max(above, key=self._merit, default=None)
        # A header that is repeated further down starts the table where it first stands.
        return next((p for p in above if best is not None and self.rows[p].cells == self.rows[best].cells), None)

    def _merit(self, position: int) -> tuple[bool, int, int, int]:
        names = self.rows[position].filled
        distinct = {name for index, name in names.items() if self.kinds[position][index] == "words"}
        familiar = sum(bool(FAMILIAR.fullmatch(name)) for name in distinct)
        return familiar > 0 or not self.is_units(position), min(len(distinct), self.words(position)), familiar, position

    def is_units(self, position: int) -> bool:
        cells = self.rows[position].filled.values()
        return 2 * sum(bool(UNIT.fullmatch(cell)) for cell in cells) > len(cells)

    def is_subheading(self, position: int) -> bool:
        if position >= len(self.rows) or "value" in self.kinds[position].values():
            return False
        return self.is_units(position) or self.words(position) == len(self.valued) > 1


def table_from(rows: Iterable[Row], reading: Reading, delimiter: str | None = None) -> RawTable:
    """`rows` holds no empty row. With a `delimiter`, each must have as many cells as the header."""
    rows = iter(rows)
    header_row = reading.options.header_row
    top = list(islice((row for row in rows if row.number >= (header_row or 0)), SAMPLE_ROWS))
    if not top:
        if header_row:
            raise unreadable(f"The file ends above row {header_row}. Give another header_row.", "header_row")
        raise unreadable("The file is empty. Export it again, with a row of column names and then the data.")
    reading.check_shape(0, max(len(row.cells) for row in top))
    sample = Sample(top)
    header, body = _split(sample, reading)
    if delimiter and _has_row_names(header, body):
        header = Row(header.number, ["", *header.cells])
    data = _without_footer(_data_rows(chain(body, rows), header, reading), sample, reading)
    if delimiter:
        data = _aligned(data, header, reading)
    numbers, columns = _gathered(data, len(header.cells), reading)
    named = zip(header.cells, columns, strict=True)
    kept = [(name, cells) for name, cells in named if name.strip() or (cells.str.strip_chars() != "").any()]
    names = distinct_names([name for name, _ in kept], reading)
    return RawTable({name: cells for name, (_, cells) in zip(names, kept, strict=True)}, np.array(numbers), delimiter)


def distinct_names(given: Sequence[str], reading: Reading) -> list[str]:
    names: dict[str, None] = {}
    written = [" ".join(name.split())[:200] for name in tidied(pl.Series(given, dtype=pl.String))]
    for position, name in enumerate(written, 1):
        new = name or f"column_{position}"
        if name and written.count(name) > 1:
            # Neither keeps the name, so that no fit takes one of them by chance.
            new = f"{name}_{written[:position].count(name)}"
            reading.warn("repeated_name", f"Several columns are called {quoted(name)}; one is now {quoted(new)}.")
        while new in names:
            new += "_"
        names[new] = None
    return list(names)


def _split(sample: Sample, reading: Reading) -> tuple[Row, Sequence[Row]]:
    rows, header_row = sample.rows, reading.options.header_row
    if header_row == 0:
        return Row(0, [""] * max(len(row.cells) for row in rows)), rows
    position = 0 if header_row else sample.header()
    if position is None:
        message = (
            f"No row of column names stands above the data, which start at row {rows[0]}. "
            "Add one, or give the option header_row: its number, or 0 for none."
        )
        raise unreadable(message, "header_row")
    if position:
        message = f"The column names are taken from row {rows[position]}, and the {position} above it left out."
        reading.warn("title_rows", f"{message} If that is wrong, give the option header_row.")
    start = position + 1
    while start <= position + 2 and sample.is_subheading(start):
        reading.warn("units_row", f"Row {rows[start]} holds units or labels, not data, and is left out.")
        start += 1
    return rows[position], rows[start:]


def _has_row_names(header: Row, body: Sequence[Row]) -> bool:
    """R's `write.table` gives the column of row names no heading."""
    if not body or any(len(row.cells) != len(header.cells) + 1 for row in body):
        return False
    first = [row.cells[0] for row in body]
    if not any(row.cells[-1].strip() for row in body) or not all(name.isdecimal() and len(name) < 10 for name in first):
        return False
    return [int(name) for name in first] == list(range(1, len(first) + 1))


def _data_rows(rows: Iterable[Row], header: Row, reading: Reading) -> Iterator[Row]:
    for row in rows:
        if row.cells == header.cells:
            reading.warn("repeated_header", f"Row {row.number} repeats the column names, and is left out.")
        else:
            yield row


def _without_footer(rows: Iterator[Row], sample: Sample, reading: Reading) -> Iterator[Row]:
    held = list(islice(rows, FOOTER_ROWS))
    while more := list(islice(rows, FOOTER_ROWS)):
        if len(held) > FOOTER_ROWS:
            yield from held[:FOOTER_ROWS]
            del held[:FOOTER_ROWS]
        held += more
    while len(held) > 1 and _is_footer(held[-1], held[-2], sample):
        reading.warn("footer_row", f"Row {held.pop()} is a total or a note below the data, and is left out.")
    yield from held


def _is_footer(row: Row, previous: Row, sample: Sample) -> bool:
    (index, text), *others = row.filled.items()
    if kind_of(text) != "words":
        return False
    if TOTAL.fullmatch(text):  # unless it is a level, as in "Total" and "Partial" resection
        return not any(other.number != row.number and other.filled.get(index) == text for other in sample.rows)
    wordy = all(kind_of(cell) == "words" for _, cell in others) and len(row.filled) < len(sample.used)
    stands_apart = row.number > previous.number + 1 or text.count(" ") > 1 or text[0] in "*#"
    return wordy and (bool(NOTE.match(text)) or (bool(sample.valued) and stands_apart))


def _aligned(rows: Iterable[Row], header: Row, reading: Reading) -> Iterator[Row]:
    width, named, warned = len(header.cells), max(header.filled, default=0) + 1, False
    for row in rows:
        if len(row.cells) > width and "".join(row.cells[width:]).strip():
            message = (
                f"Row {row} has {len(row.cells)} fields, but the header, row {header}, has {width}. Put values that "
                "hold the delimiter (a decimal comma, say) in quotes, or give the option delimiter or header_row."
            )
            raise unreadable(message, "delimiter")
        if len(row.cells) < named and not warned:
            message = f"Row {row} has {len(row.cells)} of {named} fields; in it and any like it the rest are missing."
            reading.warn("short_row", f"{message} Check that the file is whole.")
            warned = True
        yield row


def _gathered(rows: Iterator[Row], width: int, reading: Reading) -> tuple[list[int], list[pl.Series]]:
    numbers: list[int] = []
    columns = [pl.Series(dtype=pl.String) for _ in range(width)]
    while batch := list(islice(rows, max(100, BATCH_CELLS // width))):
        numbers += [row.number for row in batch]
        reading.check_shape(len(numbers), width)
        cells = zip_longest(*[row.cells for row in batch], fillvalue="")
        for column in columns:
            column.append(pl.Series(next(cells, None) or [""] * len(batch), dtype=pl.String))
    if not numbers:
        raise unreadable("The file has column names but no rows of data. Export it again, with its rows.")
    return numbers, columns
