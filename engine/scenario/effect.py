"""What a treatment does to a hazard: one ratio, a ratio for each stretch of time, and ratios by subgroup."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from riskset.engine.arrays import Array, Value
from riskset.engine.compiled.elementary import at_most
from riskset.engine.compiled.elementwise import elementwise
from riskset.engine.compiled.lanes import Lanes
from riskset.engine.errors import InvalidInput, quoted, suggestion
from riskset.engine.families.law import Law
from riskset.engine.families.model import MOST_KNOTS, Knots, Model
from riskset.engine.scenario.arm import Arm
from riskset.engine.scenario.component import ScenarioComponent
from riskset.engine.scenario.draft import TermValues
from riskset.engine.spec import Name, NonNegative, Spec, pointer_to, shown

Ratio = Annotated[float, Field(ge=1e-6, le=1e6)]
MOST_ARMS = 20
_LARGEST_LOG_RATIO = 200.0


class HazardEffect(Spec):
    hazard_ratio: Annotated[Ratio | None, shown("Hazard ratio", "ratio")] = None
    """It acts on the whole population's hazard, cure included."""
    delay: Annotated[NonNegative, shown("Delay before the effect", "time")] = 0
    """The hazard ratio is 1 until then."""
    hazard_ratios: Annotated[
        Annotated[list[Ratio], Field(min_length=1, max_length=MOST_KNOTS + 1)] | None,
        shown("Hazard ratio in each period", advanced=True),
    ] = None
    """In place of `hazard_ratio`: one for each stretch of time since entry, and so one more than `knots`."""
    knots: Annotated[Knots, shown("Times at which the ratio changes", "times", advanced=True)] = Field(
        default_factory=list
    )
    """Since entry, in increasing order."""
    coefficients: Annotated[dict[str, float], shown("Effect by subgroup", "coefficients", advanced=True)] = Field(
        default_factory=dict
    )
    """By term, added to the log hazard ratio of every stretch, a delay included."""

    @model_validator(mode="after")
    def _is_one_effect(self) -> Self:
        if self.hazard_ratios and (self.hazard_ratio or self.delay):
            message = "Give hazard_ratios with knots, or hazard_ratio with any delay, not both."
            raise InvalidInput("invalid_treatment", message, "/hazard_ratios")
        if self.delay and not self.hazard_ratio:
            raise InvalidInput("invalid_treatment", "A delay needs a hazard_ratio.", "/delay")
        if (self.hazard_ratios or self.knots) and len(self.hazard_ratios or ()) != len(self.knots) + 1:
            message = (
                f"There are {len(self.hazard_ratios or ())} hazard_ratios and {len(self.knots)} knots. "
                "Give one more ratio than knots."
            )
            raise InvalidInput("invalid_treatment", message, "/knots")
        if any(left >= right for left, right in pairwise(self.knots)):
            raise InvalidInput("invalid_treatment", "Knots must be times in increasing order.", "/knots")
        return self

    @property
    def is_stated(self) -> bool:
        return bool(self.hazard_ratio or self.hazard_ratios or self.coefficients)

    def stretches(self) -> tuple[list[float], list[float]]:
        """The ratios at covariates 0, and the knots between them."""
        if self.hazard_ratios:
            return self.hazard_ratios, self.knots
        ratio = self.hazard_ratio or 1.0
        return ([1.0, ratio], [self.delay]) if self.delay else ([ratio], [])

    def constant_ratio(self) -> float | None:
        """The one ratio of all patients at all times, where it is stated so."""
        ratios, knots = self.stretches()
        return None if knots or any(self.coefficients.values()) else ratios[0]

    def acting_on(self, law: Law, terms: TermValues) -> Law:
        ratios, knots = self.stretches()
        if self.coefficients:
            shift = sum(value * terms.get(term, 0.0) for term, value in self.coefficients.items())
            factor = np.exp(np.clip(shift, -_LARGEST_LOG_RATIO, _LARGEST_LOG_RATIO))
            return Treated(law, [ratio * factor for ratio in ratios], knots)
        return law if set(ratios) == {1} else Treated(law, ratios, knots)


class ArmEffect(HazardEffect):
    model: Annotated[Model | None, shown("The arm's own law", advanced=True)] = None
    """In place of a hazard ratio."""

    @model_validator(mode="after")
    def _has_a_ratio_or_a_law(self) -> Self:
        if self.model and self.is_stated:
            message = "Give hazard_ratio or the arm's own model, not both."
            raise InvalidInput("invalid_treatment", message, "/model")
        return self

    def constant_ratio(self) -> float | None:
        return None if self.model else super().constant_ratio()


def treated_law(effect: HazardEffect | None, control: Model, arm: Arm, terms: TermValues) -> Law:
    """The law in an arm that has this effect; control has none."""
    own = arm.with_own(terms)
    law = own_model(effect, control).law(own)
    return law if effect is None else effect.acting_on(law, own)


def own_model(effect: HazardEffect | None, control: Model) -> Model:
    return effect.model if isinstance(effect, ArmEffect) and effect.model else control


def arms_models(arms: Mapping[str, ArmEffect]) -> Iterator[tuple[str, Model]]:
    return ((pointer_to("arms", name, "model"), arm.model) for name, arm in arms.items() if arm.model)


def effects_terms(effect: HazardEffect, arms: Mapping[str, HazardEffect]) -> Iterator[tuple[str, str]]:
    yield from (("", term) for term in effect.coefficients)
    yield from ((pointer_to("arms", name), term) for name, arm in arms.items() for term in arm.coefficients)


class FurtherEvent(HazardEffect, ScenarioComponent):
    """An event beside the scenario's own: its law on control, and the treatments' effect on it."""

    model: Annotated[Model, shown("Law on control")]
    """Of the time to this event."""
    arms: Annotated[dict[Name, ArmEffect], Field(max_length=MOST_ARMS), shown("Effect in each arm", advanced=True)] = (
        Field(default_factory=dict)
    )
    """By the names in `treatment.arms`. An arm left out has the effect stated beside `arms`."""

    def check_arms(self, arms: Sequence[Arm]) -> None:
        if self.is_stated and len(arms) == 1:
            message = "An effect needs a treated arm. Add a treatment to the scenario, or leave the effect out."
            raise InvalidInput("missing_field", message)
        treated = [arm.name for arm in arms[1:]]
        for name in self.arms:
            if name not in treated:
                message = f"The treatment has no arm {quoted(name)}. {suggestion(name, treated)}"
                raise InvalidInput("unknown_arm", message, pointer_to("arms", name))

    def effect_in(self, arm: Arm) -> HazardEffect | None:
        return self.arms.get(arm.name, self) if arm.index else None

    def law_in(self, arm: Arm, terms: TermValues) -> Law:
        return treated_law(self.effect_in(arm), self.model, arm, terms)

    def models(self) -> Iterator[tuple[str, Model]]:
        yield "/model", self.model
        yield from arms_models(self.arms)

    def coefficient_terms(self) -> Iterator[tuple[str, str]]:
        return effects_terms(self, self.arms)

    def passes(self) -> float:
        return effects_passes([self, *self.arms.values()])


def effects_passes(effects: Sequence[HazardEffect]) -> float:
    return max(3 * len(effect.knots) + 2 * len(effect.coefficients) for effect in effects)


@dataclass(frozen=True)
class Treated(Law):
    """A law whose hazard is multiplied by a ratio on each stretch between the knots."""

    control: Law
    ratios: Sequence[Value]
    knots: Sequence[float] = ()

    @property
    def kinks(self) -> tuple[Value, ...]:
        return (*self.control.kinks, *self.knots)

    def log_hazard(self, t: Value) -> Value:
        log_ratio = np.log(self.ratios[0])
        for knot, ratio in zip(self.knots, self.ratios[1:], strict=True):
            log_ratio = np.where(np.greater_equal(t, knot), np.log(ratio), log_ratio)
        return self.control.log_hazard(t) + log_ratio

    def cumulative_hazard(self, t: Value) -> Value:
        return self._from_control(self.control.cumulative_hazard(t))

    def inverse(self, level: Value) -> Value:
        levels = [self._at(knot) for knot in self.knots]
        steps = (
            ratio * (end - start) for ratio, (start, end) in zip(self.ratios, pairwise([0, *levels]), strict=False)
        )
        marks = list(accumulate(steps))
        return self.control.inverse(stretched(level, marks, [1 / ratio for ratio in self.ratios]))

    def draw(self, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        if self.knots:
            return super().draw(generator, shape)
        return self.control.inverse(generator.exponential(1 / self.ratios[0], shape))

    def constant_hazard(self) -> Value | None:
        rate = None if self.knots else self.control.constant_hazard()
        return None if rate is None else rate * self.ratios[0]

    def plateau(self) -> Value:
        share = self.control.plateau()
        return np.where(share > 0, np.maximum(np.exp(-self._from_control(-np.log(share))), 1e-310), 0.0)

    def landmarks(self, start: Value) -> list[Value]:
        return [*super().landmarks(start), *self.control.landmarks(start)]

    def _from_control(self, level: Value) -> Value:
        return stretched(level, [self._at(knot) for knot in self.knots], self.ratios)

    def _at(self, knot: float) -> Value:
        """Finite, so that the stretches after a knot that nobody reaches add 0."""
        return np.minimum(self.control.cumulative_hazard(knot), 1e100)


def stretched(level: Value, marks: Sequence[Value], slopes: Sequence[Value]) -> Value:
    """The broken line through 0 that has these slopes between the rising marks."""
    if not marks:
        return level * slopes[0]
    total: Value = 0.0
    for start, end, slope in zip([0.0, *marks], [*marks, np.inf], slopes, strict=True):
        total = _add_stretch(total, level, start, end, slope)
    return total


@elementwise(float)
def _add_stretch(total: Lanes, level: Lanes, start: Lanes, end: Lanes, slope: Lanes) -> Lanes:
    return total + slope * (at_most(level, end) - at_most(level, start))
