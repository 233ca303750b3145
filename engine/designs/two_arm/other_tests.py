"""The sizes of two tests that take no interim looks: max-combo, and the difference of restricted means."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from riskset.engine.arrays import Array
from riskset.engine.designs.forecast import log_kinks
from riskset.engine.designs.max_combo import MaxComboLaw
from riskset.engine.designs.two_arm.sizing import PlannedTrial, Sizing
from riskset.engine.errors import NotEstimable
from riskset.engine.numerics.roots import root_between
from riskset.engine.sequential.bounds import Bounds, LawOfZ, bounds_of
from riskset.engine.sequential.looks import ONE_LOOK


class MaxComboSizing(Sizing):
    """Its one bound is the critical value of the largest z, and its law that of a single z with the same power."""

    def _law(self, trial: PlannedTrial) -> tuple[MaxComboLaw, float]:
        law = MaxComboLaw(self.forecast, trial.enrolment, trial.end)
        return law, law.critical_value(self.request.tail, self.request.level["sides"])

    def bounds_of(self, trial: PlannedTrial) -> Bounds:
        return bounds_of(ONE_LOOK, float(ndtr(-self._law(trial)[1])), self.request.level["sides"])

    def final(self, trial: PlannedTrial) -> tuple[float, float]:
        drifts = MaxComboLaw(self.forecast, trial.enrolment, trial.end).drifts
        return float(drifts[np.abs(drifts).argmax()]), 1.0

    def needed(self, trial: PlannedTrial, power: float, side: int) -> float:
        law, critical = self._law(trial)
        if (best := (side * law.drifts).max()) < 1e-100:
            return math.inf
        enough = (critical + ndtri(power) + 0.01) / best  # for the best of the four alone
        return (enough * root_between(lambda x: law.power(critical, x * enough * side * law.drifts) - power, 0, 1)) ** 2

    def power(self, trial: PlannedTrial, side: int) -> tuple[float, LawOfZ]:
        law, critical = self._law(trial)
        power = law.power(critical, side * law.drifts * math.sqrt(trial.n))
        return power, LawOfZ(np.array([critical + np.clip(ndtri(power), -30, 30)]), np.ones(1))

    def actual_law(self, trial: PlannedTrial, times: list[float], side: int) -> LawOfZ:
        return self.power(trial._replace(end=times[-1]), side)[1]


class RestrictedMeanSizing(Sizing):
    def final(self, trial: PlannedTrial) -> tuple[float, float]:
        if not self.is_followed(trial):
            if self.request.unknown in ("n", "power") or not self.forecast.can_follow_until(
                self.request.rmst_time or 0
            ):
                raise self.not_followed()
            return 0.0, 1.0
        forecast, panels = self.forecast, self.forecast.panels
        within = panels.nodes < math.log(self.request.rmst_time or 0)
        survival = forecast.survival * np.exp(panels.nodes) * within
        means = panels.integral(survival)
        area_ahead = (means[:, None] - panels.running(survival)) * within
        weights = panels.weights
        if trial.end < math.inf:
            weights = panels.weights_against(lambda time: self._thinning(trial, time), log_kinks(*trial[1:]))
        at_risk = np.maximum(forecast.at_risk, 1e-100)
        control, treated = ((area_ahead / at_risk) ** 2 * forecast.density * (at_risk > 1e-14)) @ weights
        variance = control / forecast.share + treated / (1 - forecast.share)
        return float(means[1] - means[0]) / math.sqrt(max(variance, 1e-300)), 1.0

    def _thinning(self, trial: PlannedTrial, log_time: Array) -> Array:
        time = np.minimum(np.exp(log_time), self.request.rmst_time or 0)
        return 1 / trial.enrolment.share_by(trial.end - time)

    def is_followed(self, trial: PlannedTrial) -> bool:
        """Whether any patient can still be under observation at the restriction time."""
        time = self.request.rmst_time or 0
        return bool(trial.enrolment.share_by(trial.end - time) > 0) and self.forecast.can_follow_until(time)

    def not_followed(self) -> NotEstimable:
        message = (
            f"No patient is followed until {self.request.rmst_time:g}, so the restricted means cannot be estimated. "
            "Lower rmst_time, or end the study later."
        )
        return NotEstimable("beyond_follow_up", message, "/rmst_time")

    def actual_law(self, trial: PlannedTrial, times: list[float], side: int) -> LawOfZ:
        return self.power(trial._replace(end=times[-1]), side)[1]
