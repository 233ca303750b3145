"""The test that a binary design sizes: the outcome is whether a patient's event was seen."""

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Estimate, Findings
from riskset.engine.analyses.groups import Grouped
from riskset.engine.data.batch import Batch
from riskset.engine.errors import InvalidInput
from riskset.engine.estimators.two_proportions import (
    MARGIN_SLACK,
    SCALES,
    Margin,
    ScaleName,
    check_margin,
    margin_notices,
)
from riskset.engine.scenario.truth import Truth
from riskset.engine.spec import Notice, finite, shown

_TERMS = {"risk-difference": "risk_difference", "risk-ratio": "log_risk_ratio", "odds-ratio": "log_odds_ratio"}


class TwoProportions(Grouped):
    """Its `z` is treatment less control less the margin, so that below 0 is benefit."""

    kind: Literal["two-proportions"] = "two-proportions"
    scale: Annotated[
        ScaleName,
        shown(
            "Effect measure",
            choices={"risk-difference": "Risk difference", "risk-ratio": "Risk ratio", "odds-ratio": "Odds ratio"},
        ),
    ] = "risk-difference"
    """The scale on which the arms are compared."""
    pooled: Annotated[bool, shown("Pooled variance", advanced=True)] = True
    """Whether the test takes its variance at the null's proportions, or at the observed ones."""
    margin: Annotated[Margin, shown("Non-inferiority margin")] = 0

    title = "Test of two proportions"
    summary = "A test of two proportions, as a difference, a ratio or an odds ratio"
    example_in_study: ClassVar[dict[str, Any]] = {"by": "arm"}
    takes_intervals = True
    only_in_simulations = True

    @model_validator(mode="after")
    def _margin_suits_the_scale(self) -> Self:
        check_margin(self.scale, self.margin)
        return self

    def seconds(self, rows: int, terms: int = 0) -> float:
        return 5e-9 * rows

    def run(self, batch: Batch, context: Context) -> Findings:
        _, levels = self.levels(batch, at_least=2)
        if len(levels) > 2:
            raise InvalidInput("too_many_groups", f"{self.kind} compares two groups; by has {len(levels)}.", "/by")
        control, parts = self.control_of(levels), dict(self.groups(batch))
        treated = levels[levels[0] == control]
        arms = parts[control], parts[treated]
        events = np.array([np.count_nonzero(arm.event, axis=1) for arm in arms])
        patients = np.array([arm.total() for arm in arms])

        empty = (patients == 0).any(axis=0)
        context.refuse(empty, "empty_group", "A group has no patients.", "/by")
        (contrast, se, z), sparse = SCALES[self.scale].compare(events, patients, self.margin, self.pooled)
        message = "A count of 0 left the statistic undefined, so half a patient was added to each of the four counts."
        context.warn(sparse & ~empty, "zero_count", message)

        test = "unpooled" if not self.pooled else "farrington-manning" if self.margin else "pooled"
        estimate = context.estimate(_TERMS[self.scale], contrast, se, group=treated)
        return Findings([estimate], [context.z_test("treatment", test, z, benefit=-1)]).void(empty)

    def margin_notices(self, truth: Truth, sides: int) -> list[Notice]:
        """For a scenario that the test has run on."""
        if not self.margin:
            return []
        levels = truth.levels(self.by or "")
        effect = self._true_contrast(levels[levels[0] == self.control_of(levels)], truth)
        if (found := margin_notices(self.scale, self.margin, effect)) or effect is None or sides == 2:
            return found
        upwards = self.direction in ("harm", "greater")
        if (self.margin - effect if upwards else effect - self.margin) <= MARGIN_SLACK * abs(self.margin):
            return []
        sought, actual, cure = ("above", "below", "benefit") if upwards else ("below", "above", "harm")
        message = (
            f"The one-sided test looks for an effect {sought} the margin of {self.margin:g}, and the scenario's lies "
            f"{actual} it, so its rejections are false ones. For the power, set direction to {cure}, or check the "
            "margin's sign: it is treatment less control."
        )
        return [Notice(code="wrong_side_of_margin", message=message)]

    def true_value(self, estimate: Estimate, truth: Truth) -> float | None:
        return self._true_contrast(estimate.group, truth)

    def _true_contrast(self, treated: str | None, truth: Truth) -> float | None:
        """Known where every patient is followed for the same time."""
        scenario, by = truth.scenario, self.by or ""
        end = scenario.censoring and scenario.censoring.time
        competing = scenario.competing or (scenario.endpoints and truth.endpoint not in (None, "composite"))
        if not end or scenario.accrual or scenario.dropout or scenario.visits or competing:
            return None
        control, treatment = (
            truth.given({by: level}).summary("proportion", end)
            for level in (self.control_of(truth.levels(by)), treated)
        )
        return None if control is None or treatment is None else finite(SCALES[self.scale].contrast(control, treatment))
