"""An endpoint of the design `composite-binary`: one event or any of several, and its probability in each arm."""

import math
from functools import cached_property
from statistics import fmean
from typing import Annotated, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from riskset.engine.designs.binary.two_proportions import Proportion, binary_effect
from riskset.engine.errors import InvalidInput, located
from riskset.engine.scenario.endpoints.components import (
    MOST_COMPONENTS,
    Combine,
    MeanEffect,
    components_notice,
    rule_in_words,
)
from riskset.engine.spec import Name, Notice, Spec, shown

_MEASURES = ("odds_ratio", "risk_ratio", "risk_difference")
EffectRatio = Annotated[float, Field(ge=1e-6, le=1e6)]


class Arms(NamedTuple):
    control: float
    treatment: float

    @classmethod
    def of(cls, control: float, measure: str, value: float) -> "Arms":
        if measure == "odds_ratio":
            return cls(control, value * control / (1 + (value - 1) * control))
        return cls(control, control * value if measure == "risk_ratio" else control + value)

    @classmethod
    def checked(cls, control: float, measure: str, value: float) -> "Arms":
        if not 1e-12 < (arms := cls.of(control, measure, value)).treatment < 1 - 1e-12:
            spans = {"risk_difference": (-control, 1 - control), "risk_ratio": (0, 1 / control)}
            span = " It must lie between {:.4g} and {:.4g}.".format(*spans[measure]) if measure in spans else ""
            message = f"A {measure} of {value:g} takes the probability of {control:g} to {arms.treatment:.4g}.{span}"
            raise InvalidInput("impossible_effect", message, f"/{measure}")
        return arms

    def effect(self, measure: str) -> float:
        return float(getattr(binary_effect(*self), measure))


class _Effect(Spec):
    odds_ratio: Annotated[EffectRatio | None, shown("Odds ratio", "ratio")] = None
    """Treatment over control."""
    risk_ratio: Annotated[EffectRatio | None, shown("Risk ratio", "ratio")] = None
    """Treatment over control."""
    risk_difference: Annotated[Annotated[float, Field(gt=-1, lt=1)] | None, shown("Risk difference")] = None
    """Treatment minus control."""

    def given_measures(self) -> list[str]:
        given = [measure for measure in _MEASURES if getattr(self, measure) is not None]
        if len(given) > 1:
            raise InvalidInput("conflicting_fields", f"Give {given[0]} or {given[1]}, not both.", f"/{given[1]}")
        return given


class BinaryComponent(_Effect):
    name: Annotated[Name, shown("Name")]
    """Of the event, as the protocol's paragraph should call it."""
    probability: Annotated[Proportion, shown("Probability on control", "probability")]
    """In the control arm."""


class BinaryEndpoint(_Effect):
    """One event, or any of several `components`, with one measure of effect. A value beside the components wins."""

    name: Annotated[Name | None, shown("Name")] = None
    """Of the endpoint, as the protocol's paragraph should call it."""
    probability: Annotated[Proportion | None, shown("Probability on control", "probability")] = None
    """In the control arm."""
    components: Annotated[
        Annotated[tuple[BinaryComponent, ...], Field(min_length=1, max_length=MOST_COMPONENTS)] | None,
        shown("Components", advanced=True),
    ] = None
    """The events of which any counts as this endpoint."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.probability is None and not self.components:
            raise InvalidInput("missing_field", "Give the endpoint's probability, or its components.", "/probability")
        if self.measure is None:
            whose = "each component the same one" if self.components else "one"
            raise InvalidInput("missing_field", f"Give {whose} of odds_ratio, risk_ratio and risk_difference.")
        return self

    @cached_property
    def measure(self) -> str | None:
        """The endpoint's own, or the one that its components share."""
        if given := self.given_measures():
            return given[0]
        stated = {tuple(part.given_measures()) for part in self.components or ()}
        return next(iter(stated.pop()), None) if len(stated) == 1 else None

    def resolved(self, rule: Combine) -> tuple[float, str, float]:
        """The control arm's probability, the measure of effect, and its value."""
        assert self.measure is not None
        measure, parts, value = self.measure, self.components or (), getattr(self, self.measure)
        chances = [part.probability for part in parts]
        control = self.probability or (_any_of(chances) if rule == "joint" else max(chances))
        if value is None and rule == "joint":
            for index, part in enumerate(parts):
                with located(f"/components/{index}"):
                    Arms.checked(part.probability, measure, getattr(part, measure))
            value = self._effect_at(measure, overlap=0)
        return control, measure, fmean(getattr(part, measure) for part in parts) if value is None else value

    def _effect_at(self, measure: str, overlap: float) -> float:
        """On any of the components: independent at an overlap of 0, and each within the commonest at 1."""
        parts = (Arms.of(part.probability, measure, getattr(part, measure)) for part in self.components or ())
        arms = np.clip([*zip(*parts, strict=True)], 1e-12, 1 - 1e-12).tolist()
        return Arms._make((1 - overlap) * _any_of(arm) + overlap * max(arm) for arm in arms).effect(measure)

    def mean_effect(self, role: str) -> MeanEffect | None:
        """None where the endpoint has an effect of its own."""
        if self.given_measures():
            return None
        _, measure, mean = self.resolved("largest-and-mean")
        effects = [self._effect_at(measure, overlap / 10) for overlap in range(11)]
        return MeanEffect(role, measure.replace("_", " "), mean, min(effects), max(effects), effects[0])

    def notices(self, role: str, rule: Combine) -> list[Notice]:
        if not self.components:
            return []
        (control, measure, value), (of_probability, of_effect) = self.resolved(rule), rule_in_words(rule)
        taken = [
            f"{'the given' if self.probability else of_probability} probability, {control:.4g}",
            f"{'the given' if self.given_measures() else of_effect} {measure.replace('_', ' ')}, {value:.4g}",
        ]
        return [components_notice(role, [part.name for part in self.components], taken)]


def _any_of(chances: list[float]) -> float:
    """Of independent events."""
    return min(-math.expm1(sum(math.log1p(-chance) for chance in chances)), 1 - 1e-12)
