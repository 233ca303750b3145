"""What regressions share, and Cox's model."""

from collections.abc import Iterator
from typing import TypeVar

from riskset.engine.analyses.regression.covariates import WithCovariates
from riskset.engine.analyses.regression.cox import Cox, CoxResult
from riskset.engine.analyses.regression.variance import WithVariance
from riskset.engine.analyses.results import Covariance, EstimateRow
from riskset.reports.inputs import Input
from riskset.reports.kinds.analyses.base import FitPresenter
from riskset.reports.kinds.analyses.subject import FitT
from riskset.reports.plots.canvas import Plot
from riskset.reports.plots.estimates import ratios_plot
from riskset.reports.plots.proportionality import log_cumulative_hazard_plots, schoenfeld_plot
from riskset.reports.printing import Draft
from riskset.reports.tables import Columns, stacked
from riskset.reports.words import (
    capitalised,
    interval,
    joined,
    p_in_words,
    rounded,
    shown,
    term_in_words,
    within_sentence,
)

RegressionT = TypeVar("RegressionT", bound=WithCovariates)


class RegressionPresenter(FitPresenter[RegressionT, FitT]):
    not_tables = ("covariance", "efficacy")

    @classmethod
    def term_name(cls, options: RegressionT, term: str) -> str:
        own = ("median", "mean", "rmst", "cure_fraction")
        return term_in_words(term) if term in own and term not in options.regressors() else term

    @property
    def references(self) -> str:
        """The levels with which the others are compared. A result of the first release has only its request's."""
        levels = self.result.reference or self.request.reference
        return ", ".join(f"{name}={shown(level, 15)}" for name, level in levels.items())

    @property
    def ratios(self) -> list[EstimateRow]:
        return [row for row in self.result.estimates if row.ratio_kind and 1e-100 < (row.ratio or 0) < 1e100]

    def ratio_in_words(self, row: EstimateRow) -> str:
        notes = [f"{self.confidence} CI {span}"] if (span := interval(row.ratio_lower, row.ratio_upper, 3)) else []
        if (test := self.test_of(row)) and test.test != "proportional-hazards":
            notes.append(f"{self.test_name(self.request, test.test)} {p_in_words(test.p_value, test.sides)}")
        return rounded(row.ratio) + (f" ({'; '.join(notes)})" if notes else "")

    def first_ratio(self) -> str | None:
        for row in self.ratios:
            term = row.term + self._holds_where(row)
            return f"{within_sentence(row.ratio_kind or '')} for {term} {self.ratio_in_words(row)}"
        return None

    def _holds_where(self, row: EstimateRow) -> str:
        """In an interaction, a covariate's own ratio is of those whose other covariates are 0 or at the reference."""
        columns, levels = self.request.regressors(), self.result.reference
        own = next((name for name in columns if row.term == name or row.term.startswith(f"{name}[")), None)
        products = (name.split(":") for name in self.request.covariates if name not in columns)
        others = dict.fromkeys(name for parts in products if own in parts for name in parts if name != own)
        return f" at {joined(f'{name}={shown(levels.get(name, 0), 15)}' for name in others)}:" if others else ""

    def effects(self) -> Iterator[str]:
        for kind in dict.fromkeys(row.ratio_kind for row in self.ratios):
            each = (f"{self.ratio_in_words(row)} for {row.term}" for row in self.ratios if row.ratio_kind == kind)
            yield f"The {within_sentence(kind or '')} is {joined(each, 8)}."
        if self.references:
            yield f"Levels are compared with {self.references}."
        if any(":" in name and name not in self.request.regressors() for name in self.request.covariates):
            yield (
                "An interaction's figure is a ratio of ratios, and its covariates' own hold where the other is 0 or "
                "at its reference level."
            )
        if isinstance(self.request, WithVariance) and self.request.is_robust:
            clusters = f", with rows clustered by {self.request.cluster}" if self.request.cluster else ""
            yield f"Intervals and Wald tests use the robust (sandwich) variance{clusters}."
        if getattr(self.request, "interval", None) == "profile":
            yield "The intervals of parameters and coefficients are from the profile likelihood."

    def medians_by_group(self) -> str:
        return self.in_groups(row for row in self.result.group_estimates if row.term == "median")

    def facts(self) -> dict[str, str]:
        return super().facts() | ({"Reference": self.references} if self.references else {})

    def implied_inputs(self) -> Iterator[Input]:
        yield from super().implied_inputs()
        for name, level in self.result.reference.items():
            yield Input(f"reference.{name}", f"Reference levels: {name}", level)

    def arrange(self, draft: Draft) -> None:
        super().arrange(draft)
        if self.references and draft.name == "estimates":
            draft.notes.append(f"Other levels are compared with {self.references}.")
        if self.references and draft.name == "tests" and any(test.z is not None for test in self.result.tests):
            if (of_arms := f"Compared with {self.control}.") in draft.notes:  # the references name the control too
                draft.notes.remove(of_arms)
            draft.notes.append(f"Compared with {self.references}.")

    def ratio_plots(self) -> Iterator[Plot]:
        if self.ratios:
            yield ratios_plot(self.ratios, self.confidence, self.references)


def covariance_table(covariance: Covariance) -> dict[str, Columns]:
    rows = zip(covariance.terms, covariance.links, covariance.matrix, strict=True)
    names = [f"with.{term}" for term in covariance.terms]
    return {
        "covariance": stacked(
            {"term": term, "link": link} | dict(zip(names, row, strict=True)) for term, link, row in rows
        )
    }


class CoxPresenter(RegressionPresenter[Cox, CoxResult]):
    method = (
        "Hazard ratios maximise Cox's partial likelihood, with Efron's treatment of ties unless the inputs name "
        "Breslow's. Intervals are Wald intervals on the log scale. A small p-value in the test of proportional "
        "hazards says that a hazard ratio changes with time."
    )

    @property
    def efficacy_test(self) -> str:
        return "robust Wald test" if self.request.is_robust else "Wald test"

    @property
    def efficacy_model(self) -> str:
        others = self.request.covariate_lists()["/covariates"][1:]
        return super().efficacy_model + (f", adjusted for {joined(others)}" if others else "")

    def is_unreached(self, row: EstimateRow) -> bool:
        return row.group is not None and row.estimate is None

    def headline(self) -> str:
        return capitalised(self.first_ratio() or self.title)

    def findings(self) -> Iterator[str | None]:
        request = self.request
        strata = f", stratified by {joined(request.strata)}" if request.strata else ""
        ties = f"{request.ties.capitalize()}'s method for ties"
        yield f"A Cox model was fitted on {joined(request.covariate_lists()['/covariates'])}{strata}, with {ties}."
        yield from self.effects()
        if medians := self.medians_by_group():
            yield f"The unadjusted Kaplan-Meier median is {medians}."
        if trends := [test for test in self.result.tests if test.test == "proportional-hazards"]:
            yield f"The test of proportional hazards gives {p_in_words(trends[-1].p_value)}."

    def own_tables(self) -> dict[str, Columns]:
        return covariance_table(self.result.covariance)

    def arrange(self, draft: Draft) -> None:
        super().arrange(draft)
        if draft.name == "group_estimates":
            draft.notes.append("Kaplan-Meier medians, not adjusted for covariates or strata.")

    def drawings(self) -> Iterator[Plot]:
        yield from self.ratio_plots()
        unadjusted = len(self.request.regressors()) > 1 or self.request.strata
        yield from self.curve_plots(" The steps are not adjusted for covariates or strata." if unadjusted else "")
        yield from log_cumulative_hazard_plots(self.curves(), self.time_axis)
        if residuals := self.result.schoenfeld:
            coefficients = (row.estimate for row in self.result.estimates)
            yield schoenfeld_plot(list(zip(residuals, coefficients, strict=False)), self.time_axis)
