"""Covariates, expanded into the terms that have a coefficient each."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PrivateAttr, field_validator

from riskset.engine.analyses.base import Analysis
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Findings
from riskset.engine.arrays import Array, Value
from riskset.engine.data.batch import Batch, Column
from riskset.engine.data.doubts import words_of
from riskset.engine.data.interactions import factors_of, products, unlisted_factor
from riskset.engine.data.table import Level, level_name, matching_level
from riskset.engine.data.terms import Part, Term
from riskset.engine.data.values import is_number
from riskset.engine.errors import InvalidInput, listed, quoted, suggestion
from riskset.engine.estimators.likelihood.frame import Standardised
from riskset.engine.spec import Name, Notice, pointer_to, shown

Names = Annotated[list[Name], Field(max_length=1000)]
_MOST_DRAWN_LEVELS = 6
_MOST_CODES, _MOST_NAMED_CODES = 5, 200
_NAMES_OF_CODES = re.compile(r"\b(site(id)?|inst(itution)?|cent(er|re)|region|country|racen?|id|code)$")


def each_once(names: list[str]) -> list[str]:
    for index, name in enumerate(names):
        if name in names[:index]:
            raise InvalidInput("duplicate_covariate", f"{quoted(name)} is listed twice. List it once.", f"/{index}")
    return names


class WithCovariates(Analysis):
    covariates: Annotated[Names, shown("Covariates", "columns")] = Field(default_factory=list)
    """Columns of numbers give one coefficient, and columns of text one for each level but the reference. `a:b` is the
    interaction of two that are listed."""
    reference: Annotated[dict[str, Level], shown("Reference levels", "column-levels")] = Field(default_factory=dict)
    """A factor's reference level; by default the first in sorted order. It makes a factor of a column of numbers."""

    _once = field_validator("covariates")(each_once)

    _named_with_colons: frozenset[str] = PrivateAttr(frozenset())
    """The data's own columns among the covariates that look like interactions."""

    def covariate_lists(self) -> dict[str, list[str]]:
        """The covariates of each parameter that has some, by pointer."""
        return {"/covariates": self.covariates}

    def pointer_of(self, name: str, pointer: str, index: int) -> str:
        return f"{pointer}/{index}"

    def on_columns(self, exists: Callable[[str], object]) -> Self:
        lists, known = self.covariate_lists(), self.model_copy()
        known._named_with_colons = frozenset(n for names in lists.values() for n in names if ":" in n and exists(n))
        for pointer, names in lists.items():
            plain, interactions = known._plain(names), known._interactions(names)
            for index, name in enumerate(names):
                if name not in plain and name not in interactions:
                    raise unlisted_factor(name, plain, self.pointer_of(name, pointer, index))
        return known

    def _plain(self, names: Sequence[str]) -> set[str]:
        return {name for name in names if ":" not in name or name in self._named_with_colons}

    def _interactions(self, names: Sequence[str]) -> dict[str, list[str]]:
        plain = self._plain(names)
        return {name: factors for name in names if name not in plain and (factors := factors_of(name, plain))}

    def _covariate_columns(self) -> dict[str, str]:
        named: dict[str, str] = {}
        for pointer, names in self.covariate_lists().items():
            interactions = self._interactions(names)
            named |= {self.pointer_of(n, pointer, i): n for i, n in enumerate(names) if n not in interactions}
        return named

    def columns(self) -> dict[str, str]:
        return self._covariate_columns() | super().columns()

    def grouping_columns(self) -> dict[str, str]:
        covariates = self._covariate_columns().keys() - {"/by"}
        return {pointer: name for pointer, name in self.columns().items() if pointer not in covariates}

    def regressors(self) -> list[str]:
        """Every column that has coefficients, once for each set of them."""
        return list(self._covariate_columns().values())

    def count_terms(self, columns: Mapping[str, Column]) -> int:
        sizes = {
            name: len(columns[name].as_levels()[1]) - 1 if self._is_factor(name, columns[name]) else 1
            for name in self.regressors()
            if name in columns
        }
        interactions = (
            factors for names in self.covariate_lists().values() for factors in self._interactions(names).values()
        )
        of_products = sum(math.prod(sizes.get(name, 1) for name in factors) for factors in interactions)
        return sum(sizes.get(name, 0) for name in self.regressors()) + min(of_products, 10**9)

    def has_named_reference(self, name: str) -> bool:
        return name in self.reference

    def _is_factor(self, name: str, column: Column) -> bool:
        return column.is_factor or self.has_named_reference(name)

    def terms(self, batch: Batch, names: Sequence[str], context: Context, pointer: str = "/covariates") -> list[Term]:
        for name in self.reference:
            if name not in self.regressors():
                message = (
                    f"reference names {quoted(name)}, which is no covariate. {suggestion(name, self.regressors())}"
                )
                raise InvalidInput("unknown_column", message, pointer_to("reference", name))
        interactions, of_each = self._interactions(names), dict[str, list[Term]]()
        for index, name in enumerate(names):
            if name not in interactions:
                column = batch.column(name, where := self.pointer_of(name, pointer, index))
                slope = [Term((Part(name, column.values),))]
                of_each[name] = self._contrasts(name, batch, context, where) if self._is_factor(name, column) else slope
        of_each |= {name: products([of_each[factor] for factor in factors]) for name, factors in interactions.items()}
        terms = [term for name in names for term in of_each[name]]
        if context.single and terms:
            _refuse_collinear(terms, batch, pointer)
        return terms

    def reference_of(self, name: str, levels: Sequence[str]) -> str:
        if name not in self.reference:
            return levels[0]
        return _level_of(name, self.reference[name], levels, pointer_to("reference", name))

    def controls(self, batch: Batch) -> dict[str, Any]:
        reference = {}
        for name in self.regressors():
            column = batch.columns[name]
            if self._is_factor(name, column):
                reference[name] = self.reference_of(name, column.level_names())
            elif len(codes := _whole_values(column, 2)) == 2 and codes[1] - codes[0] == 1:
                reference[name] = level_name(codes[0])
        return super().controls(batch) | {"reference": reference}

    def doubts(self, batch: Batch, findings: Findings) -> Iterator[Notice]:
        yield from super().doubts(batch, findings)
        unnamed = {name: batch.columns[name] for name in self.regressors() if not self.has_named_reference(name)}
        for name, column in unnamed.items():
            if not column.is_factor:
                yield from _codes_as_slope(name, column)
            elif findings.is_one_sided:
                message = (
                    f"The one-sided tests take {quoted(column.level_names()[0])} as the control in {quoted(name)}, "
                    "only because it sorts first. The wrong control turns a test round: name it in reference."
                )
                yield Notice(code="control_guessed", message=message)

    def _contrasts(self, name: str, batch: Batch, context: Context, pointer: str) -> list[Term]:
        column = batch.columns[name]
        if column.levels is None and not context.single:
            message = f"{quoted(name)} is continuous, so it has no reference level. Leave it out of reference."
            raise InvalidInput("unknown_level", message, pointer_to("reference", name))
        codes, levels = column.as_levels()
        if len(levels) < 2:
            message = f"The covariate {quoted(name)} is constant: every row has {quoted(levels[0])}. Leave it out."
            raise InvalidInput("constant_covariate", message, pointer)
        words = [level for level in levels if not is_number(level)]
        if not self.has_named_reference(name) and len(levels) > 5 and 0 < len(words) <= len(levels) / 4:
            rows = np.flatnonzero(np.isin(codes[0], [levels.index(word) for word in words]))
            message = (
                f"The covariate {quoted(name)} holds numbers but for {listed(words)}, in {batch.named(rows)}. "
                "Correct those cells, or give the column a level in reference to make it a factor."
            )
            raise InvalidInput("not_a_number", message, pointer)
        base = self.reference_of(name, levels)
        return [
            Term((Part(name, 1.0 * (codes == code), level, base, levels),))
            for code, level in enumerate(levels)
            if level != base
        ]


def _whole_values(column: Column, most: int) -> Array:
    """The distinct values, if they are whole and at most so many; otherwise none."""
    for part in (column.values[0, :1000], column.values[0]):  # the first rows nearly always settle it
        values = np.unique(part)
        if len(values) > most or (values % 1).any():
            return values[:0]
    return values


def _codes_as_slope(name: str, column: Column) -> Iterator[Notice]:
    """Two values are one contrast either way, and values that seldom repeat are measurements."""
    most = _MOST_NAMED_CODES if _NAMES_OF_CODES.search(words_of(name)) else _MOST_CODES
    if 2 < len(codes := _whole_values(column, most)) <= column.values.size / 2:
        message = (
            f"{quoted(name)} holds only the whole numbers {listed([int(code) for code in codes])}, and is fitted as "
            "one slope, the same for each step of 1. If they stand for categories, make it a factor: give it a level "
            f"in reference, such as {level_name(codes[0])}."
        )
        yield Notice(code="codes_as_slope", message=message)


def _level_of(column: str, given: Level, levels: Sequence[str], pointer: str) -> str:
    if (level := matching_level(given, levels)) is None:
        message = f"{quoted(level_name(given))} is no level of {quoted(column)}. Choose from {listed(levels)}."
        raise InvalidInput("unknown_level", message, pointer)
    return level


def drawn_groups(batch: Batch, columns: Sequence[str]) -> dict[str | None, Batch]:
    """The data level by level where there is one covariate with a few levels, and otherwise all together."""
    if len(set(columns)) != 1 or not (levels := few_levels(batch, columns[0])):
        return {None: batch}
    codes = batch.columns[columns[0]].as_levels()[0]
    return {group: batch.where(codes == code) for code, group in enumerate(levels)}


def few_levels(batch: Batch, name: str) -> dict[str, Level]:
    """The column's values by the names of their groups, such as `arm=B`; none if there are too many to draw."""
    column = batch.columns[name]
    for rows in (column.values[0, :1000], column.values[0]):  # the first rows nearly always settle it
        if len(values := np.unique(rows)) > _MOST_DRAWN_LEVELS:
            return {}
    levels = column.as_levels()[1]
    return {f"{name}={level}": value for level, value in zip(levels, column.levels or values.tolist(), strict=True)}


def at_profile(terms: Sequence[Term], profile: Mapping[str, Level], batch: Batch, pointer: str) -> list[Value]:
    """The terms' values for one patient; a column left out has its mean, or its reference level."""
    return [math.prod(_part_at(part, profile, batch, pointer) for part in term.parts) for term in terms]


def _part_at(part: Part, profile: Mapping[str, Level], batch: Batch, pointer: str) -> Any:
    if part.column not in profile:
        return batch.total(part.values) / batch.total() if part.level is None else 0.0
    given, where = profile[part.column], pointer + pointer_to(part.column)
    if part.level is not None:
        return float(_level_of(part.column, given, part.levels, where) == part.level)
    if isinstance(given, str) and not is_number(given):
        raise InvalidInput("not_a_number", f"{quoted(part.column)} holds numbers: give a number here.", where)
    return float(given)


def _refuse_collinear(terms: Sequence[Term], batch: Batch, pointer: str) -> None:
    design = Standardised.of([term.values for term in terms], batch.counts).values[0]
    crossed = (design if batch.counts is None else design * batch.counts) @ design.T
    sizes = np.sqrt(np.diag(crossed))
    if not sizes.all():
        term = terms[int(sizes.argmin())]
        cause = (
            ", as when no patient has that pair of levels. Merge levels, or leave" if len(term.parts) > 1 else ". Leave"
        )
        message = f"The covariate {quoted(term.name)} is constant{cause} it out."
        raise InvalidInput("constant_covariate", message, pointer)
    values, vectors = np.linalg.eigh(crossed / sizes / sizes[:, None])
    if values[0] < 1e-11:
        involved = dict.fromkeys(
            term.covariate for term, load in zip(terms, vectors[:, 0], strict=True) if abs(load) > 1e-4
        )
        message = f"The covariates {listed([*involved])} are collinear: one follows from the others. Leave one out."
        raise InvalidInput("collinear_covariates", message, pointer)
