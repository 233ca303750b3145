"""What settles an ambiguous file, and the state of one reading."""

from dataclasses import dataclass, field
from typing import Literal

from pydantic import Field, field_validator

from riskset.engine.errors import InvalidInput, LimitExceeded, quoted
from riskset.engine.limits import Limits
from riskset.engine.spec import Name, Notice, Spec

MOST_COLUMNS = 16_384  # as in Excel
MOST_WARNINGS = 50
DELIMITER_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "pipe": "|", "space": " "}


class ImportOptions(Spec):
    """Each is found from the file when it is left out."""

    sheet: Name | None = None
    """The sheet of a workbook, or the file in a zip archive."""
    header_row: int | None = Field(None, ge=0, le=10_000)
    """The row that holds the column names, counted from 1; 0 if there is none."""
    delimiter: Name | None = None
    """One character, or `comma`, `semicolon`, `tab`, `pipe` or `space`."""
    decimal: Literal["point", "comma", ".", ","] | None = None
    """The decimal mark, which settles whether 1,234 is above a thousand."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year in dates such as 01/02/2024."""
    encoding: Name | None = None
    """The text encoding, such as `utf-8`, `windows-1252` or `shift-jis`."""
    missing_values: list[str] | None = Field(None, max_length=100)
    """What stands for a missing value, in place of `NA`, `.` and the like. An empty cell always does."""
    text_columns: list[Name] = Field(default_factory=list, max_length=1000)
    """Columns to keep as text, as they are written."""
    value_labels: bool = False
    """Replace the codes of a Stata or SPSS file by their labels."""

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, given: str | None) -> str | None:
        mark = given and DELIMITER_NAMES.get(given, given)
        if mark and (len(mark) != 1 or mark in '"\r\n\0'):
            raise InvalidInput("invalid_option", f"Give one character, or one of {', '.join(DELIMITER_NAMES)}.")
        return mark

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, given: str | None) -> str | None:
        try:
            "a".encode(given or "utf-8")
        except (LookupError, ValueError):
            raise InvalidInput("invalid_option", f"{quoted(given)} is no text encoding. Try utf-8.") from None
        return given


@dataclass(slots=True)
class Reading:
    """The options and limits of one file, and the warnings gathered so far."""

    options: ImportOptions = field(default_factory=ImportOptions)
    max_rows: int = Limits().max_rows
    max_bytes: int = 200_000_000
    warnings: list[Notice] = field(default_factory=list)

    def warn(self, code: str, message: str) -> None:
        if len(self.warnings) < MOST_WARNINGS:
            self.warnings.append(Notice(code=code, message=message))

    def keeps_text(self, column: str) -> bool:
        return column.casefold() in {name.strip().casefold() for name in self.options.text_columns}

    def check_bytes(self, size: int, what: str = "Unzipped, the file") -> None:
        if size > self.max_bytes:
            message = (
                f"{what} is larger than the limit max_upload_bytes of {self.max_bytes:,}. "
                "Leave out rows or columns, or have the operator raise RISKSET_MAX_UPLOAD_BYTES."
            )
            raise LimitExceeded("limit_exceeded", message, "/file")

    def check_shape(self, rows: int, columns: int) -> None:
        Limits(max_rows=self.max_rows).check("max_rows", rows, "The number of rows read from the file", "/file")
        if columns > MOST_COLUMNS:
            raise unreadable(f"The file has {columns:,} columns, and at most {MOST_COLUMNS:,} are read. Remove some.")
        # A packed format may hold no more values than the tightest CSV that the limit allows.
        self.check_bytes(2 * rows * columns, f"Unpacked, the table of {rows:,} rows and {columns:,} columns")


def unreadable(message: str, option: str = "file") -> InvalidInput:
    """A refusal that points at the option which settles it."""
    return InvalidInput("unreadable_file" if option == "file" else "ambiguous_file", message, f"/{option}")
