"""What treatment does to the law of the time to the event."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from riskset.engine.arrays import Value
from riskset.engine.errors import InvalidInput
from riskset.engine.families.law import Law
from riskset.engine.families.model import Model
from riskset.engine.scenario.arm import Arm
from riskset.engine.scenario.component import ScenarioComponent
from riskset.engine.scenario.draft import TermValues
from riskset.engine.spec import NonNegative, Spec, shown

Ratio = Annotated[float, Field(ge=1e-6, le=1e6)]


class Treatment(Spec, ScenarioComponent):
    """A second arm, and a column `arm`: 0 for control, 1 for treatment."""

    hazard_ratio: Annotated[Ratio | None, shown("Hazard ratio", "ratio")] = None
    """It acts on the whole population's hazard, cure included."""
    delay: Annotated[NonNegative, shown("Delay before the effect", "time")] = 0
    """The hazard ratio is 1 until then."""
    model: Annotated[Model | None, shown("Survival on treatment", advanced=True)] = None
    """The treated arm's own law, in place of a hazard ratio."""
    allocation_ratio: Annotated[Ratio, shown("Allocation ratio", "ratio")] = 1
    """Treatment to control."""

    @model_validator(mode="after")
    def _has_one_effect(self) -> Self:
        if self.model and self.hazard_ratio:
            raise InvalidInput("invalid_treatment", "Give hazard_ratio or the arm's own model, not both.", "/model")
        if self.delay and not self.hazard_ratio:
            raise InvalidInput("invalid_treatment", "A delay needs a hazard_ratio.", "/delay")
        return self

    def allocation(self) -> tuple[Arm, ...]:
        control = 1 / (1 + self.allocation_ratio)
        return Arm(0, "0", control), Arm(1, "1", 1 - control)

    def models(self) -> Iterator[tuple[str, Model]]:
        if self.model:
            yield "/model", self.model

    def model_in(self, arm: Arm, control: Model) -> Model:
        return (arm.index and self.model) or control

    def law_in(self, arm: Arm, control: Model, terms: TermValues) -> Law:
        law = self.model_in(arm, control).law(arm.with_own(terms))
        if arm.index and self.hazard_ratio not in (None, 1):
            return Treated(law, self.hazard_ratio, self.delay)
        return law


@dataclass(frozen=True)
class Treated(Law):
    """A law whose hazard is multiplied by `ratio` after `delay`."""

    control: Law
    ratio: float
    delay: float = 0.0

    @property
    def kinks(self) -> tuple[Value, ...]:
        return (*self.control.kinks, *([self.delay] if self.delay else []))

    def _scaled(self, level: Value, ratio: float) -> Value:
        if not self.delay:
            return level * ratio
        before = np.minimum(level, self.control.cumulative_hazard(self.delay))
        return before + ratio * (level - before)

    def log_hazard(self, t: Value) -> Value:
        return self.control.log_hazard(t) + np.log(self.ratio) * np.greater_equal(t, self.delay)

    def cumulative_hazard(self, t: Value) -> Value:
        return self._scaled(self.control.cumulative_hazard(t), self.ratio)

    def inverse(self, level: Value) -> Value:
        return self.control.inverse(self._scaled(level, 1 / self.ratio))

    def plateau(self) -> Value:
        share = self.control.plateau()
        return np.where(share > 0, np.maximum(np.exp(-self._scaled(-np.log(share), self.ratio)), 1e-310), 0.0)

    def landmarks(self, start: Value) -> list[Value]:
        return [*super().landmarks(start), *self.control.landmarks(start)]
