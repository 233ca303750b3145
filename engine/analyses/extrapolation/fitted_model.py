"""One candidate, fitted to one group."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from riskset.engine.analyses.context import Context
from riskset.engine.analyses.extrapolation.request import CandidateModel
from riskset.engine.analyses.extrapolation.results import FittedLaw, ParameterRow
from riskset.engine.analyses.regression.background import Cohort
from riskset.engine.analyses.regression.fitted import Fitted
from riskset.engine.analyses.regression.fitted_details import fitted_model
from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch
from riskset.engine.errors import NotEstimable
from riskset.engine.families.catalogue import FAMILIES
from riskset.engine.families.law import Law


@dataclass(frozen=True)
class GroupFit:
    candidate: CandidateModel
    group: str | None
    fitted: Fitted
    is_excess: bool
    log_likelihood: float
    """An excess model's holds the background's part too, so that all models of a group have one likelihood."""
    cholesky: Array

    @classmethod
    def of(
        cls, candidate: CandidateModel, group: str | None, batch: Batch, cohort: Cohort | None, context: Context
    ) -> Self:
        """`cohort` is of the group's own patients."""
        hazard, spent = None, 0.0
        if cohort and (candidate.excess or candidate.cure):
            hazard = cohort.hazard_of_rows(batch.time[0])[None]
            since_entry = cohort.cumulative_of_rows(batch.time[0])
            since_entry -= 0 if batch.entry is None else cohort.cumulative_of_rows(batch.entry[0])
            spent = batch.total(since_entry[None])[0]
        solved = candidate.shape.solve(FAMILIES[candidate.family], batch, context, group=group, background=hazard)
        fit = solved.plain or solved.fit
        try:
            cholesky = _lower_factor(fit.covariance[..., 0])
        except np.linalg.LinAlgError:
            message = "Its covariance is singular to rounding, so that no limits can be drawn. Try a simpler model."
            raise NotEstimable("no_maximum", message) from None
        fitted = Fitted(fit, solved.fit.form, context)
        return cls(candidate, group, fitted, hazard is not None, float(fit.log_likelihood[0] - spent), cholesky)

    @property
    def aic(self) -> float:
        return 2 * len(self.fitted.links) - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        return len(self.fitted.links) * np.log(self.fitted.fit.problem.batch.total()[0]) - 2 * self.log_likelihood

    @property
    def knots(self) -> Array:
        return self.fitted.fit.problem.knots[:, 0]

    @cached_property
    def law(self) -> Law:
        """In the data's unit."""
        return self.fitted.fit.form.law(self.fitted.fit.estimate[:, 0], self.knots)

    def drawn_law(self, normals: Array) -> Law:
        """A row for each draw. `normals` is shaped (parameters, draws)."""
        fit = self.fitted.fit
        return fit.form.law((fit.estimate + self.cholesky @ normals)[..., None], self.knots)

    def drawn_survival(self, normals: Array, times: Array) -> Array:
        """Shaped (times, draws), for a law whose hazard cannot be negative. Where it overflows, none are left."""
        fit = self.fitted.fit
        law = fit.form.law(fit.estimate + self.cholesky @ normals, self.knots)
        return np.fmax(law.survival(times[:, None]), 0)

    def parameter_rows(self) -> list[ParameterRow]:
        """A cure fraction on the boundary has no logit, and stays 0 in every draw."""
        links, rows = self.fitted.links, []
        factor = np.pad(self.cholesky, (0, len(links) - len(self.cholesky)))
        for (term, link), row in zip(links.items(), factor.tolist(), strict=True):
            figures = {"term": term, "link": link.name, "estimate": self.fitted.linked(term)[0][0], "cholesky": row}
            rows.append(ParameterRow(model=self.candidate.label, group=self.group, **figures))
        return rows

    def described(self) -> FittedLaw:
        return FittedLaw(
            model=self.candidate.label,
            group=self.group,
            law=fitted_model(self.fitted, self.candidate.cure),
            log_likelihood=self.log_likelihood,
            is_excess=self.is_excess,
        )


def _lower_factor(covariance: Array) -> Array:
    if not np.isfinite(covariance).all():
        raise np.linalg.LinAlgError
    return np.linalg.cholesky((covariance + covariance.T) / 2)
