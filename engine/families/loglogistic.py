from collections.abc import Sequence

import numpy as np

from riskset.engine.arrays import Value
from riskset.engine.families.family import Effect, Family, Parameter, Rough
from riskset.engine.families.links import LOG
from riskset.engine.symbolic.functions import log1mexp, softplus


class Loglogistic(Family):
    name = "loglogistic"
    cost = 2
    formula = "S = 1 / (1 + (t / scale)^shape)"
    parameters = (Parameter("shape", LOG, (0.8, 5), reach=18), Parameter("scale", LOG, (0.5, 3)))
    effect = Effect("log scale", "time-ratio", longer=1)
    location = 1

    def _log_odds(self, t: Value) -> Value:
        log_shape, log_scale = self.theta
        return np.exp(log_shape) * (np.log(t) - log_scale)

    def log_hazard(self, t: Value) -> Value:
        return self.theta[0] - np.log(t) + self._log_odds(t) - self.cumulative_hazard(t)

    def cumulative_hazard(self, t: Value) -> Value:
        return softplus(self._log_odds(t))

    def inverse(self, level: Value) -> Value:
        return np.exp(self.theta[1] + np.exp(-self.theta[0]) * (level + log1mexp(level)))

    def mean(self) -> Value:
        log_shape, log_scale = self.theta
        return np.where(log_shape <= 0, np.inf, np.exp(log_scale) / np.sinc(np.exp(-log_shape)))

    def stretched_theta(self, log_factor: Value) -> Sequence[Value]:
        return self.theta[0], self.theta[1] + log_factor

    @classmethod
    def start(cls, rough: Rough, knots: int) -> Sequence[Value]:
        mean, sd = rough.log_moments
        return np.log(np.pi / np.sqrt(3) / sd), mean
