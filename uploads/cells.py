"""What a cell's text can be: a number in either convention, a sign of a missing value, or words."""

import re
import unicodedata
from typing import Literal

from riskset.uploads.dates import date_parts

MISSING = frozenset({"", ".", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "#N/A", "<NA>", "NaT"})
# Among words these may be levels, so they count only among numbers and dates. SAS has 27 kinds of missing.
MISSING_AMONG_VALUES = frozenset(
    {
        "na",
        "n/a",
        "n.a.",
        "nan",
        "null",
        "none",
        "missing",
        "unknown",
        "-",
        "--",
        "\u2013",
        "\u2014",
        "?",
        "#nv",
        "#null!",
    }
    | {f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz_"}
)

_TAIL = r"([eE][+-]?[0-9]+)?( ?%)?"
_SPACED = r"[1-9][0-9]{0,2}([ '\u2019][0-9]{3})+"
WITH_POINT = rf"^[+-]?(([0-9]+|[1-9][0-9]{{0,2}}(,[0-9]{{3}})+|{_SPACED})(\.[0-9]*)?|\.[0-9]+){_TAIL}$"
WITH_COMMA = rf"^[+-]?(([0-9]+|[1-9][0-9]{{0,2}}(\.[0-9]{{3}})+|{_SPACED})(,[0-9]+)?|,[0-9]+){_TAIL}$"
INFINITE = r"(?i)^[+-]?(inf|infinity|∞)$"

_NUMBER = tuple(map(re.compile, (WITH_POINT, WITH_COMMA, INFINITE)))
_TRUTHS = frozenset({"yes", "no", "true", "false"})


def kind_of(cell: str) -> Literal["missing", "value", "words"]:
    text = unicodedata.normalize("NFKC", cell).strip()
    if text in MISSING or text.lower() in MISSING_AMONG_VALUES:
        return "missing"
    if any(pattern.match(text) for pattern in _NUMBER) or text.lower() in _TRUTHS or date_parts(text):
        return "value"
    return "words"


def cell_text(value: object) -> str:
    """A typed cell of a workbook, as text that reads back in one way only."""
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." and "e" not in text else text  # 1.234 could be a thousand and more
    return str(value)
