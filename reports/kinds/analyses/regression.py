"""Cox's model, one parametric family, and families compared."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

from riskset.engine.analyses.regression.compare import Compare, CompareResult
from riskset.engine.analyses.regression.covariates import WithCovariates
from riskset.engine.analyses.regression.cox import Cox, CoxResult
from riskset.engine.analyses.regression.parametric import Parametric, ParametricResult, Regression
from riskset.engine.analyses.results import Covariance, EstimateRow
from riskset.reports.inputs import Input
from riskset.reports.kinds.analyses.base import FitPresenter, FitT
from riskset.reports.plots.canvas import Plot
from riskset.reports.plots.estimates import ranking_plot, ratios_plot
from riskset.reports.plots.residuals import residuals_plot
from riskset.reports.plots.survival import STEPPED, NamedCurve
from riskset.reports.printing import Draft
from riskset.reports.tables import Columns, stacked
from riskset.reports.words import (
    capitalised,
    in_words,
    interval,
    joined,
    p_in_words,
    percent,
    rounded,
    shown,
    term_in_words,
    within_sentence,
)

RegressionT = TypeVar("RegressionT", bound=WithCovariates)
FamilyT = TypeVar("FamilyT", bound=Regression)
_TYPICAL = "the covariates' means and each factor's reference level"


class RegressionPresenter(FitPresenter[RegressionT, FitT]):
    not_tables = ("covariance",)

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
            return f"{within_sentence(row.ratio_kind or '')} for {row.term} {self.ratio_in_words(row)}"
        return None

    def effects(self) -> Iterator[str]:
        for kind in dict.fromkeys(row.ratio_kind for row in self.ratios):
            each = (f"{self.ratio_in_words(row)} for {row.term}" for row in self.ratios if row.ratio_kind == kind)
            yield f"The {within_sentence(kind or '')} is {joined(each, 8)}."
        if self.references:
            yield f"Levels are compared with {self.references}."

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

    def is_unreached(self, row: EstimateRow) -> bool:
        return row.group is not None and row.estimate is None

    def headline(self) -> str:
        return capitalised(self.first_ratio() or self.title)

    def findings(self) -> Iterator[str | None]:
        request = self.request
        strata = f", stratified by {joined(request.strata)}" if request.strata else ""
        ties = f"{request.ties.capitalize()}'s method for ties"
        yield f"A Cox model was fitted on {joined(request.covariates)}{strata}, with {ties}."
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
        unadjusted = len(self.request.covariates) > 1 or self.request.strata
        yield from self.curve_plots(" The steps are not adjusted for covariates or strata." if unadjusted else "")


class FamilyPresenter(RegressionPresenter[FamilyT, FitT]):
    """Of a fit whose estimates are those of one family."""

    shares = ("survival", "cure_fraction")

    @property
    def family(self) -> str:
        raise NotImplementedError

    @property
    def is_at_typical_patient(self) -> bool:
        return bool(self.request.regressors()) and not self.request.profiles

    def is_unreached(self, row: EstimateRow) -> bool:
        return super().is_unreached(row) or ((row.term, row.estimate) == ("median", None) and bool(self.request.cure))

    def facts(self) -> dict[str, str]:
        return super().facts() | {"Family": in_words(self.family)}

    def summaries(self) -> Iterator[str | None]:
        yield from self.effects()
        at_zero = "At covariates 0, the" if self.request.cure and self.request.cure.covariates else "The"
        yield self.sentence(f"{at_zero} cure fraction", "cure_fraction")
        if medians := self.medians_by_group():
            others = ", with the other covariates at their means or reference levels"
            yield f"The fitted median is {medians}{others if len(set(self.request.regressors())) > 1 else ''}."
            return
        yield self.sentence(f"At {_TYPICAL}, the median" if self.is_at_typical_patient else "The median", "median")
        if any(row.estimate is not None for row in self.rows("mean")):
            yield self.sentence("The mean", "mean")
        for time in self.landmarks("survival"):
            yield self.sentence("Survival", "survival", time)

    def arrange(self, draft: Draft) -> None:
        super().arrange(draft)
        if draft.name == "estimates":
            draft.notes.insert(0, f"The family is {within_sentence(self.family)}.")
            if self.is_at_typical_patient:
                draft.notes.append(f"The median, mean and survival are at {_TYPICAL}.")
        elif draft.name == "group_estimates" and len(set(self.request.regressors())) > 1:
            draft.notes.append("The other covariates are at their means or reference levels.")

    def curves(self) -> list[NamedCurve]:
        """Unmarked, one patient's curve would look like a poor fit to everyone's."""
        return [
            replace(named, name=f"{named.name}, reference patient") if self._is_typical(named) else named
            for named in super().curves()
        ]

    def _is_typical(self, named: NamedCurve) -> bool:
        return named.group is None and named.curve.source not in STEPPED and bool(self.request.regressors())

    def drawings(self) -> Iterator[Plot]:
        note = " The steps are not adjusted for covariates." if len(self.request.regressors()) > 1 else ""
        if any(map(self._is_typical, self.curves())):
            note = f" The reference patient has {_TYPICAL}, and need not follow the curve of all patients."
        yield from self.curve_plots(note)
        if residuals := [(part.group, part) for part in self.result.diagnostics if part.residual]:
            yield residuals_plot(residuals, in_words(self.family))
        yield from self.ratio_plots()
        yield from self.estimate_plots()


class ParametricPresenter(FamilyPresenter[Parametric, ParametricResult]):
    method = (
        "The model is fitted by maximum likelihood. Each row contributes its density if its time is exact, and the "
        "probability of its interval if it is censored, conditional on its entry time. Standard errors come from the "
        "observed information, and those of derived quantities from the delta method."
    )
    said_elsewhere = (
        *FitPresenter.said_elsewhere,
        *("model.family", "model.parameters.", "model.coefficients.", "model.components."),
        *("model.cure.fraction", "model.cure.coefficients"),
    )

    @property
    def family(self) -> str:
        return self.request.family

    @property
    def model_name(self) -> str:
        mixed = f" mixture of {self.request.components} components" if self.request.components > 1 else " model"
        return (
            within_sentence(self.family) + mixed + (f" with {self.request.cure.kind} cure" if self.request.cure else "")
        )

    def headline(self) -> str:
        name = capitalised(self.model_name)
        return f"{name}: {ratio}" if (ratio := self.first_ratio()) else self.briefly(f"{name}, median", "median")

    def findings(self) -> Iterator[str | None]:
        covariates = f" on {joined(self.request.covariates)}" if self.request.covariates else ""
        yield f"The {self.model_name} was fitted{covariates} by maximum likelihood (AIC {shown(self.result.aic, 5)})."
        yield from self.summaries()

    def own_tables(self) -> dict[str, Columns]:
        return covariance_table(self.result.covariance)


class ComparePresenter(FamilyPresenter[Compare, CompareResult]):
    method = (
        "Each family is fitted to the same rows by maximum likelihood, and the families are ranked by Akaike's "
        "information criterion. A weight is a family's relative likelihood, exp(-(AIC - least AIC) / 2), as a share "
        "of the total. A good rank says nothing about times beyond the data."
    )
    leading_tables = ("ranking", *FitPresenter.leading_tables)

    @property
    def family(self) -> str:
        return self.result.ranking[0].family

    def headline(self) -> str:
        best, count = self.result.ranking[0], len(self.result.ranking)
        return f"{in_words(best.family)} fits best of {count} by AIC (weight {percent(best.weight, 0)})"

    def findings(self) -> Iterator[str | None]:
        best, *others = self.result.ranking
        yield f"The {within_sentence(best.family)} family has the lowest AIC, {shown(best.aic, 5)}."
        gaps = [
            f"{row.aic - best.aic:.1f} for {within_sentence(row.family)}"
            for row in others
            if row.aic is not None and best.aic is not None
        ]
        yield f"The AIC is higher by {joined(gaps, 20)}." if gaps else None
        failed = [within_sentence(row.family) for row in others if row.error]
        yield f"No fit was found for {joined(failed)}." if failed else None
        yield "The figures that follow are the best family's."
        yield from self.summaries()

    def arrange(self, draft: Draft) -> None:
        super().arrange(draft)
        if draft.name == "ranking":
            draft.drop("model.")
            draft.reword("family", in_words)

    def ratio_plots(self) -> Iterator[Plot]:
        yield ranking_plot([row for row in self.result.ranking if row.aic is not None])
        yield from super().ratio_plots()
