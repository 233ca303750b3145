"""The scales on which two proportions are compared, and the variance of that comparison."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple, TypeAlias

import numpy as np
from pydantic import Field
from scipy.special import expit, logit

from riskset.engine.arrays import Array, Value
from riskset.engine.errors import InvalidInput

ScaleName: TypeAlias = Literal["risk-difference", "risk-ratio", "odds-ratio"]
Margin = Annotated[
    float,
    Field(ge=-10, le=10, description="The effect under the null: a risk difference, or the logarithm of a ratio."),
]


def check_margin(scale: ScaleName, margin: float) -> None:
    if scale == "risk-difference" and abs(margin) >= 1:
        message = f"A margin on the risk difference must lie between -1 and 1; it is {margin:g}."
        raise InvalidInput("invalid_margin", message, "/margin")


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
