"""What designs answer. A `...Point` is one row of `scenarios`: the design's figures, or an `error`."""

from typing import Any, Literal

from pydantic import Field

from riskset.engine.spec import Answer, Notice, Number


class Size(Answer):
    """Events and each arm are rounded up, and `n` is the sum of the arms."""

    events: int
    n: int
    n_control: int
    n_treatment: int
    events_exact: float
    n_exact: float


class Point(Answer):
    parameters: dict[str, Any]
    """The grid's paths and their values at this point."""
    error: Notice | None = None
    """Why this point has no answer."""
    warnings: list[Notice] = Field(default_factory=list)


class DesignResult(Answer):
    simulation: dict[str, Any] | None
    """A body for `POST /v1/simulations`. The first row of its `tests` is the design's own test."""
    warnings: list[Notice]


class EndpointSimulations(Answer):
    """Bodies for `POST /v1/simulations`, each with its endpoint's size. The first row of `tests` is that endpoint's."""

    relevant: dict[str, Any]
    composite: dict[str, Any] | None
    """Null where the composite has no size."""


class EndpointChoiceResult(DesignResult):
    """Its `simulation` is the composite's, whichever endpoint is recommended, unless the composite has no size."""

    simulations: EndpointSimulations | None = None
    """Null only in a result that was stored without it."""


class EndpointProbabilities(Answer):
    relevant: float
    additional: float
    composite: float


class Probabilities(Answer):
    """Of observing each endpoint during the study."""

    control: EndpointProbabilities
    treatment: EndpointProbabilities


class Choice(Answer):
    endpoint: Literal["relevant", "composite"]


class EfficiencyAt(Answer):
    correlation: float
    are: Number
    endpoint: Literal["relevant", "composite"] | None


class Recommendation(Choice):
    text: str
    """Plain sentences, for a protocol."""
    patients_saved: int | None
    """By the recommended endpoint, against the other."""
    by_correlation: list[EfficiencyAt]
    """The efficiency across the correlations that are possible."""


class CompositeRecommendation(Recommendation):
    correlation_measure: Literal["spearman", "kendall"]
    flips_at_hazard_ratio: Number
    """The additional endpoint's hazard ratio at which `are` is 1; null if none from 0.05 to 20 gives that."""


class EndpointSizes(Answer):
    """A size is null where the treatment has no effect on that endpoint."""

    relevant: Size
    additional: Size | None
    composite: Size | None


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


class CompositePoint(Point):
    are: Number = None
    recommendation: Choice | None = None
    probabilities: Probabilities | None = None
    effect: CompositeEffect | None = None
    sample_size: CompositeSizes | None = None
    expected_power: Number = None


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
    curves: CompositeCurves
    scenarios: list[CompositePoint] = Field(default_factory=list)


class BinaryEffect(Answer):
    """Treatment against control."""

    risk_difference: float
    risk_ratio: float
    odds_ratio: float


class Range(Answer):
    minimum: float
    maximum: float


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
