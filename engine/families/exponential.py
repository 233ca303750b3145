from collections.abc import Sequence

import numpy as np

from riskset.engine.arrays import Array, Value
from riskset.engine.families.family import Effect, Family, Parameter, Rough
from riskset.engine.families.links import LOG


class Exponential(Family):
    name = "exponential"
    formula = "h = rate"
    parameters = (Parameter("rate", LOG, (0.3, 3)),)
    effect = Effect("log rate", "hazard-ratio", longer=-1)
    location = 0
    takes_events_at_zero = True

    def log_hazard(self, t: Value) -> Value:
        return self.theta[0] + np.minimum(t, 0.0)

    def cumulative_hazard(self, t: Value) -> Value:
        return np.exp(self.theta[0]) * t

    def constant_hazard(self) -> Value:
        return np.exp(self.theta[0])

    def draw(self, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return generator.exponential(self.mean(), shape)

    def inverse(self, level: Value) -> Value:
        return level * np.exp(-self.theta[0])

    def area_after(self, start: Value) -> Value:
        return np.exp(-self.theta[0]) + np.zeros_like(start)

    def stretched_theta(self, log_factor: Value) -> Sequence[Value]:
        return (self.theta[0] - log_factor,)

    @classmethod
    def start(cls, rough: Rough, knots: int) -> Sequence[Value]:
        return (rough.log_rate,)
