"""The design `composite-binary`: is either of two events a better endpoint than the relevant one alone?"""

import math
from functools import cached_property
from typing import Annotated, Self

from pydantic import model_validator
from scipy.special import logit

from riskset.engine.designs import advice
from riskset.engine.designs.binary.endpoints import Arms, BinaryEndpoint
from riskset.engine.designs.binary.result import CompositeBinaryPoint, CompositeBinaryResult
from riskset.engine.designs.binary.two_proportions import SCALE_CHOICES, BinaryDesign, binary_effect
from riskset.engine.designs.checks import size_notices
from riskset.engine.designs.endpoint_choice import EndpointSimulations, EndpointSizes, Recommendation
from riskset.engine.designs.grid_points import Fields, each_scenario
from riskset.engine.designs.request import TargetPower
from riskset.engine.designs.results import Range
from riskset.engine.designs.sizes import size, size_or_none
from riskset.engine.errors import InvalidInput, RisksetError, located
from riskset.engine.estimators.two_proportions import SCALES, ScaleName
from riskset.engine.limits import Limits
from riskset.engine.scenario.endpoints.components import COMBINE_CHOICES, Combine, MeanEffect, implausible_notice
from riskset.engine.scenario.endpoints.spec import ENDPOINT_NAMES, endpoint_in_words
from riskset.engine.spec import Notice, parse, shown


class CompositeBinaryRequest(BinaryDesign):
    """Compare a test of two proportions on the relevant endpoint with one on either it or the additional endpoint."""

    relevant: Annotated[BinaryEndpoint, shown("Relevant endpoint")]
    """The one that matters most, and would be primary alone."""
    additional: Annotated[BinaryEndpoint, shown("Additional endpoint")]
    """The one that the composite adds."""
    combine: Annotated[Combine, shown("Rule for components", advanced=True, choices=COMBINE_CHOICES)] = (
        "largest-and-mean"
    )
    """What an endpoint takes of its `components`: their largest probability and mean effect, as in CompARE, or with
    `joint` those of any of them, as independent events."""
    pearson: Annotated[float, shown("Pearson correlation")]
    """The correlation of the two events, the same in both arms."""
    scale: Annotated[ScaleName, shown("Scale of the effect", choices=SCALE_CHOICES)] = "odds-ratio"
    """On which the arms are compared."""
    power: Annotated[TargetPower, shown("Power", "probability")] = 0.8
    """That each endpoint's size should give."""

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.relevant_arms.control == self.relevant_arms.treatment:
            message = "The treatment has no effect on the relevant endpoint, so no trial can detect one. Give it one."
            raise InvalidInput("no_effect", message, f"/relevant/{self.relevant.measure}")
        lowest, highest = self.bounds.minimum, self.bounds.maximum
        if not lowest - 1e-12 <= self.pearson <= highest + 1e-12 or max(self.composite(self.pearson)) > 1 - 1e-12:
            message = (
                f"These probabilities cannot have a correlation of {self.pearson:g} in both arms: it must lie between "
                f"{lowest:.4f} and {highest:.4f}."
            )
            raise InvalidInput("correlation_out_of_reach", message, "/pearson")
        return self

    @cached_property
    def relevant_arms(self) -> Arms:
        with located("/relevant"):
            return Arms.checked(*self.relevant.resolved(self.combine))

    @cached_property
    def additional_arms(self) -> Arms:
        with located("/additional"):
            return Arms.checked(*self.additional.resolved(self.combine))

    def implausible_effects(self) -> list[MeanEffect]:
        """The mean effects that the components cannot have together."""
        if self.combine == "joint":
            return []
        effects = self.relevant.mean_effect("relevant"), self.additional.mean_effect("additional")
        return [effect for effect in effects if effect and effect.is_implausible]

    @cached_property
    def bounds(self) -> Range:
        logits = [logit(arm) for arm in zip(self.relevant_arms, self.additional_arms, strict=True)]
        return Range(
            minimum=max(-math.exp(-abs(first + second) / 2) for first, second in logits),
            maximum=min(math.exp(-abs(first - second) / 2) for first, second in logits),
        )

    def composite(self, pearson: float) -> Arms:
        return Arms._make(
            p + q - p * q - pearson * math.sqrt(p * (1 - p) * q * (1 - q))
            for p, q in zip(self.relevant_arms, self.additional_arms, strict=True)
        )

    def root_efficiency(self, pearson: float) -> float:
        """The composite's standardised effect over the relevant endpoint's."""
        scale = SCALES[self.scale]
        composite, relevant = (
            scale.contrast(*arms) / math.sqrt(scale.variance(arms.control))
            for arms in (self.composite(pearson), self.relevant_arms)
        )
        return float(composite / relevant)


def design_composite_binary(request: CompositeBinaryRequest, limits: Limits) -> CompositeBinaryResult:
    fields = _fields(request)
    sizes = fields["sample_size"]
    checked = request.composite(request.pearson) if sizes.composite else request.relevant_arms
    trial = checked.control, checked.treatment, (sizes.composite or sizes.relevant).n
    simulation, expected = request.simulation(*trial), request.expected_power(*trial)
    alone = request.simulation(request.relevant_arms.control, request.relevant_arms.treatment, sizes.relevant.n)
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
        simulations=EndpointSimulations(relevant=alone, composite=simulation if sizes.composite else None),
        scenarios=each_scenario(CompositeBinaryPoint, request, limits, _fields),
    )


def _sizes(request: CompositeBinaryRequest) -> EndpointSizes:
    def sizing(arms: Arms) -> tuple[float, float, float]:
        return request.patients(arms.control, arms.treatment, request.power), request.event_share(*arms), request.share

    return EndpointSizes(
        relevant=size(*sizing(request.relevant_arms)),
        additional=size_or_none(*sizing(request.additional_arms)),
        composite=size_or_none(*sizing(request.composite(request.pearson))),
    )


def _size_if_joint(request: CompositeBinaryRequest, sizes: EndpointSizes) -> str:
    try:
        joint = parse(CompositeBinaryRequest, request.to_json() | {"combine": "joint", "grid": None})
        found = advice.choose(joint.root_efficiency(joint.pearson)), _sizes(joint)
    except RisksetError:
        found = None
    return advice.joint_sentence(sizes, found)


def _fields(request: CompositeBinaryRequest) -> Fields:
    relevant, additional, composite = request.relevant_arms, request.additional_arms, request.composite(request.pearson)
    sizes, root_efficiency = _sizes(request), request.root_efficiency(request.pearson)
    warnings = request.relevant.notices("relevant", request.combine)
    warnings += request.additional.notices("additional", request.combine)
    if effects := request.implausible_effects():
        warnings.append(implausible_notice(effects, _size_if_joint(request, sizes)))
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
        for name, arms in zip(names, (request.relevant_arms, request.additional_arms), strict=True)
    ]
    test = f"test of the {request.scale.replace('-', ' ')}"
    choice = advice.choice_sentences(names, root_efficiency, sizes, request.power, request.level_in_words)
    if effects := request.implausible_effects():
        choice += [*(effect.in_words() for effect in effects), _size_if_joint(request, sizes)]
    if request.combine == "joint" and (request.relevant.components or request.additional.components):
        choice.append(advice.JOINT_ASSUMPTION)
    sentences = [
        *choice,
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
