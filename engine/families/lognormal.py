from collections.abc import Sequence

import numpy as np
from scipy import special

from riskset.engine.arrays import Array, Value
from riskset.engine.families.family import Effect, Family, Parameter, Rough
from riskset.engine.families.links import IDENTITY, LOG
from riskset.engine.symbolic.functions import LOG_ROOT_TWO_PI, log_ndtr


class Lognormal(Family):
    name = "lognormal"
    cost = 3
    formula = "log T is normal(meanlog, sdlog)"
    parameters = (Parameter("meanlog", IDENTITY, (-1, 1)), Parameter("sdlog", LOG, (0.3, 1.5), reach=18))
    effect = Effect("meanlog", "time-ratio", longer=1)
    location = 0

    def _score(self, t: Value) -> Value:
        mean, log_sd = self.theta
        return (mean - np.log(t)) * np.exp(-log_sd)

    def log_hazard(self, t: Value) -> Value:
        z = self._score(t)
        return -0.5 * z * z - LOG_ROOT_TWO_PI - self.theta[1] - np.log(t) - log_ndtr(z)

    def cumulative_hazard(self, t: Value) -> Value:
        return -log_ndtr(self._score(t))

    def inverse(self, level: Value) -> Value:
        return np.exp(self.theta[0] - np.exp(self.theta[1]) * special.ndtri_exp(-level))

    def draw(self, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return np.exp(generator.normal(self.theta[0], np.exp(self.theta[1]), shape))

    def mean(self) -> Value:
        return np.exp(self.theta[0] + 0.5 * np.exp(2 * self.theta[1]))

    def stretched_theta(self, log_factor: Value) -> Sequence[Value]:
        return self.theta[0] + log_factor, self.theta[1]

    @classmethod
    def start(cls, rough: Rough, knots: int) -> Sequence[Value]:
        mean, sd = rough.log_moments
        return mean, np.log(sd)
