"""Covariates, expanded into the terms that have a coefficient each."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import Field, field_validator

from riskset.engine.analyses.base import Analysis
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Findings
from riskset.engine.arrays import Array, Value
from riskset.engine.data.batch import Batch, Column
from riskset.engine.data.doubts import words_of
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
    """Columns of numbers give one coefficient, and columns of text one for each level but the reference."""
    reference: Annotated[dict[str, Level], shown("Reference levels", "column-levels")] = Field(default_factory=dict)
    """A factor's reference level; by default the first in sorted order. It makes a factor of a column of numbers."""

    _once = field_validator("covariates")(each_once)

    def columns(self) -> dict[str, str]:
        return {f"/covariates/{index}": name for index, name in enumerate(self.covariates)}

    def regressors(self) -> list[str]:
        """Every column that has coefficients, once for each set of them."""
        return self.covariates

    def count_terms(self, columns: Mapping[str, Column]) -> int:
        known = [(name, columns[name]) for name in self.regressors() if name in columns]
        return sum(len(column.as_levels()[1]) - 1 if self._is_factor(name, column) else 1 for name, column in known)

    def _is_factor(self, name: str, column: Column) -> bool:
        return column.is_factor or name in self.reference

    def terms(self, batch: Batch, names: Sequence[str], context: Context, pointer: str = "/covariates") -> list[Term]:
        for name in self.reference:
            if name not in self.regressors():
                message = (
                    f"reference names {quoted(name)}, which is no covariate. {suggestion(name, self.regressors())}"
                )
                raise InvalidInput("unknown_column", message, pointer_to("reference", name))
        terms: list[Term] = []
        for index, name in enumerate(names):
            column = batch.column(name, f"{pointer}/{index}")
            if self._is_factor(name, column):
                terms += self._contrasts(name, batch, context, f"{pointer}/{index}")
            else:
                terms.append(Term((Part(name, column.values),)))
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
        unnamed = {name: batch.columns[name] for name in self.regressors() if name not in self.reference}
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
        if name not in self.reference and len(levels) > 5 and 0 < len(words) <= len(levels) / 4:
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
    products = (design if batch.counts is None else design * batch.counts) @ design.T
    sizes = np.sqrt(np.diag(products))
    if not sizes.all():
        message = f"The covariate {quoted(terms[int(sizes.argmin())].name)} is constant. Leave it out."
        raise InvalidInput("constant_covariate", message, pointer)
    values, vectors = np.linalg.eigh(products / sizes / sizes[:, None])
    if values[0] < 1e-11:
        involved = dict.fromkeys(
            term.covariate for term, load in zip(terms, vectors[:, 0], strict=True) if abs(load) > 1e-4
        )
        message = f"The covariates {listed([*involved])} are collinear: one follows from the others. Leave one out."
        raise InvalidInput("collinear_covariates", message, pointer)
