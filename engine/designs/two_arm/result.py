"""What the design `two-arm` answers."""

from typing import Literal

from pydantic import Field

from riskset.engine.designs.results import DesignResult, Point, Size
from riskset.engine.spec import Answer, Number


class Look(Answer):
    """Bounds are positive in the direction of the effect; a null bound never stops the trial."""

    information: float
    events: int
    time: Number
    n: Number
    """Patients enrolled by then."""
    efficacy_z: Number
    futility_z: Number
    alpha_spent: float
    """By this look, on both sides together where there are two."""
    beta_spent: Number
    nominal_p: Number
    """The p-value at the efficacy bound, with the design's `sides`."""
    efficacy_hazard_ratio: Number
    futility_hazard_ratio: Number
    stop_efficacy: float
    """The chance of stopping here for efficacy, under the scenario."""
    stop_futility: float
    stop_efficacy_null: float
    """The same under the null, with futility bounds obeyed."""
    stop_futility_null: float


class Expectation(Answer):
    """Means over trials that may stop early."""

    events: float
    duration: Number
    n: Number
    events_null: float


class ArmValues(Answer):
    control: float
    treatment: float


class TwoArmCurves(Answer):
    """Survival and the hazard ratio by patient time; patients and events by calendar time."""

    time: list[float]
    control: list[Number]
    treatment: list[Number]
    hazard_ratio: list[Number]
    enrolled: list[Number]
    events: list[Number]


class TwoArmPoint(Point):
    formula: str | None = None
    sample_size: Size | None = None
    power: Number = None
    expected_power: Number = None
    duration: Number = None
    accrual_duration: Number = None
    inflation: Number = None
    looks: list[Look] = Field(default_factory=list)
    expected: Expectation | None = None


class TwoArmResult(DesignResult):
    formula: str
    solved_for: Literal["n", "power", "duration", "accrual-duration"]
    sample_size: Size
    power: float
    expected_power: Number
    """What the log-rank test's own moments predict for the rounded design, whatever the `formula`."""
    duration: Number
    """Calendar time from the first entry to the last analysis; null if follow-up has no set end."""
    accrual_duration: float
    accrual_rates: list[float]
    """Patients per unit of time in each period of accrual."""
    event_probability: ArmValues
    inflation: Number
    """Events with interim looks, over events without."""
    looks: list[Look]
    expected: Expectation | None
    curves: TwoArmCurves
    scenarios: list[TwoArmPoint] = Field(default_factory=list)
