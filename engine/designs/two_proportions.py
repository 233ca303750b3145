"""The design `two-proportions`: size or power for a binary outcome."""

import math
from typing import Annotated, Any, Self

from pydantic import Field, model_validator
from scipy.special import ndtr, ndtri

from riskset.engine.designs.checks import check_by_simulation, size_notices
from riskset.engine.designs.request import AllocationRatio, TestedDesign, Withdrawal, control_share
from riskset.engine.designs.results import BinaryEffect, TwoProportionsPoint, TwoProportionsResult
from riskset.engine.designs.scenarios import Fields, each_scenario
from riskset.engine.designs.sizes import given_size, size
from riskset.engine.endpoints.binary import SCALES, Margin, ScaleName, check_margin
from riskset.engine.errors import InvalidInput
from riskset.engine.limits import Limits
from riskset.engine.spec import Notice

Proportion = Annotated[float, Field(ge=1e-8, le=1 - 1e-8)]


class BinaryDesign(TestedDesign):
    """How two proportions are tested."""

    scale: ScaleName = "risk-difference"
    pooled: bool = True
    """Whether the test takes its variance at the null's proportions, or at the observed ones."""
    allocation_ratio: AllocationRatio = 1
    """Treatment to control."""
    withdrawal: Withdrawal = 0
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

    def simulation(self, control: float, treatment: float, n: int, margin: float = 0) -> dict[str, Any]:
        """An exponential time cut at 1 is a binary outcome."""
        rates = -math.log1p(-control), -math.log1p(-treatment)
        scenario = {
            "n": max(round(n * (1 - self.withdrawal)), 2),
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


class TwoProportionsRequest(BinaryDesign):
    """Give `power` to get the size, or `n` to get the power."""

    control: Proportion
    treatment: Proportion
    margin: Margin = 0
    n: Annotated[int, Field(ge=2, le=10**12)] | None = None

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
    fields["warnings"] += request.level_notices() + size_notices(simulation, limits)
    return TwoProportionsResult(
        **fields,
        formula=request.formula(request.margin),
        scale=request.scale,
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
    if request.scale != "risk-difference" and request.margin >= 1:
        message = (
            f"On this scale a margin is a logarithm: {request.margin:g} is a ratio of {math.exp(request.margin):.3g}. "
            f"For a ratio of {request.margin:g}, give {math.log(request.margin):.4g}."
        )
        warnings.append(Notice(code="margin_is_a_logarithm", message=message))
    return {"sample_size": found, "power": power, "effect": binary_effect(*arms), "warnings": warnings}
