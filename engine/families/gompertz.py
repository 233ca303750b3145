from collections.abc import Sequence

import numpy as np

from riskset.engine.arrays import Value
from riskset.engine.families.family import Effect, Family, Parameter, Rough
from riskset.engine.families.incomplete_gamma import log_scaled_upper_gamma
from riskset.engine.families.links import IDENTITY, LOG
from riskset.engine.symbolic.functions import growth, is_zero


class Gompertz(Family):
    name = "gompertz"
    cost = 2
    formula = "h = rate exp(shape t)"
    parameters = (Parameter("shape", IDENTITY, (-0.3, 2)), Parameter("rate", LOG, (0.3, 2)))
    effect = Effect("log rate", "hazard-ratio", longer=-1)
    location = 1
    nested = 0
    nests_exponential = True
    takes_events_at_zero = True

    def log_hazard(self, t: Value) -> Value:
        shape, log_rate = self.theta
        return log_rate + shape * t

    def cumulative_hazard(self, t: Value) -> Value:
        shape, log_rate = self.theta
        return np.exp(log_rate) * (t if is_zero(shape) else growth(shape, t))

    def inverse(self, level: Value) -> Value:
        shape, log_rate = self.theta
        shape = np.where(shape == 0, 1e-150, shape)
        return np.log1p(np.maximum(level * (shape * np.exp(-log_rate)), -1.0)) / shape

    def plateau(self) -> Value:
        shape, log_rate = self.theta
        return np.where(shape < 0, np.maximum(np.exp(np.exp(log_rate) / shape), 1e-310), 0.0)

    def landmarks(self, start: Value) -> list[Value]:
        # A falling hazard never reaches the usual levels: split where it has fallen.
        span = 1 / np.maximum(-self.theta[0], 1e-300)
        return [*super().landmarks(start), *(start + multiple * span for multiple in (0.5, 2, 5, 12, 30))]

    def area_after(self, start: Value) -> Value:
        shape = self.theta[0]
        hazard = np.exp(self.log_hazard(start))
        rising = np.exp(log_scaled_upper_gamma(0.0, hazard / np.abs(shape))) / shape
        return np.where(shape < 0, np.inf, np.where(shape < 1e-17 * hazard, 1 / hazard, rising))

    def stretched_theta(self, log_factor: Value) -> Sequence[Value]:
        shape, log_rate = self.theta
        return shape * np.exp(-log_factor), log_rate - log_factor

    @classmethod
    def start(cls, rough: Rough, knots: int) -> Sequence[Value]:
        return 0.0, rough.log_rate

    @classmethod
    def moment_start(cls, rough: Rough, knots: int) -> Sequence[Value]:
        mean, sd = rough.log_moments
        shape = 0.7 * np.exp(-mean) / sd
        return shape, -np.log(growth(shape, np.exp(mean))) - 0.5
