from collections.abc import Sequence

import numpy as np

from riskset.engine.arrays import Value
from riskset.engine.families.family import Family, Parameter, Rough
from riskset.engine.families.incomplete_gamma import log_upper_gamma_of_log
from riskset.engine.families.links import IDENTITY, LOG


class PowerLawCutoff(Family):
    """Its one knot is the `minimum`, below which nothing happens."""

    name = "power-law-cutoff"
    cost = 150
    formula = "f is proportional to t^-alpha exp(-beta t), from minimum on"
    parameters = (Parameter("alpha", IDENTITY, (-0.5, 2)), Parameter("beta", LOG, (0.4, 2)))
    effect = None
    location = None
    knots_are = "minimum"

    def _log_scaled(self, t: Value) -> Value:
        return self.theta[1] + np.log(np.maximum(t, self.knots[0]))

    def _log_tail(self, t: Value, moment: int = 0) -> Value:
        return log_upper_gamma_of_log(1 + moment - self.theta[0], self._log_scaled(t))

    def log_hazard(self, t: Value) -> Value:
        alpha, log_beta = self.theta
        x = self._log_scaled(t)
        too_early = -1e300 * np.less(t, self.knots[0])
        return log_beta - alpha * x - np.exp(x) - self._log_tail(t) + too_early

    def cumulative_hazard(self, t: Value) -> Value:
        return self._log_tail(self.knots[0]) - self._log_tail(t)

    def mean(self) -> Value:
        return np.exp(self._log_tail(self.knots[0], 1) - self._log_tail(self.knots[0]) - self.theta[1])

    def stretched_theta(self, log_factor: Value) -> Sequence[Value]:
        return self.theta[0], self.theta[1] - log_factor

    @classmethod
    def start(cls, rough: Rough, knots: int) -> Sequence[Value]:
        return 0.0, rough.log_rate + 0.5
