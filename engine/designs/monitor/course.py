"""A plan's bounds at the events seen and expected, and the chances that follow from a look's z."""

import math

import numpy as np
from scipy.special import ndtri

from riskset.engine.arrays import Array
from riskset.engine.designs.monitor.request import MonitorRequest
from riskset.engine.designs.monitor.result import Decision, FinalInference
from riskset.engine.designs.request import control_share
from riskset.engine.errors import InvalidInput, NotEstimable
from riskset.engine.sequential.crossing import StagewiseOrdering, chance_of_crossing
from riskset.engine.sequential.efficacy import EfficacyBounds

_LARGEST_EFFECT = 30  # a hazard ratio of 1e-13


class Course:
    """An effect is log(margin / hazard ratio), so that z has the mean effect x sqrt(information)."""

    def __init__(self, request: MonitorRequest) -> None:
        self.plan = plan = request.plan
        self.events, share = np.array(request.events, float), control_share(plan.allocation_ratio)
        self.information = self.events * share * (1 - share)
        self.roots = np.sqrt(self.information)
        self.spending_time = plan.spending_times(self.events)
        futility_z = plan.futility_bounds(self.roots)
        binding_z = futility_z if plan.binding else np.full(len(futility_z), -math.inf)
        allowed, stated = plan.alpha_allowed(self.spending_time), plan.stated_bounds(len(self.events))
        efficacy = EfficacyBounds(self.information, allowed, stated, plan.sides).solved(binding_z)
        efficacy.require_alpha_left("/plan/efficacy/z")
        self.efficacy_z, self.alpha_spent = np.array(efficacy.z), plan.sides * np.array(efficacy.spent)
        if np.isneginf(self.efficacy_z).any():
            message = "These binding bounds stop so many trials that alpha cannot be spent. Check them, or do not bind."
            raise NotEstimable("bounds_cross", message, "/plan/futility")
        self.futility_z = np.minimum(futility_z, self.efficacy_z)
        self._lower_z = -self.efficacy_z if plan.sides == 2 else binding_z
        self.z = np.full(len(self.events), np.nan)
        for index, look in enumerate(request.observed):
            if look.z is not None:
                if abs(look.z) > _LARGEST_EFFECT * self.roots[index]:
                    message = f"No test of {look.events:,} events gives a z of {look.z:g}. Check both figures."
                    raise InvalidInput("impossible_z", message, f"/observed/{index}/z")
                self.z[index] = look.z
            elif look.hazard_ratio is not None:
                self.z[index] = self.effect_of(look.hazard_ratio) * self.roots[index]
        self.tested: list[int] = np.flatnonzero(~np.isnan(self.z)).tolist()
        """The looks that have a statistic."""

    def effect_of(self, hazard_ratio: float) -> float:
        return math.log(self.plan.margin) - math.log(hazard_ratio)

    def hazard_ratios(self, z: Array) -> Array:
        """The estimates that give these z, one at each look."""
        return self.plan.margin * np.exp(-z / self.roots)

    def decision(self, look: int) -> Decision:
        if self.z[look] >= self.efficacy_z[look]:
            return "efficacy"
        if self.plan.sides == 2 and self.z[look] <= -self.efficacy_z[look]:
            return "harm"
        if look == len(self.events) - 1:
            return "not-rejected"
        return "futility" if self.z[look] <= self.futility_z[look] else "continue"

    def conditional_power(self, look: int, effect: float) -> float:
        """The score, z x sqrt(information), goes on as a Brownian motion with this drift."""
        gained = self.information[look + 1 :] - self.information[look]
        expected = self.z[look] * self.roots[look] + effect * gained
        lower, upper = ((z * self.roots)[look + 1 :] - expected for z in (self._lower_z, self.efficacy_z))
        return chance_of_crossing(gained, lower, upper)

    def predictive_power(self, look: int) -> float:
        """Under a flat prior the estimate is a Brownian motion without drift, whose clock is the variance lost."""
        lost = 1 / self.information[look] - 1 / self.information[look + 1 :]
        estimate = self.z[look] / self.roots[look]
        lower, upper = ((z / self.roots)[look + 1 :] - estimate for z in (self._lower_z, self.efficacy_z))
        return chance_of_crossing(lost, lower, upper)

    def final(self, look: int) -> FinalInference:
        ordering = StagewiseOrdering(
            self.information[: look + 1], self._lower_z[:look], self.efficacy_z[:look], float(self.z[look])
        )
        above, below = ordering.tails(0)
        reach = -float(ndtri(self.plan.tail))
        estimate, lower, upper = self.plan.margin * np.exp([-ordering.effect_at(z) for z in (0, reach, -reach)])
        p_value = above if self.plan.sides == 1 else 2 * min(above, below)
        return FinalInference(look=look, p_value=min(p_value, 1), hazard_ratio=estimate, lower=lower, upper=upper)
