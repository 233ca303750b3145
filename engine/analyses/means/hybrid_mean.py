from typing import Any, ClassVar, Literal

import numpy as np

from riskset.engine.analyses.base import VETERAN, in_group
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Findings
from riskset.engine.analyses.means.tail_jump import warn_of_jump
from riskset.engine.analyses.means.tails import DISCOUNTED, Hybrid, WithTail
from riskset.engine.analyses.regression.fitted import Fitted
from riskset.engine.analyses.regression.fitted_details import fitted_model
from riskset.engine.analyses.regression.residuals import cox_snell
from riskset.engine.analyses.results import Curve, Details, FitResult
from riskset.engine.analyses.step_curves import kaplan_meier_curve
from riskset.engine.data.batch import Batch
from riskset.engine.families.links import IDENTITY, LOG
from riskset.engine.families.model import Model
from riskset.engine.scenario.truth import Truth
from riskset.engine.spec import Answer, Number


class Tail(Answer):
    group: str | None
    tau: float
    events: float
    """How many the tail was fitted to."""
    share: Number
    """Of the mean; the larger it is, the more the mean rests on the family."""
    model: Model | None


class HybridDetails(Details):
    tau: float | dict[str, float]
    """By group, where there are groups."""
    tail_from: float | None
    tails: list[Tail]


class HybridResult(HybridDetails, FitResult):
    pass


class HybridMean(WithTail):
    """Mean survival: the area under Kaplan-Meier's curve, and a parametric tail where follow-up ends."""

    kind: Literal["hybrid-mean"] = "hybrid-mean"

    title = "Mean survival with a fitted tail"
    summary = "Mean survival from Kaplan-Meier with a fitted tail"
    example_in_study: ClassVar[dict[str, Any]] = {"by": "arm", "family": "weibull", "horizon": 20}
    example: ClassVar[dict[str, Any]] = VETERAN | {"family": "weibull", "tau": 400, "by": "trt"}
    result = HybridResult

    def run(self, batch: Batch, context: Context) -> Findings:
        findings, hybrids = Findings(), {}
        for group, part in self.groups(batch):
            found = hybrids[group] = self.hybrid(part, context, group)
            warn_of_jump(found, in_group(group), context)
            areas = {"mean": found.restricted + found.tail, "rmst": found.restricted, "tail": found.tail}
            findings.estimates += [
                context.estimate(term, *area.with_error(part), LOG if term == "tail" else IDENTITY, group=group)
                for term, area in areas.items()
            ]
            message = f"Over half of the mean{in_group(group)} lies in the tail, so it rests mostly on the family."
            context.warn(
                np.isfinite(found.tail.value) & (found.tail.value > found.restricted.value), "long_tail", message
            )
        self.add_differences(findings, ["mean"], context)
        for group, part in self.groups(batch):
            if discounted := hybrids[group].discounted:
                findings.estimates.append(context.estimate(DISCOUNTED, *discounted.with_error(part), group=group))
        self.add_differences(findings, [DISCOUNTED], context)

        findings.extras = lambda: self._details(hybrids, context)
        return findings

    def _details(self, hybrids: dict[str | None, Hybrid], context: Context) -> HybridDetails:
        tails = [self._tail(found, group, context) for group, found in hybrids.items()]
        curves = [kaplan_meier_curve(found.curve, group, context) for group, found in hybrids.items()]
        return HybridDetails(
            tau={str(tail.group): tail.tau for tail in tails} if self.by else tails[0].tau,
            tail_from=self.tail_from,
            tails=tails,
            curves=curves + [self._tail_curve(found, group) for group, found in hybrids.items()],
            diagnostics=[cox_snell(found.fit.problem.batch, found.spent, group) for group, found in hybrids.items()],
        )

    def truth_in_group(self, term: str, time: float | None, truth: Truth) -> float | None:
        if term == DISCOUNTED:
            return self.true_discounted_mean(truth, self.horizon)
        mean = self.true_mean(truth)
        if term == "mean":
            return mean
        area = self.true_restricted_mean(truth)
        return area if term == "rmst" else None if mean is None or area is None else mean - area

    def _tail(self, found: Hybrid, group: str | None, context: Context) -> Tail:
        fitted, used = Fitted(found.fit, found.fit.form, context), found.fit.problem.batch
        share = found.tail.value / (found.restricted + found.tail).value
        events = used.total(1.0 * used.event)[0]
        return Tail(group=group, tau=found.tau[0], events=events, share=share[0], model=fitted_model(fitted, self.cure))

    def _tail_curve(self, found: Hybrid, group: str | None) -> Curve:
        stop = self.horizon or 2 * max(found.tau[0], found.curve.last_time[0])
        times = np.linspace(found.tau[0], stop, 80)
        return Curve(group=group, source="tail", time=times.tolist(), survival=found.survival(times).tolist())
