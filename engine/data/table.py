"""A dataset as named columns."""

import csv
import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any, TypeAlias

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.errors import InvalidInput, quoted, suggestion
from riskset.engine.limits import Limits
from riskset.engine.spec import pointer_to

Level: TypeAlias = str | bool | float

EXAMPLES = {
    "veteran": "Veterans' Administration lung cancer trial (Kalbfleisch and Prentice, 1980)",
    "lung": "North Central Cancer Treatment Group lung cancer study (Loprinzi et al., 1994)",
    "cosmesis": "Breast cosmesis study, interval-censored (Finkelstein and Wolfe, 1985)",
}


@dataclass(frozen=True, slots=True)
class Table:
    """Columns of one length. Each is float64, with NaN for missing, or holds `str` and `None` objects.

    Booleans are the numbers 1 and 0, and dates are ISO 8601 text.
    """

    columns: Mapping[str, Array]

    @property
    def rows(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    @classmethod
    def from_json(cls, data: Any, limits: Limits | None = None) -> "Table":
        """From an object of columns or a list of row objects."""
        limits = limits or Limits()
        columns = _transposed(data, limits) if isinstance(data, list) else data
        if not isinstance(columns, dict) or not columns:
            raise InvalidInput("no_data", "Give data as a dataset id, an object of columns or a list of rows.", "/data")
        first = next(iter(columns))
        for name, values in columns.items():
            if not isinstance(values, list):
                message = f"The column {quoted(name)} must be a list of values."
                raise InvalidInput("invalid_column", message, pointer_to("data", name))
            if len(values) != len(columns[first]):
                message = (
                    f"Columns differ in length: {quoted(first)} has {len(columns[first])} values and "
                    f"{quoted(name)} has {len(values)}. Give every row a value, or null, in each column."
                )
                raise InvalidInput("unequal_columns", message, pointer_to("data", name))
        if not columns[first]:
            raise InvalidInput("no_data", "The data have no rows.", "/data")
        limits.check("max_rows", len(columns[first]), "The number of rows", "/data")
        return cls({name: _column(name, values) for name, values in columns.items()})

    def to_json(self, start: int = 0, stop: int | None = None) -> dict[str, list[Any]]:
        """Columns for JSON. A number that is missing or infinite is null."""
        return {name: json_values(values[start:stop]) for name, values in self.columns.items()}

    def sha256(self) -> str:
        """A digest of the names and values, the same for columns and for rows, in any column order."""
        digest = hashlib.sha256()
        for name in sorted(self.columns):
            values = self.columns[name]
            digest.update(json.dumps([name, len(values), is_text(values)]).encode())
            if is_text(values):
                digest.update(json.dumps(values.tolist()).encode())
            else:
                digest.update(np.where(np.isnan(values), np.nan, values + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()

    def find(self, name: str) -> str | None:
        """The column meant by `name`: itself, or the only one that differs in letter case or outer spaces."""
        if name in self.columns:
            return name
        alike = [known for known in self.columns if known.strip().casefold() == name.strip().casefold()]
        return alike[0] if len(alike) == 1 else None

    def require(self, name: str, pointer: str) -> str:
        if (found := self.find(name)) is None:
            message = f"The data have no column {quoted(name)}. {suggestion(name, list(self.columns))}"
            raise InvalidInput("unknown_column", message, pointer)
        return found


def is_text(values: Array) -> bool:
    return values.dtype == object


def is_missing(values: Array) -> Array:
    return np.equal(values, np.array(None)) if is_text(values) else np.isnan(values)


def json_values(values: Array) -> list[Any]:
    if values.dtype.kind != "f":
        return values.tolist()
    known = np.isfinite(values)
    return (values if known.all() else np.where(known, values, np.array(None))).tolist()


def level_name(value: Any) -> str:
    """The text of a group or level: 1, 1.0, "1" and true all name the same one."""
    if isinstance(value, str):
        return value
    number = float(value)
    return str(int(number)) if number.is_integer() and abs(number) < 1e15 else repr(number)


def matching_level(value: Level, levels: Sequence[str]) -> str | None:
    """The level meant: itself, the same number written another way, or the only one that differs in case alone."""
    if (name := level_name(value)) in levels:
        return name
    if isinstance(number := _scalar(name), float) and level_name(number) in levels:
        return level_name(number)
    wanted = str(value).strip().casefold()
    alike = [level for level in levels if level.strip().casefold() == wanted]
    return alike[0] if len(alike) == 1 else None


@cache
def example_table(name: str) -> Table:
    header, *rows = csv.reader(files(__package__).joinpath("examples", f"{name}.csv").read_text().splitlines())
    return Table.from_json({key: [_scalar(row[i]) for row in rows] for i, key in enumerate(header)})


def _scalar(text: str) -> float | str | None:
    try:
        return float(text)
    except ValueError:
        return text or None


def _transposed(rows: Sequence[Any], limits: Limits) -> dict[str, list[Any]]:
    names: dict[str, Any] = {}
    for index, row in enumerate(rows):
        if not isinstance(row, dict):
            raise InvalidInput("invalid_row", f"Row {index + 1} must be an object.", pointer_to("data", index))
        names |= row
    # Rows that each bring new keys would fill memory with nulls.
    limits.check("max_rows", len(rows) * max(1, len(names) / 20), "The number of rows, at 20 columns each,", "/data")
    return {name: [row.get(name) for row in rows] for name in names}


def _column(name: str, values: list[Any]) -> Array:
    kinds = set(map(type, values))
    if strange := kinds - {int, float, bool, str, type(None)}:
        index = next(i for i, value in enumerate(values) if type(value) in strange)
        message = f"Row {index + 1} of {quoted(name)} must be a number, text, true, false or null."
        raise InvalidInput("invalid_value", message, pointer_to("data", name, index))
    try:
        if str not in kinds:
            return np.array(values, dtype=float)
        return np.array([None if value is None or value != value else level_name(value) for value in values], object)
    except OverflowError:
        message = f"The column {quoted(name)} holds a number too large to compute with."
        raise InvalidInput("invalid_value", message, pointer_to("data", name)) from None
