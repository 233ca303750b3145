from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from riskset.engine.analyses.base import VETERAN, Times, in_group
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Estimate, Findings
from riskset.engine.analyses.groups import Grouped
from riskset.engine.analyses.results import Details, FitResult
from riskset.engine.analyses.step_curves import kaplan_meier_curve
from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch, Column
from riskset.engine.estimators.ranks.ordering import TIED_WITHIN
from riskset.engine.estimators.ranks.product_limit import Band, ProductLimit, limits
from riskset.engine.estimators.ranks.risk_sets import RiskSets
from riskset.engine.spec import Answer, shown

_MOST_POINTS = 20_000


class AtRisk(Answer):
    group: str | None
    time: float
    at_risk: float
    events: float
    """Up to and at that time."""


class KaplanMeierDetails(Details):
    at_risk: list[AtRisk]


class KaplanMeierResult(KaplanMeierDetails, FitResult):
    pass


class KaplanMeier(Grouped):
    """Survival curves with their medians, numbers at risk and restricted means."""

    kind: Literal["kaplan-meier"] = "kaplan-meier"
    times: Annotated[Times, shown("Landmark times", "times")] = Field(default_factory=list)
    """When to give survival, the restricted mean and the numbers at risk."""
    interval: Annotated[
        Band,
        shown(
            "Scale of the confidence band",
            advanced=True,
            choices={"log": "Log", "log-log": "Log-log", "plain": "Plain"},
        ),
    ] = "log"
    """The scale on which Greenwood's interval is formed."""

    title = "Kaplan-Meier curves"
    summary = "Kaplan-Meier curves, medians and restricted means"
    example_in_study: ClassVar[dict[str, Any]] = {"by": "arm", "times": [1]}
    example: ClassVar[dict[str, Any]] = VETERAN | {"by": "trt", "times": [180]}
    result = KaplanMeierResult

    def count_rows(self, columns: Mapping[str, Column]) -> int:
        return 3 * len(self.times) * self.count_groups(columns) if self.times else 0

    def compiled_gain(self) -> float:
        return 5

    def seconds(self, rows: int, terms: int = 0) -> float:
        return rows * (7e-8 + 1.5e-8 * len(self.times))

    def run(self, batch: Batch, context: Context) -> Findings:
        curves = {group: ProductLimit(RiskSets(part)) for group, part in self.groups(batch)}
        times = list(dict.fromkeys(self.times))
        findings = Findings()
        for group, curve in curves.items():
            findings.estimates.append(median_of(curve, group, self.interval, context))
            for time in times:
                survival, variance = curve.at(time)
                lower, upper = limits(survival, variance, context.critical, self.interval)
                warn_at_zero(survival, group, context)
                findings.estimates += [
                    Estimate("survival", survival, survival * np.sqrt(variance), lower, upper, group, time),
                    context.estimate("rmst", *curve.restricted_mean(time), group=group, time=time),
                ]
            if times:
                message = (
                    f"Follow-up{in_group(group)} ends before some of the times, so survival and rmst are null there."
                )
                context.warn(~curve.reaches(max(times)), "beyond_follow_up", message)
            if batch.entry is not None:
                message = (
                    f"The curve{in_group(group)} falls to 0 before the last patients enter, and stays there. "
                    "Start the analysis later, when more are at risk."
                )
                context.warn(((curve.survival[:, :-1] == 0) & (curve.events[:, 1:] > 0)).any(axis=1), "gap", message)
        self.add_differences(findings, ["rmst"], context)

        findings.extras = lambda: self._details(curves, times, context)
        return findings

    def _details(
        self, curves: dict[str | None, ProductLimit], times: list[float], context: Context
    ) -> KaplanMeierDetails:
        most = _MOST_POINTS // len(curves)
        drawn = [kaplan_meier_curve(curve, group, context, self.interval, most) for group, curve in curves.items()]
        message = f"A curve shows at most {most:,} of its times. The estimates use them all."
        context.warn(np.array([any(len(curve.distinct) > most for curve in curves.values())]), "curve_thinned", message)
        counts = [_at_risk(curve, group, time) for group, curve in curves.items() for time in times]
        return KaplanMeierDetails(curves=drawn, at_risk=counts)


def median_of(curve: ProductLimit, group: str | None, band: Band, context: Context) -> Estimate:
    """Its limits are where the confidence band crosses one half."""
    median, endless = curve.median()
    lower, upper = curve.median_limits(context.critical, band)
    message = f"The curve{in_group(group)} stays above one half, so its median is null."
    context.warn(np.isnan(median), "median_not_reached", message)
    message = f"The confidence band{in_group(group)} does not cross one half, so the median has no upper limit."
    context.warn(np.isnan(upper) & ~np.isnan(median), "limit_not_reached", message)
    message = (
        f"The curve{in_group(group)} is exactly one half until follow-up ends. The median given is the middle of that "
        "stretch, as in R; SAS gives none."
    )
    context.warn(endless, "median_ambiguous", message)
    # In a simulation, a band that never crosses is an interval without end, which covers.
    upper = np.where(np.isnan(upper), np.inf, upper)
    return Estimate("median", median, None, lower, upper, group, limits_stand_alone=True)


def warn_at_zero(survival: Array, group: str | None, context: Context) -> None:
    message = f"The Kaplan-Meier curve{in_group(group)} has fallen to 0, where it has no confidence limits."
    context.warn(survival == 0, "curve_at_zero", message)


def _at_risk(curve: ProductLimit, group: str | None, time: float) -> AtRisk:
    first = int(np.searchsorted(curve.time[0], time * (1 - TIED_WITHIN)))
    at_risk = curve.at_risk[0, first] if first < curve.time.shape[1] else 0.0
    return AtRisk(group=group, time=time, at_risk=at_risk, events=curve.events[0, : curve.rows_by(time)[0]].sum())
