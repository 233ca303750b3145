"""Cure on any law: the negative-binomial family, of which the mixture and promotion-time models are members."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from riskset.engine.arrays import Array, Value
from riskset.engine.compiled.elementary import log
from riskset.engine.compiled.elementwise import elementwise
from riskset.engine.compiled.lanes import Lanes, where
from riskset.engine.errors import InvalidInput
from riskset.engine.families.law import Law
from riskset.engine.spec import Spec, shown
from riskset.engine.symbolic.functions import sigmoid, softplus

_DISPERSION = {"mixture": -1.0, "promotion-time": 0.0}


class KindOfCure(Spec):
    kind: Annotated[
        Literal["mixture", "promotion-time", "negative-binomial"],
        shown(
            "Cure model",
            choices={
                "mixture": "Mixture",
                "promotion-time": "Promotion time",
                "negative-binomial": "Negative binomial",
            },
        ),
    ] = "mixture"
    """How the cured share enters the survival curve."""
    dispersion: Annotated[Annotated[float, Field(ge=-1, le=100)] | None, shown("Dispersion", advanced=True)] = None
    """For `negative-binomial`: -1 is the mixture, 0 the promotion-time model."""

    @model_validator(mode="after")
    def _dispersion_goes_with_its_kind(self) -> Self:
        if (self.kind == "negative-binomial") != (self.dispersion is not None):
            message = "A negative-binomial cure needs a dispersion of -1 or more, and no other kind takes one."
            raise InvalidInput("invalid_cure", message, "/dispersion")
        return self

    @property
    def kappa(self) -> float:
        return _DISPERSION[self.kind] if self.dispersion is None else self.dispersion


@elementwise(float, float)
def _latent_level(survival: Lanes, fraction: Lanes) -> tuple[Lanes, Lanes]:
    """In a mixture, the latent cumulative hazard at this survival; and infinity for the cured, who get a level of 1."""
    cured = survival <= fraction
    return -log(where(cured, math.exp(-1), (survival - fraction) / (1.0 - fraction))), where(cured, math.inf, 0.0)


@dataclass(frozen=True)
class Cured(Law):
    """S = (1 + (p^-kappa - 1) F)^(-1/kappa), with F the latent distribution and p the cure fraction."""

    latent: Law
    kappa: float
    logit: Value

    @property
    def kinks(self) -> tuple[Value, ...]:
        return self.latent.kinks

    @property
    def _ceiling(self) -> Value:
        """-log p, which the cumulative hazard never passes."""
        return softplus(-self.logit)

    def _from_latent(self, level: Value) -> Value:
        if self.kappa == -1:
            return self._ceiling - softplus(-self.logit - level)
        if self.kappa == 0:
            return -self._ceiling * np.expm1(-level)
        return np.log1p(-np.expm1(self.kappa * self._ceiling) * np.expm1(-level)) / self.kappa

    def cumulative_hazard(self, t: Value) -> Value:
        return self._from_latent(self.latent.cumulative_hazard(t))

    def log_hazard(self, t: Value) -> Value:
        log_density = self.latent.log_hazard(t) - self.latent.cumulative_hazard(t)
        if self.kappa == -1:
            return log_density - softplus(self.logit) + self.cumulative_hazard(t)
        if self.kappa == 0:
            return log_density + np.log(self._ceiling)
        log_mean_count = np.log(np.expm1(self.kappa * self._ceiling) / self.kappa)
        return log_density + log_mean_count - self.kappa * self.cumulative_hazard(t)

    def density(self, t: Value) -> Value:
        return np.where(self.latent.cumulative_hazard(t) > 1e4, 0.0, super().density(t))

    def plateau(self) -> Value:
        return np.maximum(np.exp(-self._from_latent(-np.log(self.latent.plateau()))), sigmoid(self.logit))

    def inverse(self, level: Value) -> Value:
        ceiling = self._ceiling
        share = level / ceiling if self.kappa == 0 else np.expm1(self.kappa * level) / np.expm1(self.kappa * ceiling)
        # The cured take a harmless share on the way, as infinities are slow in vector code.
        reached = share < 1 - 1e-14
        return self.latent.inverse(-np.log1p(-np.minimum(share, 1 - 1e-14))) + (1 / reached - 1)

    def draw(self, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        if self.kappa != -1 or len(shape) != 2:
            return super().draw(generator, shape)
        level, if_cured = _latent_level(generator.random(shape), sigmoid(self.logit))
        return np.add(self.latent.inverse(level), if_cured, out=if_cured)

    def landmarks(self, start: Value) -> list[Value]:
        return self.latent.landmarks(start) + (super().landmarks(start) if self.kappa != -1 else [])

    def area_after(self, start: Value) -> Value:
        return np.inf + self.cumulative_hazard(start + 1.0)
