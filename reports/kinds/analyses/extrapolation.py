"""Lifetime extrapolation."""

from collections.abc import Iterator, Sequence
from typing import ClassVar

from riskset.engine.analyses.extrapolation.analysis import Extrapolation
from riskset.engine.analyses.extrapolation.request import AVERAGE
from riskset.engine.analyses.extrapolation.results import ExtrapolationResult, LifeYears
from riskset.reports.inputs import Input
from riskset.reports.kinds.analyses.base import FitPresenter
from riskset.reports.kinds.base import KeyFigure
from riskset.reports.plots.canvas import Plot
from riskset.reports.plots.lifetime import GroupCurves, Lifetimes, lifetime_plots
from riskset.reports.printing import Column, Draft
from riskset.reports.tables import Columns, flattened, record_of, stacked
from riskset.reports.words import (
    MISSING,
    counted,
    entered_percent,
    in_words,
    interval,
    joined,
    percent,
    rounded,
    shown,
    within_sentence,
)

_LIFE_YEARS = {"life_years": "Life-years", "discounted_life_years": "Discounted life-years"}


class ExtrapolationPresenter(FitPresenter[Extrapolation, ExtrapolationResult]):
    method = (
        "Each model is fitted to each group apart by maximum likelihood. With a life table, a model with cure or on "
        "the excess hazard has the cohort's background hazard added to its own, and any other is never let fall below "
        "it. Life-years are the area under the finished curve up to the horizon. The average weights the models' "
        "curves by their Akaike weights in each group. Limits are percentiles over draws of the parameters from their "
        "normal law; in a draw of the average, each group takes one model by those weights. The weights judge the fit "
        "to the data alone, and say nothing of which extrapolation is plausible."
    )
    leading_tables = ("models", "differences", "estimates", "survival_by_cycle", "parameters")
    plotted_tables = ("curves", "survival", "model_curves", "observed_hazards", "background", "fits")
    not_tables = ("summary", "parameters", "fits", "waning_rule")
    times: ClassVar[tuple[str, ...]] = ()

    def methods(self) -> list[str]:
        return [self.method, *filter(None, [self.result.waning_rule])]

    @property
    def horizon(self) -> str:
        return f"{rounded(self.request.horizon / self.request.year)} years"

    @property
    def model_names(self) -> dict[str, str]:
        return {model.label: model.name or in_words(model.family) for model in self.request.models} | {
            AVERAGE: "Average"
        }

    def facts(self) -> dict[str, str]:
        return super().facts() | {
            "Horizon": self.horizon,
            "Discount": f"{entered_percent(self.request.discount)} a year",
        }

    def headline(self) -> str:
        term = "discounted_life_years" if self.request.discount else "life_years"
        if self.result.differences:
            return self.briefly(f"{_LIFE_YEARS[term]} gained over {self.horizon}", f"{term}_difference")
        return self.briefly(f"{_LIFE_YEARS[term]} over {self.horizon}", term)

    def key_figures(self) -> Iterator[KeyFigure]:
        yield from super().key_figures()
        for row in self.rows("life_years")[:3]:
            name = ", ".join(filter(None, ("Life-years", self.group_name(row.group))))
            yield KeyFigure(label=name, value=self.figure(row, whole=False), note=self._span(row.lower, row.upper))

    def findings(self) -> Iterator[str | None]:
        request = self.request
        apart = " in each group" if self.by else ""
        first, *others = request.models
        models = counted(len(request.models), "model") if others else f"one model ({self.model_names[first.label]})"
        yield f"Survival was extrapolated to {self.horizon} by {models}{apart}."
        if request.background:
            yield "No hazard falls below the one that the life table gives these patients."
        if waning := request.waning:
            start, end = (rounded(time / request.year) for time in (waning.start, waning.to))
            course = f"ends at {end}" if start == end else f"wanes from {start} to {end}"
            yield f"The treatment's effect {course} years{' under each model' if others else ''}."
        if len(request.models) > 1:
            yield f"The best fit by AIC is {joined(self._best_fits(), 6)}."
            yield self.sentence("Averaged over the models, the number of life-years", "life_years")
        else:
            yield self.sentence("The number of life-years", "life_years")
        yield self.difference("life_years")
        if request.discount:
            discounted = f"Discounted at {entered_percent(request.discount)} a year, the number of life-years"
            yield self.sentence(discounted, "discounted_life_years")
            yield self.difference("discounted_life_years")
        yield from self._spread()

    def _best_fits(self) -> Iterator[str]:
        for group in dict.fromkeys(row.group for row in self.result.summary):
            if fitted := [row for row in self.result.summary if row.group == group and row.weight is not None]:
                best = max(fitted, key=lambda row: row.weight or 0)
                whose = "" if group is None else f" for {self.group_name(group)}"
                model = next(model for model in self.request.models if model.label == best.model)
                yield f"{model.name or within_sentence(model.family)}{whose} (weight {percent(best.weight, 0)})"

    def _spread(self) -> Iterator[str]:
        rows: Sequence[LifeYears] = self.result.differences or self.result.summary
        known: dict[str | None, list[float]] = {}
        for row in rows:
            if row.model != AVERAGE and row.life_years is not None:
                known.setdefault(row.group, []).append(row.life_years)
        spans = [
            f"from {rounded(min(years))} to {rounded(max(years))}"
            + (f" for {self.group_name(group)}" if len(known) > 1 else "")
            for group, years in known.items()
            if len(years) > 1
        ]
        if spans:
            what = "the gain in life-years runs" if self.result.differences else "the life-years run"
            yield f"Across the models, {what} {joined(spans, 6)}."
        shares = [
            percent(row.extrapolated_share, 0) + ("" if row.group is None else f" for {self.group_name(row.group)}")
            for row in self.result.summary
            if row.model == AVERAGE and row.extrapolated_share is not None
        ]
        yield f"The share of life-years that lies beyond follow-up is {joined(shares, 6)}."

    def own_tables(self) -> dict[str, Columns]:
        """The sheets from which an economic model is built."""
        result = self.result
        parameters = (
            row.model_dump(exclude={"cholesky"}) | {f"cholesky_{k}": value for k, value in enumerate(row.cholesky, 1)}
            for row in result.parameters
        )
        fits = (flattened(row.model_dump(mode="json"), into_lists=True) for row in result.fits)
        by_cycle: Columns = {"cycle": [], "time": self.request.cycles.tolist()}
        by_cycle |= {
            "cycle": [*range(len(by_cycle["time"]))],
            "years": [t / self.request.year for t in by_cycle["time"]],
        }
        for row in result.survival:
            by_cycle.setdefault(f"{row.model}: {'all' if row.group is None else row.group}", []).append(row.survival)
        return {
            "models": stacked(map(record_of, result.summary)),
            "survival_by_cycle": by_cycle,
            "parameters": stacked(parameters),
            "fits": stacked(fits),
        }

    def implied_inputs(self) -> Iterator[Input]:
        yield from super().implied_inputs()
        yield Input("cycle", "Length of a cycle", self.request.cycle_length)

    def prints(self, name: str) -> bool:
        return name != "estimates" and super().prints(name)

    def arrange(self, draft: Draft) -> None:
        super().arrange(draft)
        draft.reword("model", self.model_names.get)
        if draft.name == "parameters":
            draft.drop(*(key for key in draft.columns if key.startswith("cholesky")))
            draft.notes.append("Each is given after its link. The workbook adds the covariance's Cholesky factor.")
        elif draft.name == "models":
            draft.rewrite("weight", (share and percent(share) for share in draft.values["weight"]))
            draft.rewrite("extrapolated_share", (percent(share, 0) for share in draft.values["extrapolated_share"]))
            draft.retitle("extrapolated_share", "Beyond follow-up")
            draft.retitle("median", self.unit.axis("Median"))
            self._with_limits(draft, self.result.summary)
        elif draft.name == "differences":
            draft.notes.append(f"Each is the group less {self.control}.")
            self._with_limits(draft, self.result.differences)

    def _with_limits(self, draft: Draft, rows: Sequence[LifeYears]) -> None:
        for term, heading in _LIFE_YEARS.items():
            draft.drop(f"{term}_lower", f"{term}_upper")
            cells = []
            for row in rows[: len(draft.values["model"])]:
                value, ends = (
                    getattr(row, term),
                    interval(getattr(row, f"{term}_lower"), getattr(row, f"{term}_upper"), 3),
                )
                cells.append(MISSING if value is None else shown(value, 3) + (f" ({ends})" if ends else ""))
            limits = f" ({self.confidence} CI)" if self.request.draws else ""
            draft.columns[term] = Column(heading + limits, cells, True)
        if not self.request.discount:
            draft.drop("discounted_life_years")

    def drawings(self) -> Iterator[Plot]:
        result = self.result
        groups = {
            hazard.group: GroupCurves(
                self.group_name(hazard.group),
                [curve for curve in result.model_curves if curve.group == hazard.group],
                next((curve for curve in result.curves if curve.group == hazard.group), None),
                hazard,
            )
            for hazard in result.observed_hazards
        }
        lifetimes = Lifetimes([*groups.values()], self.model_names, result.background, self.request.year)
        yield from lifetime_plots(lifetimes, groups.get(result.control))
