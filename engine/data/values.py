"""A table's columns as numbers, flags, days and factors. A value that is none of these is refused by its row."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.data.batch import Column
from riskset.engine.data.rows import rows_named
from riskset.engine.data.table import Level, Table, is_missing, is_text, level_name, matching_level
from riskset.engine.errors import Fault, InvalidInput, listed, quoted

_FLAGS = dict.fromkeys(("1", "1.0", "y", "yes", "t", "true"), 1.0)
_FLAGS |= dict.fromkeys(("0", "0.0", "n", "no", "f", "false"), 0.0)
_SECONDS_A_DAY = 86400


@dataclass(frozen=True)
class Values:
    """One column in the rows that are kept, and the pointer to the option that names it."""

    name: str
    pointer: str
    raw: Array
    rows: Array

    @classmethod
    def of(cls, table: Table, name: str, pointer: str, rows: Array) -> "Values":
        found = table.require(name, pointer)
        raw = table.columns[found]
        return cls(found, pointer, raw if len(rows) == len(raw) else raw[rows], rows)

    def where(self, kept: Array) -> "Values":
        return Values(self.name, self.pointer, self.raw[kept], self.rows[kept])

    def refuse(self, where: Array, code: str, fault: str, cure: str) -> None:
        if where.any():
            value = self.raw[where.argmax()]
            shown = "" if value is None or value != value else quoted(value) if is_text(self.raw) else level_name(value)
            shown = shown and f" ({'the first is ' * int(where.sum() > 1)}{shown})"
            message = f"The column {quoted(self.name)} {fault} in {rows_named(self.rows[where])}{shown}. {cure}"
            raise InvalidInput(code, message, faults=[Fault(self.pointer, message)])

    def distinct(self) -> tuple[list[str], Array]:
        """Of a text column: its values in sorted order, and each row's place among them; -1 where it is missing."""
        texts = self.raw.tolist()
        levels = sorted(set(texts) - {None})
        places = {level: place for place, level in enumerate(levels)} | {None: -1}
        return levels, np.fromiter(map(places.__getitem__, texts), np.int64, len(texts))

    def missing(self) -> Array:
        if not is_text(self.raw):
            return is_missing(self.raw)
        levels, codes = self.distinct()
        return np.array([*(not level.strip() for level in levels), True])[codes]

    def _read(self, reader: Callable[[str], float]) -> Array:
        levels, codes = self.distinct()
        return np.array([*map(reader, levels), np.nan])[codes]

    def numbers(self, infinite: bool = False) -> Array:
        numbers = self._read(_number) if is_text(self.raw) else self.raw
        if is_text(self.raw):
            cure = "Write numbers alone, with a point for decimals, and null for a missing one."
            self.refuse(np.isnan(numbers) & ~self.missing(), "not_a_number", "is not a number", cure)
        if not infinite:
            self.refuse(np.isinf(numbers), "not_finite", "is infinite", "Give a finite number.")
        return numbers

    def holds_dates(self) -> bool:
        """Judged by its first value."""
        first = next((text for text in self.raw if text and text.strip()), "") if is_text(self.raw) else ""
        return not is_number(first) and not np.isnan(_day(first))

    def days(self) -> Array:
        if not is_text(self.raw):
            return self.numbers()
        days = self._read(_day)
        cure = "Write dates as 2024-01-31, or upload the file with date_order=dmy or mdy."
        self.refuse(np.isnan(days), "not_a_date", "is not a date", cure)
        return days

    def flags(self, cure: str) -> Array:
        flags = self._read(lambda text: _FLAGS.get(text.strip().lower(), np.nan)) if is_text(self.raw) else self.raw
        if (strange := (flags != 0) & (flags != 1)).any():
            self.refuse(strange, "invalid_event", "is neither 1 nor 0", f"It holds {listed(self.levels())}. {cure}")
        return flags == 1

    def levels(self) -> list[str]:
        if is_text(self.raw):
            return self.distinct()[0]
        return [level_name(value) for value in np.unique(self.raw[~np.isnan(self.raw)])[:1000]]

    def among(self, wanted: Sequence[Level]) -> list[Array]:
        """For each value, the rows that hold it."""
        if not is_text(self.raw):
            return [self.raw == (_number(value) if isinstance(value, str) else value) for value in wanted]
        levels, codes = self.distinct()
        found = [matching_level(value, levels) for value in wanted]
        return [codes == (-2 if level is None else levels.index(level)) for level in found]

    def column(self) -> Column:
        if not is_text(self.raw):
            return Column(self.numbers()[None])
        levels, codes = self.distinct()
        return Column(codes[None].astype(float), tuple(levels), is_factor=True)


def _number(text: str) -> float:
    try:
        return np.nan if "_" in text else float(text)
    except ValueError:
        return np.nan


def is_yes(value: Level) -> bool:
    return _FLAGS.get(level_name(value).strip().lower()) == 1


def is_number(text: str) -> bool:
    return bool(np.isfinite(_number(text)))


def _day(text: str) -> float:
    try:
        moment = datetime.fromisoformat(text.strip())
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() / _SECONDS_A_DAY
    except (ValueError, OverflowError):
        return np.nan
