"""A population's yearly hazard of death by age and sex, and what it gives a cohort. Time here is in years."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from riskset.engine.arrays import Array
from riskset.engine.data.table import Table, is_text
from riskset.engine.data.values import Values
from riskset.engine.errors import InvalidInput, listed, quoted
from riskset.engine.spec import Name, Spec, pointer_to, shown

_OPEN_AGE = re.compile(r"[\s\u2265]*(\d+)\s*(\+|(and|or) (over|older|more)|[-\u2013]\s*(\d+))?\s*", re.IGNORECASE)
_INFANCY, _YEARS = re.compile(r"^(under|less than|<) ?1\b", re.IGNORECASE), re.compile(r" ?years?\b", re.IGNORECASE)
_BySex = Annotated[dict[Name, Name], Field(min_length=1, max_length=10)]


class TableColumns(Spec):
    """For a life table whose columns have other names than `age`, `sex`, and `probability` or `hazard`."""

    age: Annotated[Name, shown("Column of ages")] = "age"
    """Whole years, without a gap. The last may be open, as in `110+`."""
    sex: Annotated[Name | None, shown("Column of sexes")] = None
    """Where each row is of one sex."""
    probability: Annotated[Name | _BySex | None, shown("Column of yearly probabilities of death")] = None
    """Often called qx. For a column for each sex, name each under that sex's value in the patients' data."""
    hazard: Annotated[Name | _BySex | None, shown("Column of yearly hazards", advanced=True)] = None
    """Often called mx; in place of the probabilities."""

    @model_validator(mode="after")
    def _names_one_measure(self) -> Self:
        if self.probability and self.hazard:
            raise InvalidInput("conflicting_fields", "Name the probabilities or the hazards, not both.", "/hazard")
        if self.sex and isinstance(self.probability or self.hazard, dict):
            raise InvalidInput("conflicting_fields", "With a column for each sex, leave sex out.", "/sex")
        return self


@dataclass(frozen=True)
class Mortality:
    """Of one sex. A birthday starts a new row, and the last row holds for ever."""

    first_age: int
    hazards: Array

    @cached_property
    def _cumulative(self) -> Array:
        return np.append(0.0, np.cumsum(self.hazards))

    def _row(self, age: Array) -> Array:
        # An age that is whole but for rounding has had its birthday.
        return np.clip(age - self.first_age + 1e-10, 0, len(self.hazards) - 1).astype(int)

    def hazard(self, age: Array) -> Array:
        return self.hazards[self._row(age)]

    def cumulative_hazard(self, age: Array) -> Array:
        row = self._row(age)
        return self._cumulative[row] + self.hazards[row] * (age - self.first_age - row)


def read_life_table(table: Table, columns: TableColumns) -> dict[str | None, Mortality]:
    """By sex; under None, for a table without. Pointers are those of `background`."""
    is_hazard = bool(columns.hazard) or (not columns.probability and not table.find("probability"))
    if is_hazard and not columns.hazard and not table.find("hazard"):
        message = f"The life table has no column probability or hazard; it has {listed([*table.columns])}. Name yours."
        raise InvalidInput("unknown_column", message, "/columns/probability")
    if not table.find(columns.age):
        message = f"The life table has no column {quoted(columns.age)}; it has {listed([*table.columns])}. Name yours."
        raise InvalidInput("unknown_column", message, "/columns/age")
    role = "hazard" if is_hazard else "probability"
    named, rows = columns.hazard or columns.probability or role, np.arange(table.rows)
    if isinstance(named, dict):
        parts: dict[str | None, tuple[str, Array]] = {sex: (name, rows) for sex, name in named.items()}
    elif sex_column := columns.sex or table.find("sex"):
        sexes = _complete(Values.of(table, sex_column, "/columns/sex", rows))
        parts = {
            sex: (named, rows[kept]) for sex, kept in zip(sexes.levels(), sexes.among(sexes.levels()), strict=True)
        }
    else:
        parts = {None: (named, rows)}
    return {
        sex: _mortality(
            _ages(Values.of(table, columns.age, "/columns/age", own)),
            _complete(Values.of(table, name, pointer_to("columns", role), own)),
            is_hazard,
            "" if sex is None else f" for {quoted(sex)}",
        )
        for sex, (name, own) in parts.items()
    }


def _complete(values: Values) -> Values:
    values.refuse(values.missing(), "invalid_life_table", "is missing", "Fill it in, or take the row out of the table.")
    return values


def _ages(values: Values) -> Array:
    if is_text(_complete(values).raw):
        plain = [_plain_age(text) for text in values.raw]
        values = Values(values.name, values.pointer, np.array(plain, object), values.rows)
    ages = values.numbers()
    cure = "A life table needs a row for each whole year of age."
    values.refuse((ages % 1 != 0) | (ages < 0) | (ages > 200), "invalid_life_table", "is no whole age", cure)
    return ages.astype(int)


def _plain_age(text: str) -> str:
    """`110+`, `41-42`, `7 years` and `under 1` are the ages 110, 41, 7 and 0."""
    found = _OPEN_AGE.fullmatch(_YEARS.sub("", _INFANCY.sub("0", text)))
    return found[1] if found and (found[5] is None or int(found[5]) == int(found[1]) + 1) else text


def _mortality(ages: Array, values: Values, is_hazard: bool, whose: str) -> Mortality:
    numbers, order = values.numbers(), np.argsort(ages, kind="stable")
    steps = np.diff(ages[order])
    if (steps != 1).any():
        age, step = ages[order][(steps != 1).argmax()], steps[(steps != 1).argmax()]
        fault = f"has the age {age} twice{whose}. Keep one year's table, and name any column of sexes"
        fault = fault if step == 0 else f"has a gap{whose} between the ages {age} and {age + step}. Give every age"
        raise InvalidInput("invalid_life_table", f"The life table {fault}.", "/table")
    values.refuse(numbers < 0, "invalid_life_table", "is negative", "Correct it.")
    if is_hazard:
        return Mortality(int(ages.min()), numbers[order])
    closes = (numbers == 1) & (ages == ages.max()) & (len(ages) > 1)
    cure = "Give probabilities, not deaths per 1,000; only the last age may have 1."
    values.refuse((numbers >= 1) & ~closes, "invalid_life_table", "is no probability below 1", cure)
    return Mortality(int(ages.min()), -np.log1p(-numbers[order][~closes[order]]))
