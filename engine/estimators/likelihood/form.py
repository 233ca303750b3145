"""What is fitted: a family, perhaps several components of it, perhaps with cure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from riskset.engine.arrays import Array, Value
from riskset.engine.families.cure import Cured
from riskset.engine.families.family import Family, Parameter
from riskset.engine.families.law import Law
from riskset.engine.families.links import IDENTITY, LOGIT
from riskset.engine.families.mixture import Mixture
from riskset.engine.symbolic import functions

CURE_FRACTION = "cure_fraction"
Vector = Sequence[Value] | Array


@dataclass(frozen=True)
class _Capped(Law):
    """Its cumulative hazard stops rising long after nobody is left, and so never overflows."""

    law: Law
    top: float

    def log_hazard(self, t: Value) -> Value:
        return functions.capped(self.law.log_hazard(t), 1e5)

    def cumulative_hazard(self, t: Value) -> Value:
        return functions.capped(self.law.cumulative_hazard(t), self.top)


@dataclass(frozen=True)
class Form:
    """Its parameters are each component's, then the log odds of each later component, then the logit of cure."""

    family: type[Family]
    knots: int = 0
    components: int = 1
    kappa: float | None = None
    ancillary: tuple[int, ...] = ()
    """The places of the further parameters that have covariates."""

    @property
    def has_cure(self) -> bool:
        return self.kappa is not None

    @property
    def starts_from_moments(self) -> bool:
        """An exponential with cure is often best with none, which is no place to start from."""
        return self.has_cure and self.family.nests_exponential

    @property
    def held_first(self) -> tuple[int, ...]:
        return self.family.held_first(self.knots)

    @cached_property
    def own(self) -> tuple[Parameter, ...]:
        return self.family.parameters_for(self.knots)

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        listed = list(self.own)
        if self.components > 1:
            listed = [p._replace(name=f"{p.name}_{k + 1}") for k in range(self.components) for p in self.own]
            listed += [Parameter(f"log_odds_{k + 1}", IDENTITY, (-1, 1), reach=25) for k in range(1, self.components)]
        return (*listed, *([Parameter(CURE_FRACTION, LOGIT, (0.1, 0.6), reach=20)] if self.has_cure else []))

    @cached_property
    def can_be_standardised(self) -> bool:
        """False where another unit of time, or origin of a term, would make another model of the ancillary effects."""
        if not self.ancillary:
            return True
        size = len(self.own)
        slopes = np.imag(self.members(0.3 + 1e-30j * np.eye(size), [np.nan] * self.knots)[0].stretched_theta(1.0))
        return self.family.location is not None and np.count_nonzero(slopes[:, self.ancillary]) == len(self.ancillary)

    def without_cure(self) -> "Form":
        return replace(self, kappa=None)

    def members(self, theta: Vector, knots: Vector) -> list[Family]:
        size = len(self.own)
        return [self.family(list(theta[k * size : (k + 1) * size]), list(knots)) for k in range(self.components)]

    def log_weights(self, theta: Vector) -> list[Value]:
        first = len(self.own) * self.components
        log_odds = [0.0, *theta[first : first + self.components - 1]]
        return [odds - reduce(np.logaddexp, log_odds) for odds in log_odds]

    def law(self, theta: Vector, knots: Vector, *effects: Value, cap: float | None = None) -> Law:
        """A patient's `effects` are the usual one, that on cure, and the ancillary ones. None stands for 0."""
        (effect, on_cure), ancillary = (*effects, None, None)[:2], effects[2:]
        varied = [law.varied(dict(zip(self.ancillary, ancillary, strict=False))) for law in self.members(theta, knots)]
        members: list[Law] = [law if effect is None else law.shifted(effect) for law in varied]
        if cap:
            members = [_Capped(member, cap) for member in members]
        law = members[0] if self.components == 1 else Mixture(self.log_weights(theta), members)
        if self.kappa is None:
            return law
        logit = theta[len(self.parameters) - 1]
        logit = logit if on_cure is None else logit + on_cure
        if cap and self.kappa == -1:
            logit = -functions.capped(-logit, 1e7)  # any lower, and the hazard is lost in its rounding
        return Cured(law, self.kappa, logit)

    def moved(self, theta: Vector, effects: Sequence[Value], log_factor: Value) -> list[Value]:
        """The parameters of a patient with these effects, on a time scale stretched by a factor."""
        effect, on_cure, *ancillary = effects
        varied = dict(zip(self.ancillary, ancillary, strict=True))
        members = [member.varied(varied) for member in self.members(theta, [np.nan] * self.knots)]
        if self.family.effect:
            members = [member.shifted(effect) for member in members]
        moved = [value for member in members for value in member.stretched_theta(log_factor)]
        moved += list(theta[len(moved) : len(self.parameters)])
        return [*moved[:-1], moved[-1] + on_cure] if self.has_cure else moved
