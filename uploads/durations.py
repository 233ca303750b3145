"""Lengths of time, which each format keeps in a way of its own. All are read as days."""

import re
from collections.abc import Iterable, Sequence
from datetime import date, datetime, time, timedelta

from riskset.uploads.options import Reading

DAY_SECONDS = 86_400
# Display formats of SAS and SPSS, which count seconds, and of Stata, which counts milliseconds.
ELAPSED = re.compile(r"([DM]?TIME|HHMM|HOUR|MMSS)[0-9.]*|%-?t[cC][Hh]{2}[:.HhMmSs]*")
TIME_OF_DAY = re.compile(r"(TOD|TIMEAMPM|(IS|[EB])8601TM)[0-9.]*")
ISO_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T(\d+)H(\d+)M(\d+(?:\.\d+)?)S", re.ASCII)
# A workbook shows 30 hours in a format such as h:mm as a date just after its day 0.
FIRST_REAL_YEAR = 1904


def warn_of_days(column: str, reading: Reading) -> None:
    reading.warn("duration_in_days", f"The durations in {column} are read as days.")


def dated_columns(rows: Iterable[Sequence[object]]) -> set[int]:
    """The places of a sheet's columns that hold real dates."""
    return {
        place
        for row in rows
        for place, value in enumerate(row)
        if isinstance(value, date) and value.year >= FIRST_REAL_YEAR
    }


def cell_days(value: object) -> float | None:
    """None unless the workbook's cell is a length of time."""
    if isinstance(value, str):
        if not (parts := ISO_DURATION.fullmatch(value)):
            return None
        days, hours, minutes, seconds = (float(part or 0) for part in parts.groups()[1:])
        return (-1 if parts[1] else 1) * (days + (3600 * hours + 60 * minutes + seconds) / DAY_SECONDS)
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    elif isinstance(value, date) and value.year < FIRST_REAL_YEAR:
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        value = moment - datetime(1899, 12, 31 if moment < datetime(1900, 3, 1) else 30)  # Excel's 1900 is a leap year
        if value < timedelta(0):
            return None
    return value / timedelta(days=1) if isinstance(value, timedelta) else None
