"""Two endpoints and their dependence, as a composite design and a scenario both state them."""

from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from riskset.engine.errors import InvalidInput
from riskset.engine.scenario.endpoints.components import (
    COMBINE_CHOICES,
    MOST_COMPONENTS,
    Combine,
    Component,
    EventProbability,
    HazardRatio,
    MeanEffect,
    combined,
    components_notice,
    hazard_ratio_range,
    rule_in_words,
)
from riskset.engine.scenario.endpoints.dependence import CopulaName, Measure, correlation_range
from riskset.engine.spec import Name, NonNegative, Notice, Positive, Spec, shown

ENDPOINT_NAMES = ("relevant", "additional", "composite")

FollowUp = Annotated[float, Field(ge=1e-100, le=1e100)]

UNSTEADY_ADDITIONAL = Notice(
    code="additional_hazard_ratio_not_constant",
    message="The additional endpoint's hazard ratio acts on first events. Counted with those that follow a relevant "
    "event, its own ratio cannot stay at that value, so a size for the additional endpoint alone is rough.",
)


class Marginal(NamedTuple):
    """An endpoint with its components resolved."""

    probability: float
    hazard_ratio: float
    shape: float
    terminating: bool


class Endpoint(Spec):
    """One event, or the first of several `components`. A value given beside the components wins."""

    name: Annotated[Name | None, shown("Name")] = None
    """Of the endpoint, as the protocol's paragraph should call it."""
    probability: Annotated[EventProbability | None, shown("Probability on control", "probability")] = None
    """Of observing the event in the control arm by `follow_up`."""
    hazard_ratio: Annotated[HazardRatio | None, shown("Hazard ratio", "ratio")] = None
    """Treatment over control."""
    delay: Annotated[NonNegative, shown("Delay before the effect", "time", advanced=True)] = 0
    """The hazard ratio is 1 until then, in the unit of `follow_up`. For a scenario's `endpoints`."""
    shape: Annotated[Positive | None, shown("Weibull shape", advanced=True)] = None
    """Of its Weibull law; by default 1, or that of the most probable component."""
    terminating: Annotated[bool, shown("Ends observation")] = False
    """Whether the event, as death does, ends the observation of the other endpoint."""
    components: Annotated[
        Annotated[tuple[Component, ...], Field(min_length=1, max_length=MOST_COMPONENTS)] | None,
        shown("Components", advanced=True),
    ] = None
    """The events of which this endpoint is the first."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        for name in ("probability", "hazard_ratio"):
            if self.components is None and getattr(self, name) is None:
                raise InvalidInput("missing_field", f"Give the endpoint's {name}, or its components.", f"/{name}")
        return self

    def margin(self, rule: Combine) -> Marginal:
        if not (parts := self.components):
            assert self.probability and self.hazard_ratio
            return Marginal(self.probability, self.hazard_ratio, self.shape or 1.0, self.terminating)
        probability, hazard_ratio = combined(parts, rule)
        return Marginal(
            self.probability or probability,
            self.hazard_ratio or hazard_ratio,
            self.shape or max(parts, key=lambda part: part.probability).shape,
            self.terminating or any(part.terminating for part in parts),
        )


def endpoint_in_words(role: str, endpoint: Any) -> str:
    """Of an endpoint that may have a `name` or `components`."""
    parts = " or ".join(part.name for part in endpoint.components or ())
    return endpoint.name or f"the {role} endpoint" + (f" ({parts})" if parts else "")


class Endpoints(Spec):
    """A relevant and an additional endpoint; the composite is the first of the two."""

    relevant: Annotated[Endpoint, shown("Relevant endpoint")]
    """The one that matters most, and would be primary alone."""
    additional: Annotated[Endpoint, shown("Additional endpoint")]
    """The one that the composite adds."""
    combine: Annotated[Combine, shown("Rule for components", advanced=True, choices=COMBINE_CHOICES)] = (
        "largest-and-mean"
    )
    """What an endpoint takes of its `components`: their largest probability and mean hazard ratio, as in CompARE,
    or with `joint` those of the first of them, as independent events."""
    copula: Annotated[CopulaName, shown("Copula", advanced=True)] = "frank"
    """The form of the dependence between the two times."""
    spearman: Annotated[float | None, shown("Spearman correlation")] = None
    """The rank correlation of the two latent times; 0.5 unless it or `kendall` is given."""
    kendall: Annotated[float | None, shown("Kendall correlation", advanced=True)] = None
    """In place of `spearman`."""
    orientation: Annotated[
        Literal["distribution", "survival"],
        shown(
            "The copula joins",
            advanced=True,
            choices={"distribution": "Distribution functions", "survival": "Survival functions"},
        ),
    ] = "distribution"
    """Which functions the copula joins. It matters for `gumbel` and `clayton` only."""
    follow_up: Annotated[FollowUp, shown("Follow-up", "time")] = 1
    """The time by which the probabilities hold."""

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.spearman is not None and self.kendall is not None:
            raise InvalidInput("conflicting_fields", "Give spearman or kendall, not both.", "/kendall")
        measure, correlation = self.dependence
        lowest, highest = self.correlation_range
        if not lowest <= correlation <= highest:
            raise InvalidInput(
                "correlation_out_of_reach",
                f"The {self.copula} copula cannot reach a {measure} correlation of {correlation:g}: its range is "
                f"{lowest:.4g} to {highest:.4g}. Choose a correlation in that range, or another copula.",
                f"/{measure}",
            )
        relevant, additional = self.margins
        if relevant.terminating and additional.terminating and relevant.probability + additional.probability >= 1:
            raise InvalidInput(
                "probabilities_too_large",
                "Both endpoints are terminating, so a patient has one at most, and their probabilities must sum to "
                f"less than 1. They sum to {relevant.probability + additional.probability:g}: beside "
                f"{relevant.probability:g}, the additional one must lie between 0 and {1 - relevant.probability:g}.",
                "/additional/probability",
            )
        return self

    @property
    def margins(self) -> tuple[Marginal, Marginal]:
        return self.relevant.margin(self.combine), self.additional.margin(self.combine)

    @property
    def dependence(self) -> tuple[Measure, float]:
        if self.kendall is not None:
            return "kendall", self.kendall
        return "spearman", 0.5 if self.spearman is None else self.spearman

    @property
    def correlation_range(self) -> tuple[float, float]:
        return correlation_range(self.copula, self.dependence[0])

    def implausible_effects(self) -> list[MeanEffect]:
        """The mean hazard ratios that the components cannot have together."""
        effects = []
        for role, endpoint in (("relevant", self.relevant), ("additional", self.additional)):
            if (parts := endpoint.components) and not endpoint.hazard_ratio and self.combine != "joint":
                (_, mean), (_, joint) = combined(parts, self.combine), combined(parts, "joint")
                effects.append(MeanEffect(role, "hazard ratio", mean, *hazard_ratio_range(parts), joint))
        return [effect for effect in effects if effect.is_implausible]

    def notices(self) -> list[Notice]:
        found, (of_probability, of_ratio) = [], rule_in_words(self.combine)
        for role, endpoint in (("relevant", self.relevant), ("additional", self.additional)):
            if endpoint.components:
                margin = endpoint.margin(self.combine)
                taken = [
                    f"{'the given' if endpoint.probability else of_probability} probability, {margin.probability:.4g}",
                    f"{'the given' if endpoint.hazard_ratio else of_ratio} hazard ratio, {margin.hazard_ratio:.4g}"
                    f"; it is {'' if margin.terminating else 'not '}terminating",
                ]
                found.append(components_notice(role, [part.name for part in endpoint.components], taken))
        return found
