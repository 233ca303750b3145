"""What the designs `two-proportions` and `composite-binary` answer."""

from pydantic import Field

from riskset.engine.designs.endpoint_choice import (
    Choice,
    EndpointChoiceResult,
    EndpointSizes,
    Probabilities,
    Recommendation,
)
from riskset.engine.designs.results import DesignResult, Point, Range, Size
from riskset.engine.spec import Answer, Number


class BinaryEffect(Answer):
    """Treatment against control."""

    risk_difference: float
    risk_ratio: float
    odds_ratio: float


class TwoProportionsPoint(Point):
    sample_size: Size | None = None
    power: Number = None
    effect: BinaryEffect | None = None


class TwoProportionsResult(DesignResult):
    formula: str
    scale: str
    sample_size: Size
    power: float
    effect: BinaryEffect
    expected_power: float
    """Of the simulated test, summed over the binomial outcomes; by the formula where they are over 100,000."""
    scenarios: list[TwoProportionsPoint] = Field(default_factory=list)


class CompositeBinaryPoint(Point):
    are: Number = None
    recommendation: Choice | None = None
    probabilities: Probabilities | None = None
    effect: BinaryEffect | None = None
    sample_size: EndpointSizes | None = None


class CompositeBinaryResult(EndpointChoiceResult):
    formula: str
    scale: str
    are: float
    recommendation: Recommendation
    probabilities: Probabilities
    effect: BinaryEffect
    """On the composite."""
    pearson_bounds: Range
    """The correlations that the probabilities of both arms allow."""
    sample_size: EndpointSizes
    expected_power: float
    """Of the simulated test, summed over the binomial outcomes; by the formula where they are over 100,000."""
    scenarios: list[CompositeBinaryPoint] = Field(default_factory=list)
