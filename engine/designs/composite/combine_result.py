"""What the design `combine-components` answers."""

from pydantic import Field

from riskset.engine.designs.results import DesignResult, Point, Range
from riskset.engine.spec import Answer


class CombinedProbability(Range):
    independent: float


class CombinedHazardRatio(Range):
    mean: float
    """Of the components' hazard ratios: what an endpoint given as `components` takes by default."""


class CorrelationCurve(Answer):
    spearman: float
    probability: float
    hazard_ratio: list[float]


class ComponentCurves(Answer):
    """The combined hazard ratio at each time: its envelope over the correlations, and each one's curve."""

    time: list[float]
    minimum: list[float]
    maximum: list[float]
    by_correlation: list[CorrelationCurve]


class CombinePoint(Point):
    probability: CombinedProbability | None = None
    hazard_ratio: CombinedHazardRatio | None = None


class CombineResult(DesignResult):
    """It sizes no trial, so its `simulation` is null."""

    probability: CombinedProbability
    hazard_ratio: CombinedHazardRatio
    terminating: bool
    curves: ComponentCurves
    scenarios: list[CombinePoint] = Field(default_factory=list)
