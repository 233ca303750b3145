"""One hypothesis of a trial as planned: its information at each cut, and its bounds and power at any alpha."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import ndtr

from riskset.engine.analyses.nonparametric.weights import each_weight
from riskset.engine.analyses.trial.expected import ExpectedCourse
from riskset.engine.arrays import Array
from riskset.engine.designs.forecast import Forecast
from riskset.engine.designs.looks import hazard_ratio_at
from riskset.engine.designs.max_combo import MaxComboLaw
from riskset.engine.designs.sizes import drift_per_event, round_up
from riskset.engine.designs.trial.result import HypothesisLook
from riskset.engine.errors import NotEstimable
from riskset.engine.sequential.efficacy import EfficacyBounds, informative_looks
from riskset.engine.sequential.plan import MonitoringPlan
from riskset.engine.sequential.recursion import REACH, running_trials


class HypothesisDesign:
    """Its refusals point into the hypothesis."""

    def __init__(self, course: ExpectedCourse, index: int, events: list[float], sides: int) -> None:
        self.hypothesis = own = course.protocol.hypotheses[index]
        comparison, self.sides, self.events = course.comparisons[index], sides, np.array(events)
        self.cuts = own.own_cuts(len(course.dates))
        self.forecast = forecast = Forecast(comparison, None, own.margin, each_weight(own.weights))
        dates, root_n = [course.dates[cut] for cut in self.cuts], math.sqrt(course.n * comparison.fraction)
        moments = [forecast.moments(course.enrolment, date) for date in dates]
        information = np.array([each.variance for each in moments]) if own.is_weighted else self.events
        if information[0] <= max(1e-12 * information[-1], 1e-200):
            raise NotEstimable(
                "no_information",
                "Its first cut has next to no weight. Lower the weights' powers, or test it later.",
                "/weights",
            )
        self.information = np.maximum.accumulate(information / information[-1])
        self.hazard_ratio = forecast.constant_hazard_ratio()
        self.means = root_n * np.array([each.drift for each in moments])
        self._combined = MaxComboLaw(forecast, course.enrolment, dates[-1]) if own.weights == "max-combo" else None
        if self._combined:
            self.means = root_n * self._combined.drifts
        elif self.hazard_ratio and not (own.strata or own.is_weighted):
            per_event = drift_per_event("schoenfeld", self.hazard_ratio, forecast.share, own.margin)
            self.means = per_event * np.sqrt(self.events)

    def looks(self, alpha: float) -> list[HypothesisLook]:
        own = self.hypothesis
        bounds, powers = self._bounds_and_powers(alpha / self.sides)
        ratios = hazard_ratio_at(bounds, self.events, self.forecast.share, None if own.is_weighted else own.margin)
        return [
            HypothesisLook(
                hypothesis=own.name,
                alpha=alpha,
                cut=cut,
                events=self.events[look],
                information=self.information[look],
                efficacy_z=bounds[look],
                nominal_p=self.sides * ndtr(-bounds[look]),
                efficacy_hazard_ratio=ratios[look],
                power=powers[look],
            )
            for look, cut in enumerate(self.cuts)
        ]

    def _bounds_and_powers(self, tail: float) -> tuple[Array, Array]:
        if self._combined:
            critical = self._combined.critical_value(tail, 1)
            return np.array([critical]), np.array([self._combined.power(critical, self.means)])
        rule, count = self.hypothesis.efficacy, len(self.cuts)
        allowed, stated = rule.spent(tail, self.information), rule.stated(count)
        bounds, powers = np.full((2, count), np.nan)
        # One pass gives every look, unless some are replaced by a later one that adds no information.
        for last in reversed(range(count)):
            if np.isnan(bounds[last]):
                kept = np.flatnonzero(informative_looks(self.information[: last + 1]))
                efficacy = EfficacyBounds(self.information[kept], allowed[kept], stated[kept]).solved()
                if last == count - 1:
                    efficacy.require_alpha_left("/efficacy/z")
                bounds[kept] = efficacy.z
                powers[kept] = _cumulative_power(self.information[kept], bounds[kept] - self.means[kept])
        return bounds, powers

    def plan(self, alpha: float) -> dict[str, Any] | None:
        events = [round_up(count - 1e-6) for count in self.events]
        if self.hypothesis.is_weighted or any(later == earlier for earlier, later in pairwise(events)):
            return None
        return MonitoringPlan(
            events=tuple(events),
            alpha=alpha / self.sides,
            sides=1,
            allocation_ratio=round(1 / self.forecast.share - 1, 12),
            margin=self.hypothesis.margin,
            hazard_ratio=self.hazard_ratio and float(f"{self.hazard_ratio:.10g}"),
            efficacy=self.hypothesis.efficacy,
            spend_by="lesser",
        ).in_full()

    def simulated(self) -> dict[str, Any]:
        planned = {"events": self.events.tolist()}
        if self.hypothesis.is_weighted:
            planned["information"] = self.information.tolist()
        return self.hypothesis.to_json() | planned


def _cumulative_power(information: Array, distances: Array) -> Array:
    """`distances` are from the mean of z up to its bound."""
    running, crossing = running_trials(information), []
    for distance in distances:
        crossing.append(running.beyond(distance, 1))
        running.go_on(-REACH, min(max(distance, -REACH), REACH))
    return np.minimum(np.cumsum(crossing), 1)
