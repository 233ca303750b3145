"""The design `composite-binary`: is either of two events a better endpoint than the relevant one alone?"""

import math
from functools import cached_property
from statistics import fmean
from typing import Annotated, NamedTuple, Self

from pydantic import Field, model_validator
from scipy.special import logit

from riskset.engine.designs import advice
from riskset.engine.designs.checks import size_notices
from riskset.engine.designs.request import Power
from riskset.engine.designs.results import (
    CompositeBinaryPoint,
    CompositeBinaryResult,
    EndpointSizes,
    Range,
    Recommendation,
)
from riskset.engine.designs.scenarios import Fields, each_scenario
from riskset.engine.designs.sizes import size, size_or_none
from riskset.engine.designs.two_proportions import BinaryDesign, Proportion, binary_effect
from riskset.engine.endpoints.binary import SCALES, ScaleName
from riskset.engine.endpoints.spec import ENDPOINT_NAMES, MOST_COMPONENTS, components_notice, endpoint_in_words
from riskset.engine.errors import InvalidInput
from riskset.engine.limits import Limits
from riskset.engine.spec import Name, Notice, Spec

_MEASURES = ("odds_ratio", "risk_ratio", "risk_difference")
Ratio = Annotated[float, Field(ge=1e-6, le=1e6)]


class Arms(NamedTuple):
    control: float
    treatment: float


class _Effect(Spec):
    odds_ratio: Ratio | None = None
    risk_ratio: Ratio | None = None
    risk_difference: Annotated[float, Field(gt=-1, lt=1)] | None = None
    """Treatment minus control."""

    def _measures(self) -> list[str]:
        given = [measure for measure in _MEASURES if getattr(self, measure) is not None]
        if len(given) > 1:
            raise InvalidInput("conflicting_fields", f"Give {given[0]} or {given[1]}, not both.", f"/{given[1]}")
        return given


class BinaryComponent(_Effect):
    name: Name
    probability: Proportion
    """In the control arm."""


class BinaryEndpoint(_Effect):
    """One event, or any of several `components`, with one measure of effect. A value beside the components wins."""

    name: Name | None = None
    probability: Proportion | None = None
    """In the control arm."""
    components: Annotated[tuple[BinaryComponent, ...], Field(min_length=1, max_length=MOST_COMPONENTS)] | None = None

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.probability is None and not self.components:
            raise InvalidInput("missing_field", "Give the endpoint's probability, or its components.", "/probability")
        (control, treatment), (measure, value) = self.arms, self.effect
        if not 1e-12 < treatment < 1 - 1e-12:
            spans = {"risk_difference": (-control, 1 - control), "risk_ratio": (0, 1 / control)}
            span = " It must lie between {:.4g} and {:.4g}.".format(*spans[measure]) if measure in spans else ""
            message = f"A {measure} of {value:g} takes the probability of {control:g} to {treatment:.4g}.{span}"
            raise InvalidInput("impossible_effect", message, f"/{measure}")
        return self

    @cached_property
    def effect(self) -> tuple[str, float]:
        if given := self._measures():
            return given[0], getattr(self, given[0])
        parts = self.components or ()
        stated = {tuple(part._measures()) for part in parts}
        if len(stated) != 1 or not (given := list(*stated)):
            whose = "each component the same one" if parts else "one"
            raise InvalidInput("missing_field", f"Give {whose} of odds_ratio, risk_ratio and risk_difference.")
        return given[0], fmean(getattr(part, given[0]) for part in parts)

    @cached_property
    def arms(self) -> Arms:
        control = self.probability or max(part.probability for part in self.components or ())
        measure, value = self.effect
        if measure == "odds_ratio":
            return Arms(control, value * control / (1 + (value - 1) * control))
        return Arms(control, control * value if measure == "risk_ratio" else control + value)

    def notices(self, role: str) -> list[Notice]:
        if not self.components:
            return []
        measure, value = self.effect
        taken = [
            f"{'the given' if self.probability else 'their largest'} probability, {self.arms.control:.4g}",
            f"{'the given' if self._measures() else 'their mean'} {measure.replace('_', ' ')}, {value:.4g}",
        ]
        return [components_notice(role, [part.name for part in self.components], taken)]


class CompositeBinaryRequest(BinaryDesign):
    """Compare a test of two proportions on the relevant endpoint with one on either it or the additional endpoint."""

    relevant: BinaryEndpoint
    additional: BinaryEndpoint
    pearson: float
    """The correlation of the two events, the same in both arms."""
    scale: ScaleName = "odds-ratio"
    power: Power = 0.8

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.relevant.arms.control == self.relevant.arms.treatment:
            message = "The treatment has no effect on the relevant endpoint, so no trial can detect one. Give it one."
            raise InvalidInput("no_effect", message, f"/relevant/{self.relevant.effect[0]}")
        lowest, highest = self.bounds.minimum, self.bounds.maximum
        if not lowest - 1e-12 <= self.pearson <= highest + 1e-12 or max(self.composite(self.pearson)) > 1 - 1e-12:
            message = (
                f"These probabilities cannot have a correlation of {self.pearson:g} in both arms: it must lie between "
                f"{lowest:.4f} and {highest:.4f}."
            )
            raise InvalidInput("correlation_out_of_reach", message, "/pearson")
        return self

    @cached_property
    def bounds(self) -> Range:
        logits = [logit(arm) for arm in zip(self.relevant.arms, self.additional.arms, strict=True)]
        return Range(
            minimum=max(-math.exp(-abs(first + second) / 2) for first, second in logits),
            maximum=min(math.exp(-abs(first - second) / 2) for first, second in logits),
        )

    def composite(self, pearson: float) -> Arms:
        return Arms._make(
            p + q - p * q - pearson * math.sqrt(p * (1 - p) * q * (1 - q))
            for p, q in zip(self.relevant.arms, self.additional.arms, strict=True)
        )

    def root_efficiency(self, pearson: float) -> float:
        """The composite's standardised effect over the relevant endpoint's."""
        scale = SCALES[self.scale]
        composite, relevant = (
            scale.contrast(*arms) / math.sqrt(scale.variance(arms.control))
            for arms in (self.composite(pearson), self.relevant.arms)
        )
        return float(composite / relevant)


def design_composite_binary(request: CompositeBinaryRequest, limits: Limits) -> CompositeBinaryResult:
    fields = _fields(request)
    sizes = fields["sample_size"]
    checked = request.composite(request.pearson) if sizes.composite else request.relevant.arms
    trial = checked.control, checked.treatment, (sizes.composite or sizes.relevant).n
    simulation, expected = request.simulation(*trial), request.expected_power(*trial)
    fields["warnings"] += request.power_notices(request.power, expected)
    fields["warnings"] += request.level_notices() + size_notices(simulation, limits)
    fields["recommendation"] = _recommendation(request, sizes)
    return CompositeBinaryResult(
        **fields,
        formula=request.formula(),
        scale=request.scale,
        expected_power=expected,
        pearson_bounds=request.bounds,
        simulation=simulation,
        scenarios=each_scenario(CompositeBinaryPoint, request, limits, _fields),
    )


def _fields(request: CompositeBinaryRequest) -> Fields:
    relevant, additional, composite = request.relevant.arms, request.additional.arms, request.composite(request.pearson)

    def sizing(arms: Arms) -> tuple[float, float, float]:
        return request.patients(arms.control, arms.treatment, request.power), request.event_share(*arms), request.share

    sizes = EndpointSizes(
        relevant=size(*sizing(relevant)),
        additional=size_or_none(*sizing(additional)),
        composite=size_or_none(*sizing(composite)),
    )
    root_efficiency = request.root_efficiency(request.pearson)
    warnings = request.relevant.notices("relevant") + request.additional.notices("additional")
    if absent := [name for name, found in sizes if found is None]:
        message = f"The sizes for {', '.join(absent)} are null: there is no effect to detect."
        warnings.append(Notice(code="no_effect", message=message))
    if sizes.composite:
        warnings += request.sparse_notices(composite.control, composite.treatment, sizes.composite.n)
        if root_efficiency < 0:
            warnings.append(advice.OPPOSED)
        elif (root_efficiency > 1) != (sizes.composite.n < sizes.relevant.n) and sizes.composite.n != sizes.relevant.n:
            message = (
                "The efficiency, which assumes small effects, and the sizes favour different endpoints. "
                "The two are close: choose on clinical grounds."
            )
            warnings.append(Notice(code="close_call", message=message))
    control, treatment = (
        dict(zip(ENDPOINT_NAMES, arm, strict=True)) for arm in zip(relevant, additional, composite, strict=True)
    )
    return {
        "are": root_efficiency**2,
        "recommendation": {"endpoint": advice.choose(root_efficiency)},
        "probabilities": {"control": control, "treatment": treatment},
        "effect": binary_effect(*composite),
        "sample_size": sizes,
        "warnings": warnings,
    }


def _recommendation(request: CompositeBinaryRequest, sizes: EndpointSizes) -> Recommendation:
    root_efficiency = request.root_efficiency(request.pearson)
    chosen = advice.choose(root_efficiency)
    names = endpoint_in_words("relevant", request.relevant), endpoint_in_words("additional", request.additional)
    correlations = [request.bounds.maximum * step / 8 for step in range(9)]
    rows = [advice.efficiency_at(correlation, request.root_efficiency(correlation)) for correlation in correlations]
    assumed = [
        f"probabilities of {arms.control:.3g} on control and {arms.treatment:.3g} on treatment for {name}"
        for name, arms in zip(names, (request.relevant.arms, request.additional.arms), strict=True)
    ]
    test = f"test of the {request.scale.replace('-', ' ')}"
    sentences = [
        *advice.choice_sentences(names, root_efficiency, sizes, request.power, request.level_in_words),
        f"The calculation assumes {assumed[0]}, {assumed[1]}, a Pearson correlation of {request.pearson:g} between "
        f"them, and {advice.trial_in_words(test, request.allocation_ratio, request.withdrawal)}.",
        advice.correlation_sentence(chosen, rows, "pearson"),
    ]
    return Recommendation(
        endpoint=chosen,
        text=" ".join(sentences),
        patients_saved=advice.patients_saved(chosen, sizes),
        by_correlation=rows,
    )
