"""An endpoint that is the first of several events: the rules that give it one effect, and the effects possible."""

import math
from collections.abc import Sequence
from functools import lru_cache
from statistics import fmean
from typing import Annotated, Literal, NamedTuple, TypeAlias

import numpy as np
from pydantic import Field

from riskset.engine.arrays import Array
from riskset.engine.errors import listed
from riskset.engine.scenario.endpoints.dependence import COPULAS, copula_at
from riskset.engine.spec import Name, Notice, Positive, Spec, shown

Combine: TypeAlias = Literal["largest-and-mean", "joint"]
COMBINE_CHOICES = {"largest-and-mean": "Largest probability, mean effect", "joint": "As independent events"}
EventProbability = Annotated[float, Field(ge=1e-8, lt=1)]
HazardRatio = Annotated[float, Field(ge=1e-3, le=1e3)]

MOST_COMPONENTS = 50
CORRELATIONS = (0, 0.1, 0.3, 0.5, 0.7, 0.9)
TIMES = np.arange(1, 101) / 100
"""As shares of the follow-up."""
# Unless the components are equally common, their mean is nearly always a little outside their range.
_SLACK = 0.05  # of the effect, and so about a tenth of the endpoint's own size


class Component(Spec):
    name: Annotated[Name, shown("Name")]
    """Of the event, as the protocol's paragraph should call it."""
    probability: Annotated[EventProbability, shown("Probability on control", "probability")]
    """Of observing the event in the control arm by `follow_up`."""
    hazard_ratio: Annotated[HazardRatio, shown("Hazard ratio", "ratio")]
    """Treatment over control."""
    shape: Annotated[Positive, shown("Weibull shape", advanced=True)] = 1
    """Of its Weibull law: under 1 the hazard falls, over 1 it rises."""
    terminating: Annotated[bool, shown("Ends observation")] = False
    """Whether the event, as death does, ends the observation of the others."""


def combined(parts: Sequence[Component], rule: Combine) -> tuple[float, float]:
    """The control arm's probability, and the hazard ratio."""
    ratios = [part.hazard_ratio for part in parts]
    if rule == "largest-and-mean":
        return max(part.probability for part in parts), fmean(ratios)
    hazards = [-math.log1p(-part.probability) for part in parts]
    return min(-math.expm1(-sum(hazards)), math.nextafter(1, 0)), fmean(ratios, hazards)


def first_event(parts: Sequence[Component], spearman: float) -> tuple[float, Array]:
    """The control arm's probability and the hazard ratio at `TIMES`. Frank's copula joins one margin at a time."""
    family, theta = copula_at("frank", "spearman", spearman)
    total, rate = np.zeros((2, 2, len(TIMES)))
    steepest = max(part.shape for part in parts)  # it cancels in the ratio, and keeps the rates in range
    with np.errstate(all="ignore"):
        for index, part in enumerate(parts):
            control = -math.log1p(-part.probability) * np.maximum(TIMES**part.shape, 1e-200)
            own = np.outer([1, part.hazard_ratio], control)
            own_rate = part.shape / steepest * own
            if index == 0:
                total, rate = own, own_rate
            else:
                total, by_earlier, by_own = COPULAS[family].on_survival(total, own, np.array(theta))
                rate = by_earlier * rate + by_own * own_rate
        return -math.expm1(-total[0, -1]), rate[1] / rate[0]


@lru_cache(maxsize=256)
def hazard_ratio_range(parts: tuple[Component, ...]) -> tuple[float, float]:
    """Over time and the usual correlations."""
    ratios = [first_event(parts, spearman)[1] for spearman in CORRELATIONS]
    return float(np.min(ratios)), float(np.max(ratios))


class MeanEffect(NamedTuple):
    """The mean of an endpoint's components' effects, beside what their first event can have."""

    role: str
    measure: str
    mean: float
    lowest: float
    highest: float
    joint: float

    @property
    def is_implausible(self) -> bool:
        values = np.array([self.mean, self.lowest, self.highest])
        mean, lowest, highest = values if self.measure == "risk difference" else np.log(values)
        return bool(max(lowest - mean, mean - highest) > _SLACK * abs(mean) + 1e-9)

    def in_words(self) -> str:
        digits = next((n for n in (3, 4, 5) if len({f"{x:.{n}g}" for x in self[2:5]}) == 3), 6)
        return (
            f"The {self.role} endpoint takes the mean of its components' {self.measure}s, {self.mean:.{digits}g}, "
            f"which lies outside the range of {self.lowest:.{digits}g} to {self.highest:.{digits}g} that is plausible "
            f"for them together; as independent events they give {self.joint:.{digits}g}."
        )


def implausible_notice(effects: Sequence[MeanEffect], consequence: str = "") -> Notice:
    sentences = [*(effect.in_words() for effect in effects), consequence]
    cure = 'Set combine to "joint", or give the endpoint its own probability and effect.'
    return Notice(code="outside_plausible_range", message=" ".join([*filter(None, sentences), cure]))


def components_notice(role: str, names: Sequence[str], taken: Sequence[str]) -> Notice:
    return Notice(
        code="components_combined",
        message=f"The {role} endpoint is made of the components {listed(names)}, and takes {', and '.join(taken)}. "
        "The design combine-components gives the plausible ranges.",
    )


def rule_in_words(rule: Combine) -> tuple[str, str]:
    """Whose probability an endpoint takes, and whose effect."""
    return ("their joint", "their joint") if rule == "joint" else ("their largest", "their mean")
