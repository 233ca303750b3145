"""What the design `two-arm` answers."""

from typing import Any, Literal

from pydantic import Field

from riskset.engine.designs.looks import Expectation, Look
from riskset.engine.designs.results import DesignResult, Point, Size
from riskset.engine.spec import Answer, Number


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
    assurance: Number = None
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
    assurance: Number = None
    """The power averaged over the `prior`."""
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
    plan: dict[str, Any] | None = None
    """What `monitor` takes. Null for weighted and restricted-mean tests, and for a design that detects harm."""
    curves: TwoArmCurves
    scenarios: list[TwoArmPoint] = Field(default_factory=list)
