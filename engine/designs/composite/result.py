"""What the design `composite` answers."""

from typing import Literal

from pydantic import Field

from riskset.engine.designs.endpoint_choice import (
    Choice,
    EndpointChoiceResult,
    EndpointSizes,
    Probabilities,
    Recommendation,
)
from riskset.engine.designs.looks import Look
from riskset.engine.designs.results import Point, Size
from riskset.engine.spec import Answer, Number


class CompositeRecommendation(Recommendation):
    correlation_measure: Literal["spearman", "kendall"]
    flips_at_hazard_ratio: Number
    """The additional endpoint's hazard ratio at which `are` is 1; null if none from 0.05 to 20 gives that."""


class CompositeSizes(EndpointSizes):
    constant_hazard_ratio: Size | None
    """The shortcut that misleads: the mean of the two hazard ratios, as if it were the composite's."""
    logrank: Size | None
    """From the composite's own log-rank moments, which need no small effect."""


class CompositeEffect(Answer):
    """Treatment over control, on the composite."""

    geometric_hazard_ratio: Number
    average_hazard_ratio: Number
    rmst_ratio: Number
    median_ratio: Number
    median_control: Number
    """A median beyond `follow_up` is extrapolated along the Weibull margins."""
    median_treatment: Number
    minimum_hazard_ratio: Number
    maximum_hazard_ratio: Number


class EndpointSurvival(Answer):
    """What Kaplan-Meier estimates, with the other endpoint censoring if it is terminating."""

    relevant: list[float]
    additional: list[float]
    composite: list[float]


class CompositeCurves(Answer):
    time: list[float]
    control: EndpointSurvival
    treatment: EndpointSurvival
    hazard_ratio: list[float]
    """The composite's."""


class EndpointLook(Look):
    endpoint: str
    """`relevant` or `composite`: of the trial that has it as its primary endpoint, at its own size."""


class CompositePoint(Point):
    are: Number = None
    recommendation: Choice | None = None
    probabilities: Probabilities | None = None
    effect: CompositeEffect | None = None
    sample_size: CompositeSizes | None = None
    expected_power: Number = None
    inflation: Number = None


class CompositeResult(EndpointChoiceResult):
    formula: str
    are: float
    """Patients needed on the relevant endpoint, over those needed on the composite."""
    recommendation: CompositeRecommendation
    probabilities: Probabilities
    effect: CompositeEffect
    sample_size: CompositeSizes
    expected_power: Number
    """What the log-rank test's own moments predict for `sample_size.composite`."""
    inflation: Number = None
    """The composite's size with interim looks, over that without; null with no looks."""
    looks: list[EndpointLook] = Field(default_factory=list)
    """Empty without interim looks."""
    curves: CompositeCurves
    scenarios: list[CompositePoint] = Field(default_factory=list)
