"""What the presenters of all analyses share. As it stands, it presents any fit that has no words of its own."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, ClassVar

from riskset.engine.analyses.results import EstimateRow, TestRow
from riskset.reports.kinds.analyses.efficacy import efficacy_table
from riskset.reports.kinds.analyses.subject import FitSubject, FitT, OptionsT
from riskset.reports.kinds.base import KeyFigure
from riskset.reports.plots.canvas import Plot, label
from riskset.reports.plots.estimates import NamedEstimate, estimates_plot
from riskset.reports.plots.survival import NamedCurve, hazard_plot, survival_plot
from riskset.reports.printing import Column, Draft, Printed
from riskset.reports.tables import Columns, record_of, stacked
from riskset.reports.words import (
    DIFFERENCE,
    MISSING,
    capitalised,
    counted,
    entered,
    in_words,
    interval,
    joined,
    p_in_words,
    percent,
    rounded,
    sentences,
    shown,
    term_in_words,
)

_MOST_IN_HEADLINE = 3


class FitPresenter(FitSubject[OptionsT, FitT]):
    """The class methods need only the options, and so serve the analysis in a simulation too."""

    leading_tables: ClassVar[tuple[str, ...]] = ("estimates", "group_estimates", "tests")
    plotted_tables: ClassVar[tuple[str, ...]] = ("curves", "diagnostics", "covariance", "schoenfeld")
    not_tables: ClassVar[tuple[str, ...]] = ("efficacy",)
    said_elsewhere: ClassVar[tuple[str, ...]] = ("converged", "reference.")
    times: ClassVar[tuple[str, ...]] = ("median", "mean", "rmst")
    """The terms that are lengths of time."""
    shares: ClassVar[tuple[str, ...]] = ("survival",)
    """The terms that are proportions."""

    @classmethod
    def term_name(cls, options: OptionsT, term: str) -> str:
        return term_in_words(term)

    @classmethod
    def test_name(cls, options: OptionsT, test: str) -> str:
        return in_words(test)

    def findings(self) -> Iterator[str | None]:
        """The paragraph's sentences, after those on the data."""
        rows = self.result.estimates
        for term, time in list(dict.fromkeys((row.term, row.time) for row in rows))[:12]:
            yield self.sentence(self.term_name(self.request, term), term, time)

    def headline(self) -> str:
        if self.result.estimates:
            first = self.result.estimates[0]
            return self.briefly(capitalised(self.term_name(self.request, first.term)), first.term, first.time)
        test = self.result.tests[0]
        return f"{self.test_name(self.request, test.test)} test: {p_in_words(test.p_value, test.sides)}"

    def key_figures(self) -> Iterator[KeyFigure]:
        """The medians and the ratios, where they are few. With covariates the one median is nobody's."""
        yield KeyFigure(label="Rows" if self.data.outcome.entry else "Patients", value=f"{self.result.n:,}")
        yield KeyFigure(label="Events", value=f"{self.result.events:,}")
        ratios = [row for row in self.result.estimates if row.ratio_kind]
        rows = self.result.group_estimates or (
            [] if getattr(self.request, "covariates", None) else self.result.estimates
        )
        medians = [row for row in rows if row.term == "median"]
        for row in medians if len(medians) <= _MOST_IN_HEADLINE else ():
            name = ", ".join(filter(None, ("Median", self.group_name(row.group))))
            yield KeyFigure(label=name, value=self.figure(row, whole=False), note=self._span(row.lower, row.upper))
        for row in ratios if len(ratios) <= _MOST_IN_HEADLINE else ():
            name = f"{in_words(row.ratio_kind or '')}, {self.term_name(self.request, row.term)}"
            yield KeyFigure(label=name, value=rounded(row.ratio), note=self._span(row.ratio_lower, row.ratio_upper))

    def _span(self, lower: float | None, upper: float | None) -> str | None:
        return (ends := interval(lower, upper, 3)) and f"{self.confidence} CI {ends}"

    def paragraph(self) -> str:
        result, kept = self.result, f", kept where {self.subset}" if self.subset else ""
        rows = "row" if self.data.outcome.entry else "patient"  # with start-stop rows, a patient has several
        return sentences(
            f"The data{f' ({self.file})' if self.file else ''} are {counted(result.n, rows)} with "
            f"{counted(result.events, 'event')}{kept}.",
            f"The endpoint is {self.endpoint}." if self.endpoint else None,
            f"The control is {self.control}." if self.control else None,
            *self.findings(),
        )

    def tables(self) -> dict[str, Columns]:
        """The efficacy table is printed first, but an export's main table stays the estimates."""
        efficacy = self.result.efficacy
        return super().tables() | ({"efficacy": stacked(map(record_of, efficacy.rows))} if efficacy else {})

    def printed(self, most_rows: int) -> dict[str, Printed]:
        tables = super().printed(most_rows)
        return ({"efficacy": tables.pop("efficacy")} if "efficacy" in tables else {}) | tables

    def printed_table(self, name: str, table: Columns, most_rows: int) -> Printed:
        if name != "efficacy" or (efficacy := self.result.efficacy) is None:
            return super().printed_table(name, table, most_rows)
        treatment, control = (self.group_name(arm) or arm for arm in (efficacy.treatment, efficacy.control))
        test = f"{'one' if self.request.sides == 1 else 'two'}-sided {self.efficacy_test}"
        note = f"The hazard ratio is of {treatment} to {control}, from {self.efficacy_model}."
        of_patients = not self.data.outcome.entry
        return efficacy_table(efficacy.rows, (treatment, control), self.unit, self.confidence, test, note, of_patients)

    @property
    def efficacy_test(self) -> str:
        return "stratified log-rank test" if getattr(self.request, "strata", None) else "log-rank test"

    @property
    def efficacy_model(self) -> str:
        strata = getattr(self.request, "strata", None)
        return "a Cox model" + (f" stratified by {joined(strata)}" if strata else "")

    def rows(self, term: str, time: float | None = None) -> list[EstimateRow]:
        return [row for row in self.result.estimates if (row.term, row.time) == (term, time)]

    def is_unreached(self, row: EstimateRow) -> bool:
        codes = {"median_not_reached", "infinite_median"} & {notice.code for notice in self.result.warnings}
        if row.term != "median":
            return _is_crossing(row.term) and row.estimate is None
        return row.estimate is None and (bool(codes) or row.lower is not None)

    def figure(self, row: EstimateRow, whole: bool = True) -> str:
        """With its unit and, if `whole`, its interval and test."""
        stem = row.term.removesuffix(DIFFERENCE)
        is_difference = stem != row.term
        number: Any = rounded
        unit = f" {self.unit.plural}" if (stem in self.times or _is_crossing(stem)) and self.unit.name else ""
        if stem in self.shares:
            number = (lambda share: f"{100 * share:.1f}") if is_difference else percent
            unit = " percentage points" if is_difference else ""
        text = "not reached" if self.is_unreached(row) else "not estimable"
        text = text if row.estimate is None else number(row.estimate) + unit
        notes = []
        if row.lower is not None or row.upper is not None:
            open_end = "not reached" if _is_crossing(row.term) else "open"
            ends = (open_end if end is None else number(end) for end in (row.lower, row.upper))
            notes.append(f"{self.confidence} CI {' to '.join(ends)}")
        if is_difference and (test := self.test_of(row)):
            notes.append(p_in_words(test.p_value, test.sides))
        return f"{text} ({'; '.join(notes)})" if whole and notes else text

    def test_of(self, row: EstimateRow) -> TestRow | None:
        about = row.term, row.group, row.time
        return next((test for test in self.result.tests if (test.term, test.group, test.time) == about), None)

    def in_groups(self, rows: Iterable[EstimateRow], whole: bool = True, most: int = 8) -> str:
        groups = ((self.figure(row, whole), self.group_name(row.group)) for row in rows)
        return joined((figure if group is None else f"{figure} for {group}" for figure, group in groups), most)

    def briefly(self, name: str, term: str, time: float | None = None) -> str:
        rows, when = self.rows(term, time), "" if time is None else f" {self.unit.at(time)}"
        return f"{name}{when}: {self.in_groups(rows, len(rows) == 1, _MOST_IN_HEADLINE)}"

    def sentence(self, name: str, term: str, time: float | None = None) -> str | None:
        when = "" if time is None else f" {self.unit.at(time)}"
        return f"{capitalised(name)}{when} is {self.in_groups(rows)}." if (rows := self.rows(term, time)) else None

    def difference(self, term: str, time: float | None = None) -> str | None:
        rows = self.rows(term + DIFFERENCE, time)
        return f"The difference from control is {self.in_groups(rows)}." if rows else None

    def landmarks(self, term: str) -> list[float]:
        """The first few times at which the term is given."""
        times = dict.fromkeys(row.time for row in self.result.estimates if row.term == term)
        return [time for time in times if time is not None][:4]

    def arrange(self, draft: Draft) -> None:
        draft.reword("term", lambda term: self.term_name(self.request, term))
        draft.reword("test", lambda test: self.test_name(self.request, test))
        draft.retitle("group", self.by or "Group")
        draft.retitle("time", self.unit.axis("Time"))
        if draft.name == "estimates":
            self.arrange_estimates(draft, self.result.estimates)
        elif draft.name == "group_estimates":
            draft.reword("group", self.group_name)
            self.arrange_estimates(draft, self.result.group_estimates)
        elif draft.name == "tests":
            self._arrange_tests(draft)
        elif draft.name == "summary" and self.data.outcome.entry:
            draft.rewrite("name", ["Rows" if cell == "Patients" else cell for cell in draft.columns["name"].cells])

    def arrange_estimates(self, draft: Draft, rows: Sequence[EstimateRow]) -> None:
        """An interval is one column, and so is a ratio with its interval."""
        rows = rows[: len(draft.values["term"])]
        draft.drop("estimate", "lower", "upper", "ratio", "ratio_lower", "ratio_upper", "ratio_kind")
        error = draft.columns.pop("se", None)
        cells = ["not reached" if self.is_unreached(row) else shown(row.estimate) for row in rows]
        draft.columns |= {"estimate": Column("Estimate", cells, True)} | ({"se": error} if error else {})
        if any(ends := [interval(row.lower, row.upper) for row in rows]):
            draft.columns["interval"] = Column(f"{self.confidence} CI", [text or MISSING for text in ends], True)
        if kinds := {row.ratio_kind for row in rows if row.ratio_kind}:
            name = in_words(*kinds) if len(kinds) == 1 else "Ratio"
            cells = [_ratio_cell(row, named=len(kinds) > 1) for row in rows]
            draft.columns["ratio"] = Column(f"{name} ({self.confidence} CI)", cells, True)
        if self.control and any(row.term.endswith(DIFFERENCE) for row in rows):
            draft.notes.append(f"A difference is the row's group minus {self.control}.")

    def _arrange_tests(self, draft: Draft) -> None:
        tests = self.result.tests
        if all(test.z == test.statistic for test in tests):
            draft.drop("statistic")
        if len(sides := {test.sides for test in tests}) == 1:
            draft.drop("sides")
            draft.notes.append(f"The p-values are {'one' if sides == {1} else 'two'}-sided.")
        if self.control and any(test.z is not None for test in tests):  # only a signed statistic has a control
            draft.notes.append(f"Compared with {self.control}.")

    def plots(self) -> dict[str, Plot]:
        subset = f" ({label(self.subset, 40)})" if self.subset else ""
        source = f" Data: {label(self.file, 80)}." if self.file else ""
        return {
            plot.name: replace(plot, title=plot.title + subset, caption=(plot.caption + source).strip())
            for plot in self.drawings()
        }

    def drawings(self) -> Iterator[Plot]:
        yield from self.curve_plots()
        yield from self.estimate_plots()

    def curves(self) -> list[NamedCurve]:
        drawn = [curve for curve in self.result.curves if curve.time]
        return [NamedCurve(curve, self.group_name(curve.group), in_words(curve.source)) for curve in drawn]

    def curve_plots(self, note: str = "") -> Iterator[Plot]:
        if curves := self.curves():
            yield survival_plot(curves, self.time_axis, self.confidence, note)
        if hazards := [named for named in curves if any(named.curve.hazard or ())]:
            yield hazard_plot(hazards, self.time_axis, self.unit.singular, note)

    def estimate_plots(self) -> Iterator[Plot]:
        """Terms that share a unit share an axis. One group's curve says as much, and then there is no such plot."""
        rows = self.result.group_estimates or self.result.estimates
        rows = [row for row in rows if row.ratio_kind is None and (row.estimate, row.lower) != (None, None)]
        groups = list(dict.fromkeys(row.group for row in rows))
        scales: dict[tuple[str, bool], list[NamedEstimate]] = {}
        proportions = [term for term in self.shares if term != "survival"]
        for scale, terms in ((self.unit.axis("Time"), self.times), ("Proportion", proportions)):
            for suffix, title in (("", scale), (DIFFERENCE, f"{scale}: difference from {self.control or 'control'}")):
                for term in terms:
                    for row in sorted((row for row in rows if row.term == term + suffix), key=lambda r: r.time or 0):
                        when = "" if row.time is None else f" at {entered(row.time)}"
                        name = ", ".join(
                            filter(None, (self.term_name(self.request, term) + when, self.group_name(row.group)))
                        )
                        scales.setdefault((title, bool(suffix)), []).append(
                            NamedEstimate(row, name, groups.index(row.group))
                        )
        has_intervals = any(named.row.lower is not None for scale in scales.values() for named in scale)
        if has_intervals and (groups != [None] or not self.result.curves):
            yield estimates_plot(scales, self.confidence)


def _is_crossing(term: str) -> bool:
    """It is the time at which a curve falls to some level."""
    return term in ("median", "median_follow_up") or term.startswith("quantile_")


def _ratio_cell(row: EstimateRow, named: bool) -> str:
    text = shown(row.ratio, 3) + (f" ({span})" if (span := interval(row.ratio_lower, row.ratio_upper, 3)) else "")
    return f"{in_words(row.ratio_kind)} {text}" if named and row.ratio_kind else text
