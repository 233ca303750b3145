"""The large-sample law of the log-rank statistic, for any two arms. Arrays are (arm, ..., time)."""

from typing import NamedTuple

import numpy as np

from riskset.engine.arrays import Array, Value
from riskset.engine.numerics.quadrature import Panels

_TINY = 1e-300


class LogrankMoments(NamedTuple):
    """For one patient."""

    score: Value
    """The mean of observed minus expected events on treatment."""
    variance: Value
    """What the test's estimate of the score's variance tends to."""
    events: Value

    @property
    def drift(self) -> Value:
        """The mean of z over the root of n, positive for benefit."""
        return -self.score / np.sqrt(np.maximum(self.variance, _TINY))


class ExpectedRiskSets:
    """From each arm's share at risk and density of observed events; `share` is the control arm's of the patients.

    Censoring that both arms have in common only weights the integrals, so it comes in through `weights`: the
    panels' own, times the share still followed.
    """

    def __init__(
        self, panels: Panels, at_risk: Array, density: Array, share: Value, margin: float = 1, weight: Value = 1.0
    ) -> None:
        self.panels, self.margin, self.weight = panels, margin, weight
        self.shares = np.array([share, 1 - share]).reshape(2, *np.shape(share) or (1,))
        self.at_risk, self.density = self.shares * at_risk, self.shares * density
        self.weighted = self.at_risk[0] + margin * self.at_risk[1] + _TINY
        self.events = self.density[0] + self.density[1]
        # Under the null, the chance that an event falls in each arm.
        self.control, self.treated = self.at_risk[0] / self.weighted, margin * self.at_risk[1] / self.weighted
        self.variance = self.control * self.treated * self.events
        score = self.control * self.density[1] - self.treated * self.density[0]
        self._integrands = np.array([weight * score, weight**2 * self.variance, self.events])

    def moments(self, weights: Array) -> LogrankMoments:
        return LogrankMoments._make(self.integral(self._integrands, weights))

    def integral(self, values: Array, weights: Array) -> Array:
        return np.vecdot(values, weights)

    def spread(self, weights: Array, pull: float = 0) -> Value:
        """The standard deviation of z, by the delta method on score and variance together; 1 under the null.

        Where the cut falls at a count of events, one more event brings it forward and costs `pull` of the score.
        A weight is taken as known.
        """
        score, variance, _ = self.moments(weights)
        variance = np.maximum(variance, _TINY)
        tilt = np.asarray(score / (2 * variance))[..., None] * self.weight**2
        # A patient moves z by a jump at their event, and steadily for as long as they are at risk.
        jump = self.weight * np.array([-self.treated, self.control]) - (tilt * self.control * self.treated + pull)
        slope = self.events / self.weighted * (self.weight + tilt * (self.control - self.treated))
        steady = np.array([self.treated * slope, -self.margin * self.control * slope])
        mean = self.density * jump + self.at_risk * steady
        square = self.integral(self.density * jump**2 + 2 * self.panels.running(steady) * mean, weights)
        within_arms = square - self.integral(mean, weights) ** 2 / self._arm_shares
        return np.sqrt(np.maximum(within_arms.sum(0) / variance, 1e-6))

    @property
    def _arm_shares(self) -> Array:
        return self.shares[..., 0]


class StratifiedRiskSets(ExpectedRiskSets):
    """Arrays are (arm, stratum, time), each times its stratum's share of the patients. The strata's scores add up."""

    def __init__(
        self, panels: Panels, at_risk: Array, density: Array, share: float, margin: float, weight: Value
    ) -> None:
        super().__init__(panels, at_risk, density, np.full((1, 1), share), margin, weight)

    def integral(self, values: Array, weights: Array) -> Array:
        return np.vecdot(values, weights).sum(-1)

    @property
    def _arm_shares(self) -> Array:
        return self.shares.ravel()
