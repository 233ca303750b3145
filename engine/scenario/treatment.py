"""The treated arms: their shares of the patients, and their effects on the scenario's event."""

from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import Field, model_validator

from riskset.engine.errors import InvalidInput
from riskset.engine.families.model import Model
from riskset.engine.scenario.arm import Arm
from riskset.engine.scenario.component import ScenarioComponent
from riskset.engine.scenario.effect import MOST_ARMS, ArmEffect, Ratio, arms_models, effects_passes, effects_terms
from riskset.engine.spec import Name, pointer_to, shown

CONTROL = "control"


class TreatedArm(ArmEffect):
    allocation_ratio: Annotated[Ratio, shown("Allocation ratio", "ratio")] = 1
    """Treatment to control."""


class Treatment(TreatedArm, ScenarioComponent):
    """A second arm, and a column `arm`: 0 for control, 1 for treatment. With `arms`, it holds their names."""

    arms: Annotated[dict[Name, TreatedArm], Field(max_length=MOST_ARMS), shown("Several arms", advanced=True)] = Field(
        default_factory=dict
    )
    """Treated arms by name, each with its own effect and allocation ratio, beside the arm `control`."""

    @model_validator(mode="after")
    def _arms_stand_alone(self) -> Self:
        if CONTROL in self.arms:
            message = "The arm control is the scenario's model. List only the treated arms, under other names."
            raise InvalidInput("reserved_name", message, pointer_to("arms", CONTROL))
        if self.arms and (beside := [name for name in self.to_json() if name != "arms"]):
            message = f"With arms, each states its own {beside[0]}. Move it into them."
            raise InvalidInput("conflicting_fields", message, f"/{beside[0]}")
        return self

    def allocation(self) -> tuple[Arm, ...]:
        if not self.arms:
            control = 1 / (1 + self.allocation_ratio)
            return Arm(0, "0", control), Arm(1, "1", 1 - control)
        ratios = {CONTROL: 1.0} | {name: self.arms[name].allocation_ratio for name in sorted(self.arms)}
        total = sum(ratios.values())
        return tuple(Arm(index, name, ratio / total) for index, (name, ratio) in enumerate(ratios.items()))

    def effect_in(self, arm: Arm) -> TreatedArm | None:
        return self.arms.get(arm.name, self) if arm.index else None

    def models(self) -> Iterator[tuple[str, Model]]:
        if self.model:
            yield "/model", self.model
        yield from arms_models(self.arms)

    def coefficient_terms(self) -> Iterator[tuple[str, str]]:
        return effects_terms(self, self.arms)

    def passes(self) -> float:
        return effects_passes([self, *self.arms.values()])
