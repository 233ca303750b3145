"""The terms of a regression. Each knows its columns and levels, and its name is made from them."""

import operator
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

from riskset.engine.arrays import Array


@dataclass(frozen=True)
class Part:
    """One column's share of a term: the column's numbers, or whether a row has one level of it."""

    column: str
    values: Array = field(compare=False, repr=False)
    level: str | None = None
    reference: str | None = None
    levels: tuple[str, ...] = ()
    """All of the factor's."""

    @property
    def name(self) -> str:
        return self.column if self.level is None else indicator_name(self.column, self.level)

    @property
    def contrast(self) -> tuple[str, str] | None:
        """For a factor: the reference level, and this part's."""
        return None if self.level is None or self.reference is None else (self.reference, self.level)


@dataclass(frozen=True)
class Term:
    """What has one coefficient: a part, or in an interaction the product of several."""

    parts: tuple[Part, ...]
    parameter: str | None = None
    """What the coefficient acts on, where that is not the family's usual parameter: `cure`, say."""
    alias: str | None = None
    """Its name in a fit that has another row of its own name."""

    @property
    def name(self) -> str:
        return self.alias or self._with_parameter(self.in_model)

    @property
    def in_model(self) -> str:
        """Its key among a model's coefficients for its parameter."""
        return ":".join(part.name for part in self.parts)

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(part.column for part in self.parts)

    @property
    def covariate(self) -> str:
        """The name that it shares with the terms of the other levels, and under which they are tested together."""
        return self._with_parameter(":".join(self.columns))

    @property
    def is_slope(self) -> bool:
        return all(part.level is None for part in self.parts)

    @cached_property
    def values(self) -> Array:
        return reduce(operator.mul, (part.values for part in self.parts))

    def times(self, other: "Term") -> "Term":
        return Term((*self.parts, *other.parts), self.parameter)

    def on(self, parameter: str) -> "Term":
        return replace(self, parameter=parameter)

    def _with_parameter(self, name: str) -> str:
        return name if self.parameter is None else f"{self.parameter}:{name}"


def indicator_name(column: str, level: str) -> str:
    return f"{column}[{level}]"


def levels_with_coefficients(column: str, keys: Iterable[str]) -> list[str]:
    """A posted model has only the keys of its coefficients. This is the one place where they are read back."""
    return [key[len(column) + 1 : -1] for key in keys if key.startswith(f"{column}[") and key.endswith("]")]


def apart(name: str, taken: Collection[str], note: str) -> str:
    """The name, with a note after it where another row has it already."""
    while name in taken:
        name += f" ({note})"
    return name


def set_apart(terms: Sequence[Term], taken: Collection[str]) -> list[Term]:
    """A column of numbers that has one of these names gives the term `name (covariate)`."""
    every = {*taken, *(term.name for term in terms)}
    return [
        replace(term, alias=apart(term.name, every, "covariate")) if term.name in taken and term.is_slope else term
        for term in terms
    ]


def covariate_spans(terms: Sequence[Term]) -> dict[str, list[int]]:
    """The places of each covariate's terms."""
    spans: dict[str, list[int]] = {}
    for index, term in enumerate(terms):
        spans.setdefault(term.covariate, []).append(index)
    return spans


def factor_spans(terms: Sequence[Term]) -> dict[str, list[int]]:
    """Of the covariates that have several terms."""
    return {covariate: places for covariate, places in covariate_spans(terms).items() if len(places) > 1}
