"""Mean survival with a fitted tail, plain or weighted by the quality of life."""

from collections.abc import Iterator
from typing import TypeVar

from riskset.engine.analyses.means.hybrid_mean import HybridMean, HybridResult
from riskset.engine.analyses.means.quality_adjusted_mean import QualityAdjustedMean
from riskset.engine.analyses.means.tails import DISCOUNTED, WithTail
from riskset.engine.analyses.results import FitResult
from riskset.reports.kinds.analyses.base import FitPresenter
from riskset.reports.kinds.analyses.subject import FitT
from riskset.reports.plots.canvas import Plot
from riskset.reports.plots.residuals import residuals_plot
from riskset.reports.plots.states import states_plot
from riskset.reports.plots.survival import NamedCurve
from riskset.reports.plots.tails import Joined, tails_plot
from riskset.reports.printing import Draft
from riskset.reports.words import DIFFERENCE, entered_percent, in_words, joined, percent, term_in_words, within_sentence

TailT = TypeVar("TailT", bound=WithTail)


class MeanPresenter(FitPresenter[TailT, FitT]):
    @property
    def horizon(self) -> str:
        return self.unit.entered(self.request.horizon) if self.request.horizon else "lifetime"

    @property
    def reach(self) -> str:
        """How far the mean counts, and by which tail."""
        until = f"to {self.horizon}" if self.request.horizon else "over a lifetime"
        return f"{until} ({within_sentence(self.request.family)} tail)"

    def discounted(self) -> Iterator[str | None]:
        if self.request.discount is not None:
            yield self.sentence(f"Discounted at {entered_percent(self.request.discount)} a year, it", DISCOUNTED)
            yield self.difference(DISCOUNTED)

    def facts(self) -> dict[str, str]:
        return super().facts() | {"Family of the tail": in_words(self.request.family), "Horizon": self.horizon}


class HybridMeanPresenter(MeanPresenter[HybridMean, HybridResult]):
    method = (
        "Mean survival is the area under the Kaplan-Meier curve up to tau, plus the area under a fitted parametric "
        "tail beyond it (Gong and Fang, 2012). Its variance sums each patient's influence on both parts. The tail is "
        "an extrapolation: judge it by its share of the mean and by the residuals."
    )
    said_elsewhere = (*FitPresenter.said_elsewhere, "tau.")
    times = ("mean", DISCOUNTED, "rmst", "tail")

    def headline(self) -> str:
        return self.briefly(f"Mean survival {self.reach}", "mean")

    def findings(self) -> Iterator[str | None]:
        yield self.sentence(f"Mean survival {self.reach}", "mean")
        yield self.difference("mean")
        yield from self.discounted()
        shares = (
            f"{percent(tail.share)} of the mean{'' if tail.group is None else f' for {self.group_name(tail.group)}'} "
            f"(beyond {self.unit.rounded(tail.tau)})"
            for tail in self.result.tails
        )
        yield f"The extrapolated tail makes up {joined(shares, 8)}."

    def arrange(self, draft: Draft) -> None:
        super().arrange(draft)
        if draft.name == "tails":
            draft.drop(*(key for key in draft.columns if key.startswith("model.") and ".parameters." not in key))
            draft.notes.append(f"The family is {within_sentence(self.request.family)}.")

    def curves(self) -> list[NamedCurve]:
        return [named for named in super().curves() if named.curve.source != "tail"]

    def drawings(self) -> Iterator[Plot]:
        curves = {(curve.group, curve.source): curve for curve in self.result.curves}
        groups = [
            Joined(
                self.group_name(tail.group), curves[tail.group, "kaplan-meier"], curves[tail.group, "tail"], tail.tau
            )
            for tail in self.result.tails
        ]
        yield tails_plot(groups, self.result.tail_from, in_words(self.request.family), self.time_axis)
        yield from self.curve_plots()
        if residuals := [(self.group_name(part.group), part) for part in self.result.diagnostics if part.residual]:
            yield residuals_plot(residuals, in_words(self.request.family))
        yield from self.estimate_plots()


class QualityAdjustedMeanPresenter(MeanPresenter[QualityAdjustedMean, FitResult]):
    method = (
        "The mean time spent in each health state is the difference between the hybrid means of its end and of its "
        "start. These times are weighted by their utilities and summed. The variance combines each patient's "
        "influence on all the curves."
    )
    times = ("mean", DISCOUNTED, *(f"state_{number}" for number in range(1, 11)))

    @classmethod
    def term_name(cls, options: QualityAdjustedMean, term: str) -> str:
        names = {f"state_{number}": f"time in state {number}" for number in range(1, len(options.states) + 1)}
        names |= {"mean": "quality-adjusted mean", f"mean{DIFFERENCE}": "difference: quality-adjusted mean"}
        return names.get(term) or term_in_words(term)

    @property
    def reach(self) -> str:
        if not self.request.restricted:
            return super().reach
        return "within follow-up" if self.request.tau is None else f"to {self.unit.entered(self.request.tau)}"

    def facts(self) -> dict[str, str]:
        return FitPresenter.facts(self) | {"Horizon": self.reach} if self.request.restricted else super().facts()

    def headline(self) -> str:
        return self.briefly(f"Quality-adjusted mean {self.reach}", "mean")

    def findings(self) -> Iterator[str | None]:
        yield self.sentence(f"Quality-adjusted mean survival {self.reach}", "mean")
        yield self.difference("mean")
        yield from self.discounted()
        for number, state in enumerate(self.request.states, 1):
            name = f"The mean time in state {number} (until {state.time}, utility {state.utility:g})"
            yield self.sentence(name, f"state_{number}")

    def drawings(self) -> Iterator[Plot]:
        count = len(self.request.states)
        by_group = {
            self.group_name(row.group) or "": self.result.curves[index * count : (index + 1) * count]
            for index, row in enumerate(self.rows("mean"))
        }
        yield states_plot(by_group, self.request.states, not self.request.restricted, self.time_axis)
        yield from super().drawings()
