from collections.abc import Sequence

import numpy as np
from scipy import special

from riskset.engine.arrays import Value
from riskset.engine.families.family import Effect, Family, Parameter, Rough
from riskset.engine.families.incomplete_gamma import log_gamma_density, log_gamma_inverse, log_gamma_survival
from riskset.engine.families.links import IDENTITY, LOG


class GeneralizedGamma(Family):
    """Prentice's form: log-normal at q = 0, Weibull at q = 1, gamma at q = sigma."""

    name = "generalized-gamma"
    cost = 25
    formula = "log T = mu + sigma log(q^2 G) / q, with G gamma(1 / q^2)"
    parameters = (
        Parameter("mu", IDENTITY, (-1, 1)),
        Parameter("sigma", LOG, (0.4, 1)),
        Parameter("q", IDENTITY, (-0.8, 1.5), reach=15),
    )
    effect = Effect("mu", "time-ratio", longer=1)
    location = 0
    nested = 2
    has_several_peaks = True

    def _standard(self, t: Value) -> Value:
        return (np.log(t) - self.theta[0]) * np.exp(-self.theta[1])

    def log_hazard(self, t: Value) -> Value:
        _, log_sigma, q = self.theta
        return log_gamma_density(q, self._standard(t)) - log_sigma - np.log(t) + self.cumulative_hazard(t)

    def cumulative_hazard(self, t: Value) -> Value:
        return -log_gamma_survival(self.theta[2], self._standard(t))

    def inverse(self, level: Value) -> Value:
        mu, log_sigma, q = self.theta
        return np.exp(mu + np.exp(log_sigma) * log_gamma_inverse(q, level))

    def mean(self) -> Value:
        mu, sigma, q = self.theta[0], np.exp(self.theta[1]), self.theta[2]
        a, power, tilt = np.reciprocal(q * q), sigma / q, sigma * q
        exact = special.gammaln(a + power) - special.gammaln(a) - power * np.log(a)
        # Near the log-normal those three terms cancel, and Stirling's formula is exact to rounding.
        series = sigma**2 * np.polyval([1 / 30, -1 / 20, 1 / 12, -1 / 6, 1 / 2], tilt) - np.log1p(tilt) / 2
        log_moment = np.where(np.abs(q) < 3e-3, series - q * q * tilt / 12, exact)
        return np.where(tilt <= -1, np.inf, np.exp(mu + log_moment))

    def stretched_theta(self, log_factor: Value) -> Sequence[Value]:
        return self.theta[0] + log_factor, *self.theta[1:]

    @classmethod
    def start(cls, rough: Rough, knots: int) -> Sequence[Value]:
        mean, sd = rough.log_moments
        return mean, np.log(sd), 0.0

    @classmethod
    def moment_start(cls, rough: Rough, knots: int) -> Sequence[Value]:
        mean, sd = rough.log_moments
        return mean + 0.45 * sd, np.log(0.78 * sd), 1.0

    @classmethod
    def far_starts(cls, rough: Rough, knots: int) -> Sequence[Sequence[Value]]:
        mean, sd = rough.log_moments
        return [(mean + np.sign(q) * sd, np.log(0.5 * sd), q) for q in (-2.5, 2.5)]
