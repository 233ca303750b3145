"""What the design `monitor` answers."""

from typing import Literal, TypeAlias

from pydantic import Field

from riskset.engine.designs.results import DesignResult, Point
from riskset.engine.spec import Answer, Number

Decision: TypeAlias = Literal["continue", "efficacy", "futility", "not-rejected", "harm"]


class MonitoredLook(Answer):
    """A look, seen or to come. z and its bounds are positive for benefit; a null bound stops no trial."""

    look: int
    events: int | float
    observed: bool
    spending_time: float
    efficacy_z: Number
    nominal_p: Number
    """The p-value at the efficacy bound, with the plan's `sides`."""
    efficacy_hazard_ratio: Number
    """The estimate that would stand on that bound."""
    futility_z: Number
    alpha_spent: float
    """By this look, over both sides."""
    z: Number
    hazard_ratio: Number
    """The one that `z` implies."""
    repeated_lower: Number
    repeated_upper: Number
    """These limits hold at all looks together, whether or not the trial stops."""


class ConditionalPower(Answer):
    """The chance of crossing a later efficacy bound, given z so far."""

    planned: Number
    """If the plan's hazard ratio holds from now on."""
    trend: float
    """If the estimated one does."""


class FinalInference(Answer):
    """By the stagewise ordering, which allows for the earlier looks."""

    look: int
    p_value: float
    """With the plan's `sides`."""
    hazard_ratio: Number
    """Median-unbiased."""
    lower: Number
    upper: Number


class MonitorPoint(Point):
    decision: Decision | None = None
    conditional_power: ConditionalPower | None = None
    predictive_power: Number = None
    final: FinalInference | None = None


class MonitorResult(DesignResult):
    decision: Decision | None
    """At the last look with a statistic; null before there is one."""
    looks: list[MonitoredLook]
    confidence: float
    """Of the repeated and the final intervals: each limit misses with the alpha of one side."""
    conditional_power: ConditionalPower | None
    """While the trial can go on."""
    predictive_power: Number
    """Conditional power, averaged over the doubt about the estimate."""
    final: FinalInference | None
    """Once the trial has crossed an efficacy bound, or reached its final look."""
    scenarios: list[MonitorPoint] = Field(default_factory=list)
