"""The design `two-proportions`: size or power for a binary outcome."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator
from scipy.special import ndtr, ndtri, softmax

from riskset.engine.arrays import Array
from riskset.engine.designs.binary.result import BinaryEffect, TwoProportionsPoint, TwoProportionsResult
from riskset.engine.designs.checks import POWER_SLACK, check_by_simulation, size_notices
from riskset.engine.designs.grid_points import Fields, each_scenario
from riskset.engine.designs.request import AllocationRatio, TestedDesign, Withdrawal, control_share
from riskset.engine.designs.sizes import given_size, size
from riskset.engine.errors import InvalidInput
from riskset.engine.estimators.two_proportions import SCALES, Margin, ScaleName, check_margin, margin_notices
from riskset.engine.limits import Limits
from riskset.engine.spec import Notice, shown

Proportion = Annotated[float, Field(ge=1e-8, le=1 - 1e-8)]
SCALE_CHOICES = {"risk-difference": "Risk difference", "risk-ratio": "Risk ratio", "odds-ratio": "Odds ratio"}
_MOST_OUTCOMES = 100_000


class BinaryDesign(TestedDesign):
    """How two proportions are tested."""

    scale: Annotated[ScaleName, shown("Scale of the effect", choices=SCALE_CHOICES)] = "risk-difference"
    """On which the arms are compared, and any margin is stated."""
    pooled: Annotated[bool, shown("Pooled variance", advanced=True)] = True
    """Whether the test takes its variance at the null's proportions, or at the observed ones."""
    allocation_ratio: Annotated[AllocationRatio, shown("Allocation ratio", "ratio")] = 1
    """Treatment to control."""
    withdrawal: Annotated[Withdrawal, shown("Share who withdraw", "probability", advanced=True)] = 0
    """The share of patients who leave and give no information."""

    @property
    def share(self) -> float:
        return control_share(self.allocation_ratio)

    def formula(self, margin: float = 0) -> str:
        return "unpooled" if not self.pooled else "farrington-manning" if margin else "pooled"

    def event_share(self, control: float, treatment: float) -> float:
        return (self.share * control + (1 - self.share) * treatment) * (1 - self.withdrawal)

    def patients(self, control: float, treatment: float, power: float, margin: float = 0) -> float:
        effect, null, actual = self._law(control, treatment, margin)
        reach = max(self.z_alpha * null + float(ndtri(power)) * actual, 0)
        return (reach / effect) ** 2 / (1 - self.withdrawal) if effect > 1e-100 else math.inf

    def power_of(self, control: float, treatment: float, n: float, margin: float = 0) -> float:
        effect, null, actual = self._law(control, treatment, margin)
        return float(ndtr((effect * math.sqrt(n * (1 - self.withdrawal)) - self.z_alpha * null) / actual))

    def expected_power(self, control: float, treatment: float, n: int, margin: float = 0) -> float:
        """The chance of the outcomes that reject, on the simulation's arms. With too many to sum, the formula's."""
        stay = self._staying(n)
        first = min(max(round(stay * self.share), 1), stay - 1)
        arms = (first, control), (stay - first, treatment)
        counts = [_likely_counts(*arm) for arm in arms]
        if len(counts[0]) * len(counts[1]) > _MOST_OUTCOMES:
            return self.power_of(control, treatment, n, margin)
        scale, events = SCALES[self.scale], np.array(np.meshgrid(*counts, indexing="ij"))
        with np.errstate(all="ignore"):
            z = scale.compare(events, np.reshape([first, stay - first], (2, 1, 1)), margin, self.pooled)[0].z
        reach = np.abs(z) if self.level["sides"] == 2 else -z if scale.contrast(control, treatment) < margin else z
        chances = [_binomial_chances(np.array(own), *arm) for own, arm in zip(counts, arms, strict=True)]
        return min(float(chances[0] @ (reach >= self.z_alpha) @ chances[1]), 1.0)

    def power_notices(self, power: float, expected_power: float) -> list[Notice]:
        if abs(expected_power - power) <= POWER_SLACK:
            return []
        message = (
            f"The normal approximation gives a power of {power:.3f}, but at the rounded size the test has "
            f"{expected_power:.3f}. To size it without the approximation, add solve to the simulation."
        )
        return [Notice(code="power_differs", message=message)]

    def _staying(self, n: int) -> int:
        return max(round(n * (1 - self.withdrawal)), 2)

    def simulation(self, control: float, treatment: float, n: int, margin: float = 0) -> dict[str, Any]:
        """An exponential time cut at 1 is a binary outcome."""
        rates = -math.log1p(-control), -math.log1p(-treatment)
        scenario = {
            "n": self._staying(n),
            "model": {"family": "exponential", "parameters": {"rate": rates[0]}},
            "treatment": {
                "model": {"family": "exponential", "parameters": {"rate": rates[1]}},
                "allocation_ratio": self.allocation_ratio,
            },
            "censoring": {"kind": "fixed-time", "time": 1},
        }
        analysis = {"kind": "two-proportions", "scale": self.scale, "pooled": self.pooled, "margin": margin}
        fewer_events = bool(SCALES[self.scale].contrast(control, treatment) < margin)
        return check_by_simulation(self, scenario, [analysis | self.direction(fewer_events)])

    def sparse_notices(self, control: float, treatment: float, n: float) -> list[Notice]:
        stay = n * (1 - self.withdrawal)
        counts = self.share * min(control, 1 - control), (1 - self.share) * min(treatment, 1 - treatment)
        if (fewest := stay * min(counts)) >= 5:
            return []
        message = (
            f"One arm expects only {fewest:.3g} patients with one of the outcomes, so the normal approximation is "
            "rough. Run the simulation to see the power."
        )
        return [Notice(code="few_events", message=message)]

    def _law(self, control: float, treatment: float, margin: float) -> tuple[float, float, float]:
        """The distance from the null, and the contrast's deviation as the test takes it and as it is."""
        scale = SCALES[self.scale]
        actual = float(scale.spread(control, treatment, self.share))
        null = float(scale.null_spread(control, treatment, self.share, margin)) if self.pooled else actual
        return abs(float(scale.contrast(control, treatment)) - margin), null, actual


def _likely_counts(patients: int, chance: float) -> range:
    """The others have a chance under 1e-7 together."""
    mean, reach = patients * chance, 5.5 * math.sqrt(patients * chance * (1 - chance)) + 5
    return range(max(math.floor(mean - reach), 0), min(math.ceil(mean + reach), patients) + 1)


def _binomial_chances(counts: Array, patients: int, chance: float) -> Array:
    """Of consecutive counts that hold all the mass. Ratios of neighbours keep their digits at any size."""
    steps = np.log((patients - counts[:-1]) / counts[1:] * (chance / (1 - chance)))
    return softmax(np.append(0, np.cumsum(steps)))


class TwoProportionsRequest(BinaryDesign):
    """Give `power` to get the size, or `n` to get the power."""

    control: Annotated[Proportion, shown("Proportion on control", "probability")]
    """Of patients who have the event."""
    treatment: Annotated[Proportion, shown("Proportion on treatment", "probability")]
    """Of patients who have the event."""
    margin: Annotated[Margin, shown("Non-inferiority margin", advanced=True)] = 0
    """The effect under the null: a difference, or the logarithm of a ratio."""
    n: Annotated[Annotated[int, Field(ge=2, le=10**12)] | None, shown("Patients", "count")] = None
    """In both arms together; give it in place of `power` to get the power."""

    @model_validator(mode="after")
    def _is_answerable(self) -> Self:
        if (self.n is None) == (self.power is None):
            raise InvalidInput("conflicting_fields", "Give either power, to get the size, or n, to get the power.")
        check_margin(self.scale, self.margin)
        if self.n is None and abs(SCALES[self.scale].contrast(self.control, self.treatment) - self.margin) < 1e-12:
            message = (
                f"The effect on the {self.scale} scale equals the margin, {self.margin:g}, so no trial can tell them "
                "apart. Give proportions whose effect lies above or below it."
            )
            raise InvalidInput("no_effect", message, "/treatment")
        return self


def binary_effect(control: float, treatment: float) -> BinaryEffect:
    ratio = treatment / control
    return BinaryEffect(
        risk_difference=treatment - control, risk_ratio=ratio, odds_ratio=ratio * (1 - control) / (1 - treatment)
    )


def design_two_proportions(request: TwoProportionsRequest, limits: Limits) -> TwoProportionsResult:
    fields = _fields(request)
    simulation = request.simulation(request.control, request.treatment, fields["sample_size"].n, request.margin)
    expected = request.expected_power(request.control, request.treatment, fields["sample_size"].n, request.margin)
    fields["warnings"] += request.power_notices(fields["power"], expected)
    fields["warnings"] += request.level_notices() + size_notices(simulation, limits)
    return TwoProportionsResult(
        **fields,
        formula=request.formula(request.margin),
        scale=request.scale,
        expected_power=expected,
        simulation=simulation,
        scenarios=each_scenario(TwoProportionsPoint, request, limits, _fields),
    )


def _fields(request: TwoProportionsRequest) -> Fields:
    arms = request.control, request.treatment
    if power := request.power:
        found = size(request.patients(*arms, power, request.margin), request.event_share(*arms), request.share)
    else:
        found = given_size(request.n or 0, request.event_share(*arms), request.share)
        power = request.power_of(*arms, found.n, request.margin)
    warnings = request.sparse_notices(*arms, found.n)
    warnings += margin_notices(request.scale, request.margin, float(SCALES[request.scale].contrast(*arms)))
    return {"sample_size": found, "power": power, "effect": binary_effect(*arms), "warnings": warnings}
