"""Dates that were saved as numbers. Left so, their differences would pass for days."""

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.data.table import level_name
from riskset.engine.errors import quoted
from riskset.uploads.options import Reading
from riskset.uploads.summary import ColumnType

DAY_MS = 86_400_000
# 1985 to 2100. Fewer milliseconds could be a patient's time on study.
EPOCH_MS = (5_479 * DAY_MS, 47_482 * DAY_MS)


def coded_dates(name: str, values: Array, reading: Reading) -> tuple[ColumnType, Array] | None:
    """The column as ISO dates; None if it holds other numbers. A stray value stays as written, for a fit to refuse."""
    known = ~np.isnan(values)
    if not known.any() or not np.isfinite(values[known]).all() or np.median(values[known]) < 1900_01_01:
        return None
    levels, codes = np.unique(values[known], return_inverse=True)
    days = _from_milliseconds(levels) if np.median(levels) >= EPOCH_MS[0] else _from_digits(levels)
    read = ~np.isnat(days)
    if 2 * read[codes].sum() <= len(codes):
        return None
    texts = days.astype(str).astype(object)
    texts[~read] = [level_name(value) for value in levels[~read]]
    first = int(np.argmax(read))
    message = f"The numbers in {quoted(name)} are read as dates, {level_name(levels[first])} as {texts[first]}."
    message += "" if read.all() else f" {texts[~read][0]} is no date, so the column stays text."
    reading.warn("numbers_read_as_dates", f"{message} If they are not dates, name the column in text_columns.")
    column = np.full(len(values), None, object)
    column[known] = texts[codes]
    return "date" if read.all() else "text", column


def _from_digits(levels: Array) -> Array:
    """As in 20240131."""
    possible = (levels >= 1900_01_01) & (levels <= 2099_12_31) & (levels % 1 == 0)
    digits = np.where(possible, levels, 1970_01_01).astype(np.int64)
    year, month, day = digits // 10_000, digits // 100 % 100, digits % 100
    months = (12 * (year - 1970) + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1)
    possible &= (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
    return np.where(possible, days, np.datetime64("NaT"))


def _from_milliseconds(levels: Array) -> Array:
    """Since 1970, as pandas writes dates to JSON. Only midnights tell them from other large numbers."""
    possible = (np.abs(levels) < EPOCH_MS[1]) & (levels % DAY_MS == 0)
    days = np.where(possible, levels // DAY_MS, 0).astype(np.int64).astype("M8[D]")
    return np.where(possible, days, np.datetime64("NaT"))
