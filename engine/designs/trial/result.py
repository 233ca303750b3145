"""What the design `trial` answers."""

from typing import Any

from pydantic import Field

from riskset.engine.designs.results import DesignResult, Point
from riskset.engine.spec import Answer, Number


class ExpectedCut(Answer):
    cut: int
    time: float
    """Calendar time from the study's start."""
    n: float
    """Patients enrolled by then."""
    events: float
    """Of the cut's endpoint, in all arms."""


class HypothesisLook(Answer):
    """One hypothesis at one cut, if it holds this `alpha`. Bounds are positive for benefit; null never rejects."""

    hypothesis: str
    alpha: float
    """Over the design's `sides`."""
    cut: int
    events: float
    """Expected among its patients."""
    information: float
    efficacy_z: Number
    nominal_p: Number
    """The p-value at the bound, with the design's `sides`."""
    efficacy_hazard_ratio: Number
    """Null for a weighted test."""
    power: float
    """By this cut, had it held this alpha from the start."""


class HypothesisPlan(Answer):
    hypothesis: str
    alpha: float
    plan: dict[str, Any] | None
    """What `monitor` takes. Null for a weighted test, and where two of its looks have the same events."""


class HypothesisPower(Answer):
    """As far as the formulas hold, the power within the graph lies between these two. The simulation gives it."""

    hypothesis: str
    alpha: float
    """At the start."""
    power: float
    """At that alpha."""
    highest_alpha: float
    """The most that other rejections can bring it."""
    highest_power: float


class TrialCurves(Answer):
    """Expected counts by calendar time."""

    time: list[float]
    enrolled: list[float]
    events: dict[str, list[float]]
    """In all arms, by endpoint."""


class TrialPoint(Point):
    duration: Number = None
    cuts: list[ExpectedCut] = Field(default_factory=list)
    hypotheses: list[HypothesisPower] = Field(default_factory=list)
    looks: list[HypothesisLook] = Field(default_factory=list)


class TrialResult(DesignResult):
    duration: float
    """The expected time of the last cut."""
    cuts: list[ExpectedCut]
    hypotheses: list[HypothesisPower]
    looks: list[HypothesisLook]
    """By hypothesis, then rising alpha, then cut."""
    plans: list[HypothesisPlan]
    curves: TrialCurves
    scenarios: list[TrialPoint] = Field(default_factory=list)
