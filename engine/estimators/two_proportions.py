"""The scales on which two proportions are compared, and the variance of that comparison."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple, TypeAlias

import numpy as np
from pydantic import Field
from scipy.special import expit, logit

from riskset.engine.arrays import Array, Value
from riskset.engine.errors import InvalidInput
from riskset.engine.spec import Notice

ScaleName: TypeAlias = Literal["risk-difference", "risk-ratio", "odds-ratio"]
Margin = Annotated[
    float,
    Field(ge=-10, le=10, description="The effect under the null: a risk difference, or the logarithm of a ratio."),
]
MARGIN_SLACK = 0.01
"""An effect within this share of the margin is the null, to the rounding of a request."""


def check_margin(scale: ScaleName, margin: float) -> None:
    if scale == "risk-difference" and abs(margin) >= 1:
        message = f"A margin on the risk difference must lie between -1 and 1; it is {margin:g}."
        raise InvalidInput("invalid_margin", message, "/margin")


def margin_notices(scale: ScaleName, margin: float, effect: float | None) -> list[Notice]:
    """`effect` is the true contrast, where it is known."""
    found = []
    if scale != "risk-difference" and _looks_like_a_ratio(margin):
        message = (
            f"On this scale a margin is a logarithm: {margin:g} is a ratio of {math.exp(margin):.3g}. "
            f"For a ratio of {margin:g}, give {math.log(margin):.4g}."
        )
        found.append(Notice(code="margin_is_a_logarithm", message=message))
    if margin and effect is not None and (effect - margin) / margin > MARGIN_SLACK:
        side, more = ("above", "more") if margin > 0 else ("below", "fewer")
        message = (
            f"The effect lies {side} the margin of {margin:g}, on the wrong side for non-inferiority, which cannot be "
            f"shown. All that a test can show is that treatment gives {more} events than control by over the margin. "
            "If that is not the aim, check the margin's sign: it is treatment less control."
        )
        found.append(Notice(code="wrong_side_of_margin", message=message))
    return found


def _looks_like_a_ratio(margin: float) -> bool:
    """A short figure from 0.5 up, or the reciprocal of one, that is not the logarithm of a round ratio."""
    if margin < 0.5:
        return False
    logarithm = math.log(round(20 * math.exp(margin)) / 20)
    if margin != round(margin, 2) and (margin == round(logarithm, 3) or abs(margin - logarithm) < 6e-5):
        return False
    return margin >= 1 or round(margin, 4) == margin or abs(round(1 / margin, 2) * margin - 1) < 1e-5


class Comparison(NamedTuple):
    contrast: Array
    se: Array
    z: Array


@dataclass(frozen=True, slots=True)
class Scale:
    link: Callable[[Value], Value]
    inverse: Callable[[Value], Value]
    variance: Callable[[Value], Value]
    """Of the link of a proportion, for one patient."""
    restricted: Callable[[Value, Value, Value, float], Value]
    """The control arm's proportion of greatest likelihood, given that the contrast is the margin."""

    def contrast(self, control: Value, treatment: Value) -> Value:
        return self.link(treatment) - self.link(control)

    def spread(self, control: Value, treatment: Value, share: Value) -> Value:
        """The contrast's standard deviation, for one patient; `share` is the control arm's."""
        return np.sqrt(self.variance(control) / share + self.variance(treatment) / (1 - share))

    def null_spread(self, control: Value, treatment: Value, share: Value, margin: float) -> Value:
        """At the pooled proportion, or with a margin at Farrington and Manning's."""
        if margin == 0:
            pooled = share * control + (1 - share) * treatment
            return self.spread(pooled, pooled, share)
        restricted = self.restricted(control, treatment, share, margin)
        return self.spread(restricted, np.clip(self.inverse(self.link(restricted) + margin), 0, 1), share)

    def compare(self, events: Array, patients: Array, margin: float, pooled: bool) -> tuple[Comparison, Array]:
        """From counts, control first. Where a 0 leaves z undefined, each of the four gains a half, and is marked."""
        sparse = ~np.isfinite((plain := self._compare(events, patients, margin, pooled)).z)
        return self._compare(events + sparse / 2, patients + sparse, margin, pooled) if sparse.any() else plain, sparse

    def _compare(self, events: Array, patients: Array, margin: float, pooled: bool) -> Comparison:
        (control, treatment), n = events / patients, patients.sum(axis=0)
        share = patients[0] / n
        contrast, se = self.contrast(control, treatment), self.spread(control, treatment, share) / np.sqrt(n)
        null_se = self.null_spread(control, treatment, share, margin) / np.sqrt(n) if pooled else se
        return Comparison(np.asarray(contrast), se, (contrast - margin) / null_se)


def _restricted_difference(control: Value, treatment: Value, share: Value, margin: float) -> Value:
    """The middle root of the score's cubic."""
    pooled = share * control + (1 - share) * treatment
    square = margin * (1 + share) - 1 - pooled
    linear = margin * (margin * share - 1 - 2 * share * control) + pooled
    constant = share * control * margin * (1 - margin)
    radius = np.sqrt(square**2 / 9 - linear / 3)
    angle = np.arccos(np.clip((square**3 / 27 - square * linear / 6 + constant / 2) / radius**3, -1, 1))
    return np.clip(2 * radius * np.cos((np.pi + angle) / 3) - square / 3, 0, 1)


def _restricted_ratio(control: Value, treatment: Value, share: Value, margin: float) -> Value:
    ratio, pooled = np.exp(margin), share * control + (1 - share) * treatment
    linear = ratio * (1 - share + share * control) + share + (1 - share) * treatment
    return 2 * pooled / (linear + np.sqrt(np.maximum(linear**2 - 4 * ratio * pooled, 0)))


def _restricted_odds(control: Value, treatment: Value, share: Value, margin: float) -> Value:
    excess, pooled = np.expm1(margin), share * control + (1 - share) * treatment
    linear = 1 + excess * (1 - share - pooled)
    return 2 * pooled / (linear + np.sqrt(linear**2 + 4 * share * excess * pooled))


SCALES: Mapping[ScaleName, Scale] = {
    "risk-difference": Scale(lambda p: p, lambda p: p, lambda p: p * (1 - p), _restricted_difference),
    "risk-ratio": Scale(np.log, np.exp, lambda p: (1 - p) / p, _restricted_ratio),
    "odds-ratio": Scale(logit, expit, lambda p: 1 / (p * (1 - p)), _restricted_odds),
}
