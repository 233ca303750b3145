"""The log-rank test, at one look or at several."""

from collections.abc import Iterator, Sequence
from typing import Any

from riskset.engine.analyses.nonparametric.logrank import Logrank, LogrankResult
from riskset.engine.analyses.nonparametric.weights import Weighting
from riskset.engine.analyses.results import FitResult
from riskset.engine.analyses.trial.procedure import REJECTED
from riskset.engine.analyses.trial.protocol import ALL, ANY
from riskset.engine.data.table import matching_level
from riskset.reports.kinds.analyses.base import FitPresenter
from riskset.reports.words import capitalised, entered, joined, p_in_words, rounded


def logrank_in_words(strata: Sequence[str], weights: Weighting) -> str:
    """It stands before "test"."""
    if isinstance(weights, str):
        name = "max-combo"
    elif weights.modest:
        name = f"modestly weighted (to time {weights.modest:g}) log-rank"
    elif weights.rho or weights.gamma:
        name = f"Fleming-Harrington ({weights.rho:g}, {weights.gamma:g})"
    else:
        name = "log-rank"
    return f"stratified {name}" if strata else name


class LogrankPresenter(FitPresenter[Logrank, LogrankResult]):
    method = (
        "At each event time, each group's events are compared with those expected if all groups had the same hazard. "
        "The differences are summed, within strata and with weights where the inputs give them, "
        "and referred to their hypergeometric variance. A negative z favours treatment."
    )

    @classmethod
    def test_name(cls, options: Logrank, test: str) -> str:
        return capitalised(logrank_in_words(options.strata, options.weights))

    def methods(self) -> list[str]:
        combined = (
            "Max-combo takes the most extreme of four Fleming-Harrington statistics, and refers it to their joint "
            "normal distribution."
        )
        return [self.method, combined] if self.request.weights == "max-combo" else [self.method]

    @property
    def test(self) -> str:
        return f"{self.test_name(self.request, 'logrank')} test"

    @property
    def efficacy_test(self) -> str:
        margin = "" if self.request.margin == 1 else f" against a margin of {self.request.margin:g}"
        return f"{logrank_in_words(self.request.strata, self.request.weights)} test{margin}"

    @property
    def control(self) -> str | None:
        levels, chosen = [row.group for row in self.result.groups], self.request.control
        return super().control or self.group_name(levels[0] if chosen is None else matching_level(chosen, levels))

    def facts(self) -> dict[str, str]:
        return super().facts() | {"Test": self.test}

    def headline(self) -> str:
        test, margin = self.result.tests[0], self.request.margin
        against = "" if margin == 1 else f" against a margin of {margin:g}"
        return f"{self.test} of {self.by}{against}: {p_in_words(test.p_value, test.sides)}"

    def findings(self) -> Iterator[str | None]:
        test, request = self.result.tests[0], self.request
        counts = (
            f"{entered(row.observed or 0)} events ({rounded(row.expected)} expected) for {self.group_name(row.group)}"
            for row in self.result.groups
        )
        yield f"There are {joined(counts, 8)}."
        strata = f", within strata of {joined(request.strata)}" if request.strata else ""
        margin = "" if request.margin == 1 else f", against a hazard ratio of {request.margin:g}"
        statistic = f"chi-square {rounded(test.statistic)} on {test.df} df" if test.z is None else f"z = {test.z:.2f}"
        yield f"{self.test}{strata}{margin}: {statistic}, {p_in_words(test.p_value, test.sides)}."


class SequentialLogrankPresenter(FitPresenter[Any, FitResult]):
    method = (
        "The log-rank test is applied to the data as they stood at each look's count of events. The trial stops at "
        "the first look where the statistic crosses a bound, and rejects if that is an efficacy bound."
    )

    @classmethod
    def test_name(cls, options: Any, test: str) -> str:
        return f"Sequential {logrank_in_words(options.strata, options.weights)}"


class TrialProcedurePresenter(FitPresenter[Any, FitResult]):
    method = (
        "Every trial runs to its last cut. At each cut, a hypothesis is rejected if its log-rank statistic at any of "
        "its looks so far reaches the bound for the alpha that it now holds; its alpha then passes on, and the rest "
        "are tested again (Maurer and Bretz). Bounds are found anew for each trial's own events."
    )

    @classmethod
    def test_name(cls, options: Any, test: str) -> str:
        return "Graphical"

    @classmethod
    def term_name(cls, options: Any, term: str) -> str:
        if term in (hypothesis.name for hypothesis in options.hypotheses):
            return term
        if term.startswith(REJECTED):
            return f"{term.removeprefix(REJECTED)} rejected"
        return {ANY: "at least one hypothesis", ALL: "all hypotheses"}.get(term) or super().term_name(options, term)
