"""The laws of a scenario's covariates: their draws, and the nodes on which expectations are taken."""

import math
from collections.abc import Mapping
from functools import reduce
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from riskset.engine.arrays import Array
from riskset.engine.data.batch import Column
from riskset.engine.errors import InvalidInput
from riskset.engine.numerics.quadrature import unit_rule
from riskset.engine.spec import Name, Positive, Spec, shown

_FIELDS = {
    "normal": ("mean", "sd"),
    "bernoulli": ("probability",),
    "uniform": ("minimum", "maximum"),
    "categorical": ("levels",),
}
_MOST_NODES = 1024
_Moderate = Annotated[float, Field(ge=-1e100, le=1e100)]


class Covariate(Spec):
    distribution: Annotated[
        Literal["normal", "bernoulli", "uniform", "categorical"],
        shown(
            "Distribution",
            choices={"normal": "Normal", "bernoulli": "Yes or no", "uniform": "Uniform", "categorical": "Categories"},
        ),
    ]
    """Covariates are independent of each other and of the arm."""
    mean: Annotated[_Moderate | None, shown("Mean")] = None
    """Of a normal covariate."""
    sd: Annotated[Annotated[float, Field(gt=0, le=1e100)] | None, shown("Standard deviation")] = None
    """Of a normal covariate."""
    probability: Annotated[
        Annotated[float, Field(ge=0, le=1)] | None, shown("Share with the value 1", "probability")
    ] = None
    """Of a bernoulli covariate."""
    minimum: Annotated[_Moderate | None, shown("Lowest value")] = None
    """Of a uniform covariate."""
    maximum: Annotated[_Moderate | None, shown("Highest value")] = None
    """Of a uniform covariate."""
    levels: Annotated[
        Annotated[dict[Name, Positive], Field(min_length=1, max_length=200)] | None,
        shown("Categories and their weights"),
    ] = None
    """Each level's relative weight. Its term is `column[level]`."""

    @model_validator(mode="after")
    def _has_its_own_fields(self) -> Self:
        wanted = _FIELDS[self.distribution]
        for name in (name for names in _FIELDS.values() for name in names):
            if (getattr(self, name) is None) == (name in wanted):
                message = f"A {self.distribution} covariate takes exactly {' and '.join(wanted)}."
                raise InvalidInput("invalid_covariate", message, f"/{name}")
        if self.minimum is not None and self.maximum is not None and self.minimum >= self.maximum:
            raise InvalidInput("invalid_covariate", "The maximum must lie above the minimum.", "/maximum")
        return self

    def terms(self, name: str) -> list[str]:
        return [f"{name}[{level}]" for level in sorted(self.levels)] if self.levels else [name]

    def _shares(self) -> Array | None:
        """Of each level, where the covariate has levels."""
        if self.levels:
            weights = np.array([self.levels[level] for level in sorted(self.levels)]) / max(self.levels.values())
            return weights / weights.sum()
        return None if self.probability is None else np.array([1 - self.probability, self.probability])

    def _column(self, values: Array) -> Column:
        if self.levels:
            return Column(values, tuple(sorted(self.levels)), is_factor=True)
        return Column(values, ("0", "1") if self.distribution == "bernoulli" else None)

    def quantile(self, share: Array) -> Column:
        if (shares := self._shares()) is not None:
            return self._column(np.searchsorted(np.cumsum(shares[:-1]), share, side="right").astype(float))
        if self.minimum is not None and self.maximum is not None:
            return Column(self.minimum + (self.maximum - self.minimum) * share)
        return Column(self.mean + self.sd * special.ndtri(share))

    def draw(self, generator: np.random.Generator, shape: tuple[int, int]) -> Column:
        if self.mean is not None and self.sd is not None:
            return Column(generator.normal(self.mean, self.sd, shape))
        return self.quantile(generator.random(shape))

    def rule(self, order: int) -> tuple[Column, Array]:
        """Nodes and weights for an expectation."""
        if (shares := self._shares()) is not None:
            return self._column(np.arange(len(shares), dtype=float)), shares
        if self.mean is not None and self.sd is not None:
            nodes, weights = special.roots_hermitenorm(order)
            kept = weights > 1e-30
            return Column(self.mean + self.sd * nodes[kept]), weights[kept] / weights.sum()
        nodes, weights = unit_rule(order)
        return self.quantile(nodes), weights


def terms_of(columns: Mapping[str, Column]) -> dict[str, Array]:
    """The value of every term that a model may give a coefficient."""
    terms: dict[str, Array] = {}
    for name, column in columns.items():
        if column.is_factor:
            terms |= {f"{name}[{level}]": column.values == code for code, level in enumerate(column.levels or ())}
        else:
            terms[name] = column.values
    return terms


def expectation_rule(covariates: Mapping[str, Covariate]) -> tuple[dict[str, Array], Array]:
    """TermValues and weights: a product of Gauss rules while that is small, and otherwise Sobol points."""
    shares = [covariate._shares() for covariate in covariates.values()]
    combinations = math.prod(len(levels) for levels in shares if levels is not None)
    continuous = sum(levels is None for levels in shares)
    order = min(160, int((_MOST_NODES / combinations) ** (1 / max(continuous, 1))))
    if order < (10 if continuous else 1):
        from scipy.stats import qmc  # slow to import, and seldom needed

        points = qmc.Sobol(len(covariates), seed=0).random(4 * _MOST_NODES)
        columns = {name: law.quantile(points[:, i]) for i, (name, law) in enumerate(covariates.items())}
        return terms_of(columns), np.full(len(points), 1 / len(points))
    rules = {name: covariate.rule(order) for name, covariate in covariates.items()}
    values = np.meshgrid(*(column.values for column, _ in rules.values()), indexing="ij")
    columns = {
        name: Column(grid.ravel(), column.levels, column.is_factor)
        for (name, (column, _)), grid in zip(rules.items(), values, strict=True)
    }
    return terms_of(columns), reduce(np.multiply.outer, (weights for _, weights in rules.values()), np.ones(1)).ravel()
