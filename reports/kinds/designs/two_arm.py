"""A time-to-event trial of two arms."""

from collections.abc import Iterator
from typing import ClassVar

from riskset.engine.designs.two_arm.request import TwoArmRequest
from riskset.engine.designs.two_arm.result import TwoArmResult
from riskset.reports.assumptions import scenario_in_words
from riskset.reports.inputs import Input
from riskset.reports.kinds.analyses.logrank import logrank_in_words
from riskset.reports.kinds.base import KeyFigure
from riskset.reports.kinds.designs.base import DesignPresenter, patients_in_words, size_figures
from riskset.reports.kinds.designs.bounds import looks_in_words
from riskset.reports.plots.canvas import Plot
from riskset.reports.plots.trials import Arms, accrual_plot, arms_plot, bounds_plot, hazard_ratio_plot
from riskset.reports.printing import Draft
from riskset.reports.tables import Columns, record_of, stacked
from riskset.reports.words import (
    capitalised,
    entered,
    entered_percent,
    in_words,
    joined,
    percent,
    sentences,
)

_FORMULAS = {
    "schoenfeld": "Schoenfeld's formula",
    "freedman": "Freedman's formula",
    "lachin-foulkes": "the formula of Lachin and Foulkes",
    "logrank": "the asymptotic mean and variance of the log-rank statistic",
    "logrank-refined": "the mean of the log-rank statistic and its variance under the alternative",
    "rmst": "the large-sample variance of the restricted means",
}
_MOST_LOOKS_ACROSS = 8


class TwoArmPresenter(DesignPresenter[TwoArmRequest, TwoArmResult]):
    method = (
        "The trial is sized for its test by the formula that the results name. Each arm's chance of an event is "
        "integrated over accrual, dropout and follow-up. Bounds at interim looks are found by recursive numerical "
        "integration; futility bounds bind only where the inputs say so."
    )
    not_tables = ("sample_size",)
    said_elsewhere = ("plan",)
    scenario_figures: ClassVar = {
        "sample_size.n": "Patients",
        "sample_size.events": "Events",
        "power": "Power",
        "assurance": "Assurance",
        "duration": "Duration",
    }
    figure_names: ClassVar = {
        "expected_power": "Power of the rounded design, by the test's own moments",
        "accrual_duration": "Length of recruitment",
        "accrual_rates": "Patients recruited per unit of time",
        "event_probability.control": "Chance of an event on control",
        "event_probability.treatment": "Chance of an event on treatment",
        "inflation": "Events with interim looks, over events without",
        "expected.events": "Expected events",
        "expected.duration": "Expected duration",
        "expected.n": "Expected patients",
        "expected.events_null": "Expected events under the null",
    }

    @property
    def power(self) -> str:
        return entered_percent(self.request.power) if self.request.power else percent(self.result.power)

    @property
    def _test(self) -> str:
        return logrank_in_words(self.request.strata, self.request.weights)

    def headline(self) -> str:
        size, looks, duration = self.result.sample_size, len(self.result.looks), self.result.duration
        over = (
            f" over {self.unit.rounded(duration)}"
            if duration and (self.unit.name or self.request.unknown == "duration")
            else ""
        )
        return f"{size.n:,} patients and {size.events:,} events{over}: {self.power} power" + (
            f", with {looks} looks" if looks > 1 else ""
        )

    def key_figures(self) -> Iterator[KeyFigure]:
        yield from size_figures(self.result.sample_size)
        yield KeyFigure(label="Power", value=self.power)
        if self.result.duration:
            yield KeyFigure(
                label="Duration", value=self.unit.rounded(self.result.duration), note="from the first entry"
            )

    def facts(self) -> dict[str, str]:
        name = "restricted means" if self.request.rmst_time else self._test
        test = f"Group-sequential {name}" if len(self.result.looks) > 1 else capitalised(name)
        return {"Test": test} | ({"Endpoint": in_words(self.request.endpoint)} if self.request.endpoint else {})

    def paragraph(self) -> str:
        return sentences(
            self._hypothesis(),
            scenario_in_words(self.request.scenario, self.unit),
            self._follow_up(),
            *self._size(),
            *self._looks(),
            self._assurance(),
            self.check_in_words(self.result.simulation),
        )

    def _hypothesis(self) -> str:
        request, margin = self.request, self.request.margin
        ratios = [ratio for ratio in self.result.curves.hazard_ratio if ratio is not None]
        analyses = (self.result.simulation or {}).get("analyses")
        harm = analyses[0].get("direction") == "harm" if analyses else min(ratios, default=0) > margin
        if request.level["sides"] == 2:
            null, other = f"is {margin:g}", "is not"
        else:
            null, other = (f"is {margin:g} or less", "is higher") if harm else (f"is {margin:g} or more", "is lower")
        aim = "The trial tests"
        if not harm and margin >= 1:
            aim = f"To show {'superiority' if margin == 1 else 'non-inferiority'}, the trial tests"
        tested = request.endpoint or request.scenario.default_endpoint
        endpoint = f" on the {tested} endpoint" if request.scenario.endpoint_source else ""
        if request.rmst_time:
            return (
                f"The trial compares the arms' restricted mean survival {self.unit.at(request.rmst_time)}"
                f"{endpoint}, by a Wald test of their difference at a {request.level_in_words}."
            )
        strata = f" within levels of {joined(request.strata)}," if request.strata else ""
        return (
            f"{aim} the null hypothesis that the hazard ratio of treatment to control{endpoint} {null}, against the "
            f"alternative that it {other}, by a {self._test} test{strata} at a {request.level_in_words}."
        )

    def _follow_up(self) -> str | None:
        if self.request.follow_up is None:
            return None
        return f"Follow-up ends {self.unit.entered(self.request.follow_up)} after the last patient's entry."

    def _size(self) -> Iterator[str]:
        result, size = self.result, self.result.sample_size
        formula = _FORMULAS.get(result.formula, result.formula)
        if result.solved_for == "power":
            yield f"Among {patients_in_words(size)}, {size.events:,} events are expected."
            yield f"By {formula}, the power is {self.power}."
        else:
            yield f"By {formula}, {self.power} power needs {size.events:,} events, among {patients_in_words(size)}."
        accrual = self.request.scenario.accrual
        if accrual and accrual.rates:
            yield f"Recruitment takes {self.unit.rounded(result.accrual_duration)}."
        if result.duration:
            yield f"The final analysis is expected {self.unit.rounded(result.duration)} after the study starts."

    def _looks(self) -> Iterator[str]:
        if len(self.result.looks) > 1:
            yield from looks_in_words(self.request.looks, self.result.looks, self.request.level["sides"])
        if expected := self.result.expected:
            yield f"Allowing for early stopping, {expected.events:,.0f} events are expected under the alternative."

    def _assurance(self) -> str | None:
        if not (prior := self.request.prior):
            return None
        return (
            f"Averaged over a normal prior on the log hazard ratio, centred on a ratio of "
            f"{entered(prior.hazard_ratio)} with a standard error of {entered(prior.se)}, the chance of success "
            f"(assurance) is {percent(self.result.assurance)}."
        )

    def implied_inputs(self) -> Iterator[Input]:
        yield from super().implied_inputs()
        yield Input("formula", "Formula", self.result.formula)

    def own_tables(self) -> dict[str, Columns]:
        return {"sample_size": stacked([record_of(self.result.sample_size)])}

    def prints(self, name: str) -> bool:
        return super().prints(name) and (name != "looks" or len(self.result.looks) > 1)

    def arrange(self, draft: Draft) -> None:
        super().arrange(draft)
        draft.retitle("duration", self.unit.axis("Duration"))
        if draft.name == "looks":
            draft.retitle("time", self.unit.axis("Calendar time"))
            draft.notes.append("At the last look, stopping for futility means ending without rejection.")
            draft.across = "Look" if len(self.result.looks) <= _MOST_LOOKS_ACROSS else None

    def drawings(self) -> Iterator[Plot]:
        curves, looks = self.result.curves, self.result.looks
        if len(looks) > 1:
            yield bounds_plot(looks, self.request.level["sides"])
        yield arms_plot(curves.time, [Arms("", curves.control, curves.treatment)], self.unit)
        ratios = [ratio for ratio in curves.hazard_ratio if ratio is not None]
        if ratios and max(ratios) - min(ratios) > 1e-9:
            yield hazard_ratio_plot("Hazard ratio over time", curves.time, curves.hazard_ratio, [], self.unit)
        yield accrual_plot(curves, looks, self.unit)
        yield from super().drawings()
