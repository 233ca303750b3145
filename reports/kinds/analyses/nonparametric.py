"""Kaplan-Meier's and Turnbull's curves, and the difference of medians."""

from collections.abc import Iterator

from riskset.engine.analyses.kaplan_meier import FOLLOW_UP, QUANTILE, RMST_RATIO, KaplanMeier, KaplanMeierResult
from riskset.engine.analyses.nonparametric.median_difference import MedianDifference, MedianDifferenceResult
from riskset.engine.analyses.nonparametric.turnbull import Turnbull, TurnbullResult
from riskset.reports.kinds.analyses.base import FitPresenter
from riskset.reports.plots.canvas import Plot
from riskset.reports.plots.proportionality import log_cumulative_hazard_plots


class KaplanMeierPresenter(FitPresenter[KaplanMeier, KaplanMeierResult]):
    method = (
        "Survival is the product-limit estimate of Kaplan and Meier, with Greenwood's variance. The median is the "
        "first time at which it reaches one half, and its limits are where the confidence band does. The restricted "
        "mean is the area under the curve up to the stated time. Median follow-up is the median of the curve on "
        "which censoring is the event."
    )

    def findings(self) -> Iterator[str | None]:
        yield self.sentence("The Kaplan-Meier median", "median")
        for time in self.landmarks("survival"):
            yield self.sentence("Survival", "survival", time)
            yield self.difference("survival", time)
            yield self.sentence("The restricted mean", "rmst", time)
            yield self.difference("rmst", time)
            yield self.sentence("The ratio of restricted means", RMST_RATIO, time)
        for term in [f"{QUANTILE}{share!r}" for share in dict.fromkeys(self.request.quantiles)][:4]:
            yield self.sentence(f"The {self.term_name(self.request, term)}", term)
        if any(row.estimate is not None for row in self.rows(FOLLOW_UP)):
            yield self.sentence("Median follow-up", FOLLOW_UP)

    def drawings(self) -> Iterator[Plot]:
        yield from super().drawings()
        yield from log_cumulative_hazard_plots(self.curves(), self.time_axis)


class TurnbullPresenter(FitPresenter[Turnbull, TurnbullResult]):
    method = (
        "Survival is Turnbull's nonparametric maximum-likelihood estimate for interval-censored data. The data do not "
        "say how the curve falls inside an interval that carries probability."
    )

    def findings(self) -> Iterator[str | None]:
        yield self.sentence("By Turnbull's estimate for interval-censored times, the median", "median")
        for time in self.landmarks("survival"):
            yield self.sentence("Survival", "survival", time)
        if resamples := self.request.resamples:
            yield f"The intervals are percentiles of {resamples:,} bootstrap resamples."


class MedianDifferencePresenter(FitPresenter[MedianDifference, MedianDifferenceResult]):
    method = (
        "Medians are those of the Kaplan-Meier curves. The interval of their difference is a percentile bootstrap, "
        "with patients resampled within their groups."
    )

    def headline(self) -> str:
        return self.briefly(f"Difference in medians from {self.control}", "median_difference")

    def findings(self) -> Iterator[str | None]:
        yield self.sentence("The Kaplan-Meier median", "median")
        yield self.difference("median")
        yield f"The interval of a difference is from {self.result.resamples:,} bootstrap resamples."
