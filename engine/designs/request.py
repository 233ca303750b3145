"""What the requests of all designs share: a grid, and the level of the test."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator
from scipy.special import ndtri

from riskset.engine.errors import InvalidInput
from riskset.engine.grid import Grid
from riskset.engine.scenario.spec import OpenScenario
from riskset.engine.spec import Notice, Spec, shown

TargetPower = Annotated[float, Field(gt=0, le=0.999999)]
AllocationRatio = Annotated[float, Field(ge=1e-3, le=1e3)]
Withdrawal = Annotated[float, Field(ge=0, lt=1)]

HARM = {"direction": "harm"}


class DesignRequest(Spec):
    grid: Annotated[Grid | None, shown("Other scenarios", advanced=True)] = None
    """Other scenarios: dotted paths in this request or its scenario, with values to cross, or a list of points."""

    @classmethod
    def path_from_root(cls, path: str) -> str:
        """A grid's path may start with `scenario.` or not, whether or not the design has a scenario."""
        if "scenario" not in cls.model_fields:
            return path.removeprefix("scenario.")
        first = path.partition(".")[0]
        return f"scenario.{path}" if first in OpenScenario.model_fields and first not in cls.model_fields else path


class DesignAtLevel(DesignRequest):
    alpha: Annotated[Annotated[float, Field(ge=1e-12, lt=1)] | None, shown("Significance level", "probability")] = None
    """The type I error, over all `sides`. Without it and `sides`, the test is two-sided at 0.05."""
    sides: Annotated[Literal[1, 2] | None, shown("Sides of the test", choices={"1": "One-sided", "2": "Two-sided"})] = (
        None
    )
    """Required wherever `alpha` is given."""

    @model_validator(mode="after")
    def _has_a_level(self) -> Self:
        if self.alpha is not None and self.sides is None:
            message = (
                f"An alpha needs its sides: give sides 1 to spend all of {self.alpha:g} in one direction, "
                f"or 2 to spend {self.alpha / 2:g} in each."
            )
            raise InvalidInput("sides_required", message, "/sides")
        if self.alpha is None and self.sides is not None:
            raise InvalidInput("alpha_required", "Give alpha beside sides, such as 0.025 for one side.", "/alpha")
        if self.tail >= 0.5:
            raise InvalidInput("invalid_alpha", "A one-sided alpha must lie between 0 and 0.5.", "/alpha")
        return self

    @property
    def level(self) -> dict[str, Any]:
        """As a simulation states it."""
        return {"alpha": self.alpha or 0.05, "sides": self.sides or 2}

    @property
    def tail(self) -> float:
        """The type I error in one direction."""
        return (self.alpha or 0.05) / (self.sides or 2)

    @property
    def z_alpha(self) -> float:
        return -float(ndtri(self.tail))

    @property
    def level_in_words(self) -> str:
        return f"{'one' if self.sides == 1 else 'two'}-sided significance level of {self.alpha or 0.05:g}"

    def direction(self, benefit: bool) -> dict[str, str]:
        """The option that turns a simulation's one-sided test towards more or earlier events on treatment."""
        return HARM if self.sides == 1 and not benefit else {}

    def level_notices(self) -> list[Notice]:
        if self.alpha is not None:
            return []
        return [Notice(code="default_level", message="No alpha was given, so the test is two-sided at 0.05.")]


class TestedDesign(DesignAtLevel):
    power: Annotated[TargetPower | None, shown("Power", "probability")] = None
    """The chance of rejecting the null if the assumed effect is true."""

    @model_validator(mode="after")
    def _needs_a_trial(self) -> Self:
        if self.power is not None and self.power <= self.tail * (1 + 1e-6):
            message = (
                f"A trial of no size has power {self.tail:g} at this level. "
                f"The power must lie between {self.tail:g} and 1; it is {self.power:g}."
            )
            raise InvalidInput("invalid_power", message, "/power")
        return self


def control_share(allocation_ratio: float) -> float:
    return 1 / (1 + allocation_ratio)
