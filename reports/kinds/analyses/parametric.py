"""One parametric family, and families compared."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

from riskset.engine.analyses.regression.compare import Compare, CompareResult
from riskset.engine.analyses.regression.parametric import Parametric, ParametricResult, Regression
from riskset.engine.analyses.results import EstimateRow
from riskset.reports.kinds.analyses.base import FitPresenter
from riskset.reports.kinds.analyses.regression import RegressionPresenter, covariance_table
from riskset.reports.kinds.analyses.subject import FitT
from riskset.reports.plots.canvas import Plot
from riskset.reports.plots.estimates import ranking_plot
from riskset.reports.plots.residuals import residuals_plot
from riskset.reports.plots.survival import STEPPED, NamedCurve
from riskset.reports.printing import Draft
from riskset.reports.tables import Columns
from riskset.reports.words import (
    capitalised,
    in_words,
    joined,
    percent,
    shown,
    within_sentence,
)

FamilyT = TypeVar("FamilyT", bound=Regression)
_TYPICAL = "the covariates' means and each factor's reference level"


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
        if self.request.background:
            yield "It is of the hazard in excess of the background's, so that survival below is relative survival."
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
        *("model.family", "model.parameters.", "model.coefficients.", "model.ancillary.", "model.components."),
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
