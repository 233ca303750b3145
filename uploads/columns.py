"""Giving each column of a file its type. Text is read one distinct value at a time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from riskset.engine.arrays import Array
from riskset.engine.data.table import level_name
from riskset.engine.errors import listed, quoted
from riskset.uploads.cells import MISSING, MISSING_AMONG_VALUES
from riskset.uploads.coded_dates import coded_dates
from riskset.uploads.dates import CENTURY_PIVOT, DateParts, date_parts, iso_date, orders_shown
from riskset.uploads.numbers import Numerals
from riskset.uploads.options import Reading, unreadable
from riskset.uploads.summary import ColumnType

# Spreadsheets write these in the user's language.
TRUE = frozenset({"true", "wahr", "vrai", "verdadero", "vero", "verdadeiro", "waar"})
FALSE = frozenset({"false", "falsch", "faux", "falso", "onwaar"})
INVISIBLE = r"\x1b\[[0-9;]*m|[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\u200b\ufeff]"
FULL_WIDTH = {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}
IDENTIFIER = re.compile(r"id$|^id|subj|patient|site|cent(re|er)|code|zip", re.I)


@dataclass(slots=True)
class RawTable:
    """Named columns whose text has yet to be read."""

    columns: dict[str, pl.Series]
    row_numbers: Array | None = None
    """Where each row stands in the file."""
    delimiter: str | None = None
    declared: set[str] = field(default_factory=set)
    """The columns whose type the file states, so that digits in its text stay text."""
    labels: dict[str, str] = field(default_factory=dict)
    value_labels: dict[str, dict[str, str]] = field(default_factory=dict)


class TextColumn:
    """A column's distinct values, and each row's place among them."""

    def __init__(self, name: str, cells: pl.Series, table: RawTable, reading: Reading) -> None:
        self.name, self.table, self.reading = name, table, reading
        cells = tidied(cells)
        self.levels = cells.unique(maintain_order=True)
        self.codes = cells.replace_strict(self.levels, np.arange(len(self.levels), dtype=np.int32)).to_numpy()
        self.counts = np.bincount(self.codes)
        options = reading.options
        as_written = reading.keeps_text(name)
        signs = options.missing_values if options.missing_values is not None else () if as_written else MISSING
        self.missing = self.levels.is_in(["", *signs]).to_numpy()
        self.doubtful = np.zeros_like(self.missing)
        if options.missing_values is None:
            self.doubtful = self.levels.str.to_lowercase().is_in(list(MISSING_AMONG_VALUES)).to_numpy() & ~self.missing
        self.numerals = None if as_written or name in table.declared else self._numerals()
        self.dates = {} if as_written or self.numerals else self._dates()
        self.as_written = as_written

    def read(self, marks: set[str], orders: set[str]) -> tuple[ColumnType, Array]:
        """`marks` and `orders` are the conventions that the whole file shows."""
        if self.numerals:
            return self._as_numbers(self.numerals, marks)
        if self.dates:
            return self._as_dates(orders)
        words = self.levels.str.normalize("NFKC").str.to_lowercase().str.strip_chars_end(".")
        spellings = set(words.filter(~self.missing).head(20))
        if spellings and not self.as_written and (spellings <= TRUE | FALSE or spellings == {"t", "f"}):
            return "boolean", np.where(self.missing, np.nan, words.is_in([*TRUE, "t"]).to_numpy())[self.codes]
        return "text", self._as_words(words, answers=spellings <= {"yes", "no", "y", "n"})

    def _mostly(self, readable: Array) -> bool:
        return 2 * self.counts[readable & ~self.missing].sum() > self.counts[~self.missing & ~self.doubtful].sum()

    def _numerals(self) -> Numerals | None:
        too_long = self.levels.str.contains(r"^[1-9][0-9]{15,}$").any()  # a float would round it
        if IDENTIFIER.search(self.name) and (too_long or self.levels.str.contains(r"^0[0-9]+$").any()):
            return None
        numerals = Numerals.of(self.levels)
        return numerals if self._mostly(numerals.readable) else None

    def _dates(self) -> dict[int, DateParts]:
        if not any(map(date_parts, self.levels.head(50))):
            return {}
        dates = {index: parts for index, text in enumerate(self.levels) if (parts := date_parts(text))}
        return dates if self._mostly(np.isin(np.arange(len(self.levels)), list(dates))) else {}

    def _as_numbers(self, numerals: Numerals, marks: set[str]) -> tuple[ColumnType, Array]:
        values = numerals.values(self._decimal_mark(numerals, marks))
        if self._all_read(numerals.readable, "number"):
            return "number", np.where(self.missing, np.nan, values)[self.codes]
        texts = [
            text if np.isnan(value) else level_name(value) for text, value in zip(self.levels, values, strict=True)
        ]
        return "text", self._spread(texts)

    def _decimal_mark(self, numerals: Numerals, marks: set[str]) -> str:
        if decimal := self.reading.options.decimal:
            return "." if decimal in ("point", ".") else ","
        if not (ambiguous := numerals.ambiguous & ~self.missing).any():
            return "."
        commas = self.levels.str.contains(",", literal=True).to_numpy() & ambiguous
        shown = numerals.marks_shown() or marks
        if not commas.any() and "," not in numerals.marks_shown():
            # 72, 411 and 1.022 may be whole days; decimals alone, or a comma-separated file, leave no real doubt.
            whole = (numerals.by_point == numerals.by_comma) & np.isfinite(numerals.by_point)
            if self.table.delimiter == "," or (not shown and self.table.delimiter != ";" and not whole.any()):
                shown = shown or {"."}
        first = int(np.argmax(commas if commas.any() else ambiguous))
        point, comma = (level_name(way[first]) for way in (numerals.by_point, numerals.by_comma))
        if len(shown) != 1:
            message = f"{self._place(first)}, which is {point} with decimal=point and {comma} with decimal=comma."
            raise unreadable(f"{message} Give the option decimal.", "decimal")
        (mark,) = shown
        if mark not in self.levels[first]:
            message = f"{self._place(first)}, read as {point if mark == '.' else comma}."
            self.reading.warn("thousands_separator", f"{message} If that is wrong, give the option decimal.")
        return mark

    def _as_dates(self, orders: set[str]) -> tuple[ColumnType, Array]:
        if not (order := self._date_order(orders)):
            return "text", self._spread(self.levels.to_list())
        dates = {index: iso_date(parts, order) for index, parts in self.dates.items()}
        if short := [index for index, parts in self.dates.items() if parts.short_year and dates[index]]:
            message = (
                f"{self._place(short[0])}, read as {dates[short[0]]}: two-digit years run from 19{CENTURY_PIVOT} "
                f"to 20{CENTURY_PIVOT - 1}. If that is wrong, write the years in full or give the option date_order."
            )
            self.reading.warn("two_digit_years", message)
        clean = self._all_read(np.array([bool(dates.get(index)) for index in range(len(self.levels))]), "date")
        texts = [dates.get(index) or text for index, text in enumerate(self.levels)]
        return "date" if clean else "text", self._spread(texts)

    def _date_order(self, orders: set[str]) -> str | None:
        if self.reading.options.date_order:
            return self.reading.options.date_order
        shown = orders_shown(self.dates.values()) or orders
        if len(shown) == 1:
            return next(iter(shown))
        for index, parts in self.dates.items():
            # Nobody who writes dates with dots puts the month first.
            if iso_date(parts, "dmy") != iso_date(parts, "mdy") and (shown or not parts.dotted):
                cause = "the file mixes both orders" if shown else "no date shows whether the day or the month is first"
                message = f"{self._place(index)}, and {cause}, so the column stays text."
                self.reading.warn("ambiguous_dates", f"{message} Upload it with date_order=dmy or date_order=mdy.")
                return None
        return "dmy"

    def _all_read(self, readable: Array, kind: str) -> bool:
        if self.doubtful.any():
            message = f"{self._place(int(np.argmax(self.doubtful)))}, read as missing."
            self.reading.warn("read_as_missing", f"{message} The option missing_values says what stands for missing.")
            self.missing = self.missing | self.doubtful
        if (dirty := ~readable & ~self.missing).any():
            message = (
                f"{self._place(int(np.argmax(dirty)))}, which is not a {kind} ({self.counts[dirty].sum():,} such in "
                "all), so the column stays text. Mend those cells, or name them in the option missing_values."
            )
            self.reading.warn("mixed_column", message)
        return not dirty.any()

    def _as_words(self, words: pl.Series, answers: bool) -> Array:
        texts = self.levels.to_list()
        if "NA" in texts and self.missing[texts.index("NA")] and not self.missing.all():
            message = f"{self._place(texts.index('NA'))}, read as missing."
            self.reading.warn("read_as_missing", f"{message} If it is a level, name the column in text_columns.")
        twins = self.levels.filter(~self.missing).filter(words.filter(~self.missing).is_duplicated()).to_list()
        if answers and not self.as_written and (twins or (words != self.levels.str.to_lowercase()).any()):
            texts = [word.capitalize() for word in words]
        elif twins:
            message = f"Levels of {quoted(self.name)} differ only in letter case or a final stop: {listed(twins, 6)}."
            self.reading.warn("similar_levels", f"{message} They count as different; mend the file if they are one.")
        return self._spread(texts)

    def _spread(self, texts: Sequence[str]) -> Array:
        levels = np.array(texts, object)
        levels[self.missing] = None
        return levels[self.codes]

    def _place(self, level: int) -> str:
        index = int(np.argmax(self.codes == level))
        row = index + 1 if self.table.row_numbers is None else self.table.row_numbers[index]
        return f"Row {row} of {quoted(self.name)} holds {quoted(self.levels[level])}"


def tidied(cells: pl.Series) -> pl.Series:
    """Without stray spaces, invisible marks and full-width letters, and with each accent joined to its letter."""
    cells = cells.fill_null("")
    if not cells.str.contains("[^!-~]").any():
        return cells
    cells = cells.str.replace_all(INVISIBLE, "").str.replace_all(r"\p{Zs}+", " ").str.strip_chars()
    return cells.str.replace_many(FULL_WIDTH).str.normalize("NFC")


def typed_columns(table: RawTable, reading: Reading) -> dict[str, tuple[ColumnType, Array]]:
    texts = {
        name: TextColumn(name, cells, table, reading)
        for name, cells in table.columns.items()
        if cells.dtype == pl.String
    }
    marks = {mark for column in texts.values() if column.numerals for mark in column.numerals.marks_shown()}
    orders = {order for column in texts.values() for order in orders_shown(column.dates.values())}
    columns: dict[str, tuple[ColumnType, Array]] = {
        name: texts.pop(name).read(marks, orders)
        if name in texts
        else ("boolean" if cells.dtype == pl.Boolean else "number", cells.cast(pl.Float64).to_numpy())
        for name, cells in table.columns.items()
    }
    for name, (kind, values) in columns.items():
        if kind == "number" and not IDENTIFIER.search(name):
            columns[name] = coded_dates(name, values, reading) or (kind, values)
    return columns
