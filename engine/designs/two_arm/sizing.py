"""How each formula of the design `two-arm` turns a trial into the law of its statistic, and so into a size."""

import math
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtri

from riskset.engine.arrays import Array
from riskset.engine.designs.forecast import Forecast
from riskset.engine.designs.sizes import drift_per_event
from riskset.engine.designs.two_arm.request import Formula, TwoArmRequest
from riskset.engine.errors import InvalidInput
from riskset.engine.scenario.accrual import Enrolment
from riskset.engine.sequential.bounds import Bounds, LawOfZ, bounds_of


class PlannedTrial(NamedTuple):
    n: float
    enrolment: Enrolment
    end: float
    """The calendar time of the last analysis; infinite if follow-up has no set end."""


class Sizing:
    """`side` is 1 to detect fewer events on treatment than the null has, and -1 to detect more."""

    def __init__(self, request: TwoArmRequest, forecast: Forecast, event_driven: bool) -> None:
        self.request, self.forecast, self.event_driven = request, forecast, event_driven
        self.formula, self.hazard_ratio = _formula(request, forecast)
        self.by_moments = self.formula.startswith("logrank")

    @property
    def tested_ratio(self) -> float:
        """The one ratio that the test sees, or that its formula assumes; NaN where it varies."""
        return self.hazard_ratio if not self.by_moments or self.forecast.constant_hazard_ratio() else math.nan

    def bounds_of(self, trial: PlannedTrial) -> Bounds:
        request, looks = self.request, self.request.looks
        if not looks.times:
            return bounds_of(looks, request.tail, request.level["sides"])
        information = self.forecast.information_at(trial.enrolment, looks.times, request.is_weighted)
        return bounds_of(looks, request.tail, request.level["sides"], information)

    def look_times(self, trial: PlannedTrial) -> list[float]:
        forecast, looks = self.forecast, self.request.looks
        if looks.information is None:
            return list(looks.times or ())
        _, variance, events = forecast.moments(trial.enrolment, trial.end)
        time_of, last = (
            (forecast.time_of_variance, variance) if self.request.is_weighted else (forecast.time_of, events)
        )
        interim = [time_of(trial.enrolment, part * max(float(last), 1e-300)) for part in looks.information[:-1]]
        return [*(min(time, trial.end) for time in interim), trial.end]

    def event_shares(self, trial: PlannedTrial) -> Array:
        """Each look's share of the last one's events."""
        if not self.request.is_weighted:
            return self.bounds_of(trial).information
        events = np.array([self.forecast.moments(trial.enrolment, time).events for time in self.look_times(trial)])
        return events / events[-1]

    def _futility_by_ratio(self, trial: PlannedTrial, side: int, n: float) -> Array | None:
        bounds, share = self.bounds_of(trial), self.forecast.share
        if not bounds.sequential.futility:
            return None
        events = n * max(float(self.forecast.moments(trial.enrolment, trial.end).events), 0) * bounds.information
        return bounds.futility_by_ratio(self.request.margin, side, np.sqrt(events * share * (1 - share)))

    def final(self, trial: PlannedTrial) -> tuple[float, float]:
        """The mean of the last z for one patient, positive for benefit, and its standard deviation."""
        forecast, share, margin = self.forecast, self.forecast.share, self.request.margin
        weights = forecast.weights(trial.enrolment, trial.end)
        moments = forecast.risk_sets.moments(weights)
        if self.by_moments:
            refined = self.formula == "logrank-refined"
            return float(moments.drift), forecast.spread(*trial[1:], self.event_driven) if refined else 1.0
        if self.formula in ("schoenfeld", "freedman"):
            return drift_per_event(self.formula, self.hazard_ratio, share, margin) * max(moments.events, 0) ** 0.5, 1.0
        null_ratio = (share + (1 - share) * self.hazard_ratio) / (share + (1 - share) * margin)
        under_null = [forecast.probability_at_ratio(weights, null_ratio * ratio) for ratio in (1, margin)]
        null, actual = (
            math.sqrt(1 / max(share * control, 1e-300) + 1 / max((1 - share) * treated, 1e-300))
            for control, treated in (under_null, forecast.event_probabilities(weights))
        )
        return math.log(margin / self.hazard_ratio) / null, actual / null

    def needed(self, trial: PlannedTrial, power: float, side: int) -> float:
        """The patients who give the power, if they join and are followed as this trial's are."""
        if self.by_moments and self.request.looks.count > 1:
            return min(self.bounds_of(trial).factor_for(self._law_by_moments(trial, side), power), 1e150) ** 2
        return self.needed_without_looks(trial, power, side) * self.inflation(trial, power, side)

    def needed_without_looks(self, trial: PlannedTrial, power: float, side: int) -> float:
        drift, spread = self.final(trial)
        reach = max(self.request.z_alpha + float(ndtri(power)) * spread, 1e-6)
        return (reach / drift) ** 2 if side * drift > 1e-100 else math.inf

    def inflation(self, trial: PlannedTrial, power: float, side: int) -> float:
        """Of the events, by the interim looks, under a constant hazard ratio."""
        if self.request.looks.count == 1:
            return 1.0
        fixed = min(self.needed_without_looks(trial, power, side), 1e300)
        return self.bounds_of(trial).inflation(power, self._futility_by_ratio(trial, side, fixed))

    def power(self, trial: PlannedTrial, side: int) -> tuple[float, LawOfZ]:
        """The trial's power, and the law of z under the alternative, which places the futility bounds."""
        bounds = self.bounds_of(trial)
        if self.by_moments:
            law_of_z = self._law_by_moments(trial, side).scaled(math.sqrt(trial.n))
            return bounds.power(lambda _: law_of_z), law_of_z
        (drift, spread), z_alpha = self.final(trial), self.request.z_alpha
        mean = side * drift * math.sqrt(trial.n)
        if len(bounds.information) == 1:
            law_of_z = LawOfZ(np.array([mean]), np.array([spread]))
            return float(bounds.stops(law_of_z).efficacy[0]), law_of_z
        futility_z = self._futility_by_ratio(trial, side, trial.n)

        def law_at(z_power: float) -> LawOfZ:
            """The inverse of `needed`, whose inflation is that of a statistic with a deviation of 1."""
            z_power = max(z_power, -z_alpha / (2 * max(spread, 1)))
            law_of_z = bounds.proportional.scaled(mean * (z_alpha + z_power) / (z_alpha + z_power * spread))
            return law_of_z._replace(futility_z=futility_z)

        power = bounds.power(law_at)
        return power, law_at(float(ndtri(power)))

    def actual_law(self, trial: PlannedTrial, times: list[float], side: int) -> LawOfZ:
        """As closely as it is known, whatever the formula."""
        law = self.forecast.law_of_z(trial.enrolment, times, side, self.event_driven)
        return law.scaled(math.sqrt(trial.n))

    def _law_by_moments(self, trial: PlannedTrial, side: int) -> LawOfZ:
        """For one patient."""
        event_driven = self.event_driven if self.formula == "logrank-refined" else None
        law = self.forecast.law_of_z(trial.enrolment, self.look_times(trial), side, event_driven)
        return law._replace(futility_z=self._futility_by_ratio(trial, side, 1))


def _formula(request: TwoArmRequest, forecast: Forecast) -> tuple[Formula | Literal["rmst"], float]:
    """The formula to use and the hazard ratio, which is NaN where the scenario has no single one."""
    if request.rmst_time:
        return "rmst", math.nan
    scenario, ratio = request.scenario, forecast.constant_hazard_ratio()
    effect = scenario.effect_in(scenario.arms[1], request.endpoint)
    stated = effect.constant_ratio() if effect else None
    as_stated = bool(stated and ratio and math.isclose(stated, ratio, rel_tol=1e-6))
    formula = request.formula or (
        "schoenfeld" if as_stated and not (request.strata or request.is_weighted) else "logrank"
    )
    if as_stated or (ratio is None and effect and effect.is_stated):
        ratio = stated  # with covariates, it is the ratio between like patients
    if ratio is None and not formula.startswith("logrank"):
        message = f"The formula {formula} needs a constant hazard ratio, and this scenario has none. Use logrank."
        raise InvalidInput("hazard_ratio_not_constant", message, "/formula")
    if request.power and ratio and math.isclose(ratio, request.margin, rel_tol=1e-9):
        message = (
            f"The hazard ratio equals the margin, {request.margin:g}, so no trial can tell them apart. Give a hazard "
            f"ratio between 0 and {request.margin:g}, or for non-inferiority a margin above it."
        )
        raise InvalidInput("no_effect", message, "/scenario/treatment")
    return formula, ratio or math.nan
