from collections.abc import Sequence

import numpy as np

from riskset.engine.arrays import Value
from riskset.engine.families.family import Effect, Family, Parameter, Rough
from riskset.engine.families.incomplete_gamma import log_gamma_density, log_gamma_inverse, log_gamma_survival
from riskset.engine.families.links import LOG


class Gamma(Family):
    name = "gamma"
    cost = 15
    formula = "f = rate^shape t^(shape - 1) exp(-rate t) / Gamma(shape)"
    parameters = (Parameter("shape", LOG, (0.5, 6), reach=25), Parameter("rate", LOG, (0.5, 3)))
    effect = Effect("log rate", "time-ratio", longer=-1)
    location = 1
    nested = 0
    nests_exponential = True

    def _standard(self, t: Value) -> tuple[Value, Value]:
        """The generalised gamma's q and w."""
        log_shape, log_rate = self.theta
        return np.exp(-0.5 * log_shape), (np.log(t) + log_rate - log_shape) * np.exp(0.5 * log_shape)

    def log_hazard(self, t: Value) -> Value:
        return log_gamma_density(*self._standard(t)) + 0.5 * self.theta[0] - np.log(t) + self.cumulative_hazard(t)

    def cumulative_hazard(self, t: Value) -> Value:
        return -log_gamma_survival(*self._standard(t))

    def inverse(self, level: Value) -> Value:
        q = np.exp(-0.5 * self.theta[0])
        return self.mean() * np.exp(q * log_gamma_inverse(q, level))

    def mean(self) -> Value:
        return np.exp(self.theta[0] - self.theta[1])

    def stretched_theta(self, log_factor: Value) -> Sequence[Value]:
        return self.theta[0], self.theta[1] - log_factor

    @classmethod
    def start(cls, rough: Rough, knots: int) -> Sequence[Value]:
        return 0.0, rough.log_rate

    @classmethod
    def moment_start(cls, rough: Rough, knots: int) -> Sequence[Value]:
        mean, sd = rough.log_moments
        shape = 0.5 + 1 / (sd * sd)
        return np.log(shape), np.log(shape) - mean - 0.5 / shape
