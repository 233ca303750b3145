from collections.abc import Mapping
from dataclasses import replace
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
from riskset.engine.families.links import LOG
from riskset.engine.scenario.truth import Truth
from riskset.engine.spec import Answer, Probability, finite, shown

_MOST_POINTS = 20_000
QUANTILE, FOLLOW_UP, RMST_RATIO = "quantile_", "median_follow_up", "rmst_ratio"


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
    quantiles: Annotated[list[Probability], Field(max_length=20), shown("Quantiles", advanced=True)] = Field(
        default_factory=list
    )
    """Shares such as 0.25 and 0.75: each gives the time by which that share has had the event."""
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
        return rows * self.count_groups(columns) if (rows := 5 * len(self.times) + len(self.quantiles)) else 0

    def compiled_gain(self) -> float:
        return 5

    def seconds(self, rows: int, terms: int = 0) -> float:
        return rows * (1.4e-7 + 1.5e-8 * len(self.times) + 6e-8 * len(self.quantiles))

    def precedence(self, term: str) -> int:
        return term != "rmst_difference"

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
        self.add_differences(findings, ["survival"], context)
        self._add_rmst_ratios(findings, context)
        for group, curve in curves.items():
            findings.estimates += [
                self._quantile(curve, share, group, context) for share in dict.fromkeys(self.quantiles)
            ]
        if context.single:  # it describes the data, and has no true value for a simulation to measure it by
            findings.estimates += [self._follow_up(curve.sets.batch, group, context) for group, curve in curves.items()]

        findings.extras = lambda: self._details(curves, times, context)
        return findings

    def _add_rmst_ratios(self, findings: Findings, context: Context) -> None:
        rows = {
            (row.group, row.time): row for row in findings.estimates if row.term == "rmst" and row.group is not None
        }
        control = self.control_of([group for group, _ in rows]) if rows else ""
        for (group, time), row in rows.items():
            if group != control:
                base = rows[control, time]
                assert row.se is not None and base.se is not None
                ratio, of_log = row.value / base.value, np.hypot(row.se / row.value, base.se / base.value)
                labels: dict[str, Any] = {"group": group, "time": time}
                message = "A restricted mean is 0, so rmst_ratio is null."
                context.warn(row.value * base.value == 0, "no_test", message)
                ratio = np.where(np.isfinite(of_log), ratio, np.nan)
                findings.estimates.append(context.estimate(RMST_RATIO, ratio, ratio * of_log, LOG, **labels))
                findings.tests.append(context.z_test(RMST_RATIO, "wald", np.log(ratio) / of_log, **labels))

    def _quantile(self, curve: ProductLimit, share: float, group: str | None, context: Context) -> Estimate:
        found = self._crossing(f"{QUANTILE}{share!r}", curve, 1 - share, group, context)
        message = f"The curve{in_group(group)} stays above {1 - share:g}, so {found.term} is null."
        context.warn(np.isnan(found.value), "quantile_not_reached", message)
        return found

    def _follow_up(self, batch: Batch, group: str | None, context: Context) -> Estimate:
        """The median of the curve on which censoring is the event."""
        censored = ~batch.event if batch.present is None else ~batch.event & batch.present
        if batch.entry is not None:
            censored &= (batch.time > batch.entry) | (batch.entry == 0)
        return self._crossing(FOLLOW_UP, ProductLimit(RiskSets(replace(batch, event=censored))), 0.5, group, context)

    def _crossing(self, term: str, curve: ProductLimit, level: float, group: str | None, context: Context) -> Estimate:
        lower, upper = curve.limits_at(level, context.critical, self.interval)
        upper = np.where(np.isnan(upper), np.inf, upper)
        return Estimate(term, curve.time_at(level)[0], None, lower, upper, group, limits_stand_alone=True)

    def true_value(self, estimate: Estimate, truth: Truth) -> float | None:
        if estimate.term != RMST_RATIO:
            return super().true_value(estimate, truth)
        own, gain = (
            Grouped.true_value(self, replace(estimate, term=term), truth) for term in ("rmst", "rmst_difference")
        )
        return None if own is None or gain is None or own == gain else own / (own - gain)

    def truth_in_group(self, term: str, time: float | None, truth: Truth) -> float | None:
        if term.startswith(QUANTILE) and truth.arms:
            return finite(truth.time_of(1 - float(term.removeprefix(QUANTILE))))
        return super().truth_in_group(term, time, truth)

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
