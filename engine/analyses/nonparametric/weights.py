"""The options of a log-rank test, wherever one is asked for: its strata, weights and margin."""

from typing import Annotated, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator

from riskset.engine.arrays import Array
from riskset.engine.errors import InvalidInput
from riskset.engine.estimators.ranks.logrank import Weight
from riskset.engine.estimators.ranks.max_combo import WEIGHTS
from riskset.engine.spec import Name, Positive, Spec, shown

Power = Annotated[float, Field(ge=0, le=100)]


class LogrankWeights(Spec):
    """With S the pooled curve just before an event, its weight is S^rho (1 - S)^gamma, or 1 / max(S, S(modest))."""

    rho: Annotated[Power, shown("Weight on early events (rho)")] = 0
    """The power of pooled survival in each event's weight."""
    gamma: Annotated[Power, shown("Weight on late events (gamma)")] = 0
    """The power of one less pooled survival in each event's weight."""
    modest: Annotated[Positive | None, shown("Modest weights rise until", "time")] = None
    """In place of `rho` and `gamma`: the weights rise from 1 until this time, and then stay level."""

    @model_validator(mode="after")
    def _is_one_weight(self) -> Self:
        if self.modest and (self.rho or self.gamma):
            raise InvalidInput("conflicting_fields", "Give modest, or rho and gamma; not both.", "/modest")
        return self


UNWEIGHTED = LogrankWeights()
Weighting: TypeAlias = LogrankWeights | Literal["max-combo"]
WeightsField = Annotated[Weighting, shown("Weights", advanced=True, choices={"max-combo": "Max-combo"})]
StrataField = Annotated[list[Name], Field(max_length=20), shown("Stratify by", "columns")]
MarginField = Annotated[float, Field(ge=1e-6, le=1e6), shown("Non-inferiority margin", "ratio", advanced=True)]


def each_weight(weights: Weighting) -> list[Weight]:
    """One for each statistic of the test."""
    if isinstance(weights, str):
        return [Weight(*powers) for powers in WEIGHTS]
    return [Weight(weights.rho, weights.gamma, weights.modest or 0)]


def most_extreme(z: Array, sides: int) -> Array:
    """Of each row's statistics, the largest; or with two sides the one that is largest in size."""
    return np.take_along_axis(z, (np.abs(z) if sides == 2 else z).argmax(axis=1)[:, None], axis=1)[:, 0]


def correlation_of(covariance: Array) -> Array:
    sd = np.sqrt(np.einsum("...ii->...i", covariance))
    return covariance / (sd[..., None, :] * sd[..., None])


def logrank_seconds(rows: int, strata: list[str], weights: Weighting) -> float:
    """The cost of one test, by a fixed formula."""
    return rows * (3e-8 + 4e-8 * len(strata) + 6e-8 * (weights != UNWEIGHTED)) + 3e-5 * (weights == "max-combo")
