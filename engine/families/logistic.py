from collections.abc import Sequence

import numpy as np

from riskset.engine.arrays import Value
from riskset.engine.families.family import Effect, Family, Parameter, Rough
from riskset.engine.families.links import IDENTITY, LOG
from riskset.engine.symbolic.functions import log1mexp, softplus


class Logistic(Family):
    name = "logistic"
    cost = 2
    formula = "S = 1 / (1 + exp((t - location) / scale))"
    parameters = (Parameter("location", IDENTITY, (3, 5)), Parameter("scale", LOG, (0.05, 0.12), reach=60))
    effect = Effect("location", None, longer=1, in_units_of_time=True)
    location = 0
    takes_events_at_zero = True
    has_negative_times = True

    def _log_odds(self, t: Value) -> Value:
        location, log_scale = self.theta
        return (t - location) * np.exp(-log_scale)

    def log_hazard(self, t: Value) -> Value:
        return self._log_odds(t) - self.theta[1] - self.cumulative_hazard(t)

    def cumulative_hazard(self, t: Value) -> Value:
        return softplus(self._log_odds(t))

    def inverse(self, level: Value) -> Value:
        return self.theta[0] + np.exp(self.theta[1]) * (level + log1mexp(level))

    def mean(self) -> Value:
        return self.theta[0]

    def stretched_theta(self, log_factor: Value) -> Sequence[Value]:
        return self.theta[0] * np.exp(log_factor), self.theta[1] + log_factor

    @classmethod
    def start(cls, rough: Rough, knots: int) -> Sequence[Value]:
        mean, sd = rough.log_moments
        return np.exp(mean), mean + np.log(0.55 * sd)
