"""Dates as people write them, turned into ISO 8601."""

import re
from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

_MONTH_NAMES = (
    "january januar janvier janv enero ene",
    "february februar février févr febrero",
    "march märz mrz mars marzo",
    "april avril abril",
    "may mai mayo",
    "june juni juin junio",
    "july juli juillet juil julio",
    "august août agosto",
    "september sept septembre septiembre",
    "october oktober octobre octubre",
    "november novembre noviembre",
    "december dezember décembre diciembre",
)
MONTHS = {
    spelling: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for spelling in (name, name[:3])
    if spelling != "jui"
}
CENTURY_PIVOT = 50  # as in SAS and recent Excel

_CLOCK = re.compile(
    r"(?:[T:]|,? +)(\d{1,2}):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? ?([AP]M)? ?(Z|UTC|[+-]\d\d:?\d\d)?$", re.I | re.A
)
_NUMERIC = re.compile(r"(\d{4}|\d{1,2})([-/.]) ?(\d{1,2})\2 ?(\d{4}|\d{1,2})$", re.A)
_DAY_FIRST = re.compile(r"([0-9]{1,2})(?:st|nd|rd|th)?[-/. ]*([^\W\d_]{3,10})[-/., ]*([0-9]{4}|[0-9]{2})$")
_MONTH_FIRST = re.compile(r"([^\W\d_]{3,10})[-/. ]+([0-9]{1,2})(?:st|nd|rd|th)?[-/, ]+([0-9]{4}|[0-9]{2})$")


class DateParts(NamedTuple):
    fields: tuple[str, str, str]
    order: str | None
    """None where the writing leaves it open."""
    dotted: bool
    clock: tuple[str | None, ...] | None

    @property
    def short_year(self) -> bool:
        return max(map(len, self.fields)) < 4


def date_parts(text: str) -> DateParts | None:
    if len(text) > 50:
        return None
    found = _CLOCK.search(text)
    day, clock = (text[: found.start()], found.groups()) if found else (text, None)
    if match := _NUMERIC.match(day):
        first, mark, second, third = match.groups()
        if len(first) == 4 or len(third) > 1:
            return DateParts((first, second, third), "ymd" if len(first) == 4 else None, mark == ".", clock)
    if (match := _DAY_FIRST.match(day)) and (month := MONTHS.get(match[2].lower())):
        return DateParts((match[1], str(month), match[3]), "dmy", False, clock)
    if (match := _MONTH_FIRST.match(day)) and (month := MONTHS.get(match[1].lower())):
        return DateParts((str(month), match[2], match[3]), "mdy", False, clock)
    return None


def iso_date(parts: DateParts, order: str) -> str | None:
    """None if there is no such day. `order` counts only where the writing leaves it open."""
    named = dict(zip(parts.order or order, map(int, parts.fields), strict=True))
    year = named["y"] + (0 if not parts.short_year else 2000 if named["y"] < CENTURY_PIVOT else 1900)
    hour, minute, second, fraction, half, zone = parts.clock or (None,) * 6
    hours = int(hour or 0) % 12 + 12 * (half.upper() == "PM") if half else int(hour or 0)
    micro = int((fraction or "").ljust(6, "0")[:6])
    try:
        moment = datetime(year, named["m"], named["d"], hours, int(minute or 0), int(second or 0), micro)
        if zone and zone[0] in "+-":
            moment -= datetime.strptime(zone, "%z").utcoffset()  # type: ignore[operator]
    except (ValueError, OverflowError):
        return None
    return moment.isoformat().removesuffix("T00:00:00")


def orders_shown(dates: Iterable[DateParts]) -> set[str]:
    """The orders that some date forces, as 31/01/2024 forces day first."""
    shown = set()
    for parts in dates:
        if parts.order is None:
            possible = [order for order in ("dmy", "mdy") if iso_date(parts, order)]
            if len(possible) == 1:
                shown.add(possible[0])
    return shown
