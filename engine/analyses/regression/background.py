"""The mortality that patients would have had without their disease."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from riskset.engine.analyses.base import DatasetLoader
from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch
from riskset.engine.data.life_table import Mortality, TableColumns, read_life_table
from riskset.engine.data.reading import DATA_SHAPES
from riskset.engine.data.table import Table, matching_level
from riskset.engine.errors import InvalidInput, listed, located, quoted
from riskset.engine.spec import Name, Notice, Spec, Year, shown

_OLDEST = 125
_MOST_AGES, _AGES_A_YEAR = 2000, 50  # beyond so many distinct ages, close ones are taken at their mean
_AGES_AT_ONCE = 200


class Background(Spec):
    """A life table with the patients' ages; or, in a plain fit, each patient's own hazard."""

    table: Annotated[Any, Field(json_schema_extra=DATA_SHAPES), shown("Life table", "dataset")] = None
    """A dataset's id or inline columns: `age`, a yearly `probability` of death or `hazard`, and optionally `sex`."""
    columns: Annotated[TableColumns, shown("The life table's columns")] = TableColumns()
    """Where they have other names, or there is a column for each sex."""
    age: Annotated[Name | Annotated[float, Field(ge=0, le=_OLDEST)] | None, shown("Age at time 0", "column")] = None
    """The patients' column of ages in years, or one age for all."""
    sex: Annotated[Name | None, shown("Sex", "column")] = None
    """The patients' column, whose values are those of the life table."""
    year: Annotated[Year | None, shown("Length of a year", "time")] = None
    """In the data's unit of time: 365.25 for days, 12 for months."""
    hazard: Annotated[Name | None, shown("Each patient's background hazard", "column", advanced=True)] = None
    """In place of a table: a column with the hazard at each patient's own time, in the data's unit."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if self.hazard:
            if other := next((name for name in ("table", "age", "sex") if getattr(self, name) is not None), None):
                raise InvalidInput("conflicting_fields", f"With a column of hazards, leave {other} out.", f"/{other}")
        elif self.table is None:
            raise InvalidInput("missing_field", "Give a life table, or a column of hazards.", "/table")
        elif self.age is None:
            raise InvalidInput("missing_field", "Name the patients' column of ages, or give one age for all.", "/age")
        return self

    def patients_columns(self) -> dict[str, str]:
        named = {role: getattr(self, role) for role in ("age", "sex", "hazard")}
        return {f"/background/{role}": name for role, name in named.items() if isinstance(name, str)}

    def with_table(self, load: DatasetLoader) -> Self:
        return self if self.table is None else self.model_copy(update={"table": load(self.table, "/background/table")})

    def cohort(self, batch: Batch, year: float) -> "Cohort":
        """Of a single fit's patients."""
        assert isinstance(self.table, Table)
        with located("/background"):
            by_sex = read_life_table(self.table, self.columns)
        ages, tables = self._ages(batch), [*by_sex.values()]
        cohort = Cohort(tables, self._sexes(batch, [*by_sex]), ages, year)
        if len(young := np.flatnonzero(ages < np.array([table.first_age for table in tables])[cohort.sexes])):
            message = (
                f"The life table starts at the age {tables[cohort.sexes[young[0]]].first_age}, and the patients are "
                f"younger in {batch.named(young)}. Extend the table."
            )
            raise InvalidInput("invalid_life_table", message, "/background/age")
        return cohort

    def hazard_of_rows(self, batch: Batch, year: float | None) -> Array:
        """At each patient's own time."""
        if batch.upper is not None:
            message = "An excess hazard needs exact or right-censored times. Set imputation, or leave background out."
            raise InvalidInput("interval_data", message, "/background")
        if self.hazard:
            return _numbers(batch, self.hazard, "/background/hazard", np.inf, "A hazard is 0 or more")[None]
        assert year is not None
        return self.cohort(batch, year).hazard_of_rows(batch.time[0])[None]

    def _ages(self, batch: Batch) -> Array:
        if isinstance(self.age, str):
            return _numbers(batch, self.age, "/background/age", _OLDEST, f"An age is from 0 to {_OLDEST} years")
        return np.full(batch.shape[1], self.age)

    def _sexes(self, batch: Batch, known: list[str | None]) -> Array:
        """Each patient's place among the table's."""
        sexes = [sex for sex in known if sex is not None]
        if self.sex is None:
            if len(sexes) > 1:
                message = f"The life table is by sex ({listed(sexes)}). Name the patients' column of sexes."
                raise InvalidInput("missing_field", message, "/background/sex")
            return np.zeros(batch.shape[1], int)
        codes, levels = batch.column(self.sex, "/background/sex").as_levels()
        places = []
        for code, level in enumerate(levels):
            if (found := matching_level(level, sexes)) is None:
                has = f"has only {listed(sexes)}. Make them agree" if sexes else "has no sexes. Leave sex out"
                rows = batch.named(np.flatnonzero(codes[0] == code))
                message = f"The sex is {quoted(level)} in {rows}, and the life table {has}."
                raise InvalidInput("unknown_level", message, "/background/sex")
            places.append(sexes.index(found))
        return np.array(places)[codes[0]]


def _numbers(batch: Batch, name: str, pointer: str, most: float, rule: str) -> Array:
    column = batch.column(name, pointer)
    if column.is_factor:
        raise InvalidInput("not_a_number", f"The column {quoted(name)} holds text. {rule}.", pointer)
    if len(rows := np.flatnonzero((column.values[0] < 0) | (column.values[0] > most))):
        raise InvalidInput("out_of_range", f"{rule}; {quoted(name)} is not in {batch.named(rows)}.", pointer)
    return column.values[0]


@dataclass(frozen=True)
class Cohort:
    """Patients, each with a life table and an age at time 0. Times are in the data's unit."""

    tables: list[Mortality]
    sexes: Array
    ages: Array
    year: float

    def hazard_of_rows(self, time: Array) -> Array:
        every = [table.hazard(self.ages + time / self.year) for table in self.tables]
        return np.array(every)[self.sexes, np.arange(len(time))] / self.year

    def cumulative_of_rows(self, time: Array) -> Array:
        later = self.ages + time / self.year
        every = [table.cumulative_hazard(later) - table.cumulative_hazard(self.ages) for table in self.tables]
        return np.array(every)[self.sexes, np.arange(len(time))]

    def curve(self, times: Array, weights: Array) -> tuple[Array, Array]:
        """The cumulative hazard of the patients' mean survival, and its hazard: the mean among the survivors."""
        log_alive, hazard = np.full(len(times), -np.inf), np.zeros(len(times))
        for table, ages, shares in self._alike(weights / weights.sum()):
            later = ages[:, None] + times / self.year
            logs = np.log(shares)[:, None] + table.cumulative_hazard(ages)[:, None] - table.cumulative_hazard(later)
            highest = np.maximum(logs.max(axis=0), log_alive)
            alive, earlier = np.exp(logs - highest), np.exp(log_alive - highest)
            total = alive.sum(axis=0) + earlier
            hazard = ((alive * table.hazard(later)).sum(axis=0) + earlier * hazard) / total
            log_alive = highest + np.log(total)
        return np.maximum(-log_alive, 0), hazard / self.year

    def birthdays(self, horizon: float, most: int) -> Array:
        """When the hazard jumps; none if that is more often than `most`, as each jump is then small."""
        firsts, years = np.unique(np.round(-self.ages % 1, 9)), min(horizon / self.year, _OLDEST)
        if len(firsts) * years > most:
            return np.zeros(0)
        return ((firsts[:, None] + np.arange(years + 1)) * self.year).ravel()

    def _alike(self, shares: Array) -> Iterator[tuple[Mortality, Array, Array]]:
        for sex, table in enumerate(self.tables):
            own, weight = self.ages[self.sexes == sex], shares[self.sexes == sex]
            distinct, places = np.unique(own, return_inverse=True)
            if len(distinct) > _MOST_AGES:
                places = np.unique(np.floor(own * _AGES_A_YEAR), return_inverse=True)[1]
            totals = np.bincount(places, weight)
            ages = distinct if len(totals) == len(distinct) else np.bincount(places, weight * own) / totals
            for first in range(0, len(ages), _AGES_AT_ONCE):
                yield table, ages[first : first + _AGES_AT_ONCE], totals[first : first + _AGES_AT_ONCE]

    def doubts(self, batch: Batch) -> Iterator[Notice]:
        """The commonest mistake is a year in the wrong unit."""
        oldest = float((self.ages + batch.last_seen[0] / self.year).max())
        if oldest > _OLDEST:
            message = (
                f"With a year of {self.year:g}, a patient is followed to the age of {oldest:,.0f}. Check that year is "
                "the length of a year in the data's unit, such as 365.25 for days or 12 for months."
            )
            yield Notice(code="year_in_doubt", message=message)
