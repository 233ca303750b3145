"""The Weibull, with covariates on the time scale and on the hazard."""

from collections.abc import Sequence

import numpy as np

from riskset.engine.arrays import Array, Value
from riskset.engine.compiled.elementary import exp, log_of_normal
from riskset.engine.compiled.elementwise import elementwise
from riskset.engine.compiled.gamma import log_gamma
from riskset.engine.compiled.lanes import Lanes
from riskset.engine.families.family import Effect, Exposed, Exposure, Family, Parameter, Rough
from riskset.engine.families.incomplete_gamma import log_scaled_upper_gamma
from riskset.engine.families.links import LOG


@elementwise(float)
def _times(level: Lanes, power: Lanes, log_scale: Lanes) -> Lanes:
    return exp(log_of_normal(level) * power + log_scale)


@elementwise(float)
def _mean(log_shape: Lanes, log_scale: Lanes) -> Lanes:
    return exp(log_scale + log_gamma(1.0 + exp(-log_shape)))


def _nearly_the_estimate(seen: Exposure) -> tuple[Array, Array]:
    """The shape k, and minus the log of the cumulative hazard at time 1.

    At the maximum, the mean log time weighted by t^k is 1/k above that of the events. With x = k - 1 it is close to
    mean + variance x / (1 + bend x), which leaves a quadratic; and its integral is the growth in log sum t^k.
    """
    gap, bend = seen.mean_log - seen.mean_log_of_events, np.maximum(-0.5 * seen.third_cumulant / seen.variance, 0.01)
    square, linear = gap * bend + seen.variance, gap * (1 + bend) + seen.variance - bend
    x = 2 * (1 - gap) / (linear + np.sqrt(linear * linear + 4 * square * (1 - gap)))
    growth = seen.mean_log * x + seen.variance * (bend * x - np.log1p(bend * x)) / (bend * bend)
    return 1 + x, growth - seen.log_rate


class Weibull(Family):
    name = "weibull"
    formula = "S = exp(-(t / scale)^shape)"
    parameters = (Parameter("shape", LOG, (0.5, 4), reach=18), Parameter("scale", LOG, (0.5, 3)))
    effect = Effect("log scale", "time-ratio", longer=1)
    location = 1
    nested = 0
    nests_exponential = True

    def _log_cumulative(self, t: Value) -> Value:
        log_shape, log_scale = self.theta
        return np.exp(log_shape) * (np.log(t) - log_scale)

    def _log_scale(self) -> Value:
        return self.theta[1]

    def log_hazard(self, t: Value) -> Value:
        return self.theta[0] + self._log_cumulative(t) - np.log(t)

    def cumulative_hazard(self, t: Value) -> Value:
        return np.exp(self._log_cumulative(t))

    def inverse(self, level: Value) -> Value:
        return np.exp(np.log(level) * np.exp(-self.theta[0]) + self._log_scale())

    def draw(self, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        levels = generator.standard_exponential(shape)
        return _times(levels, np.exp(-self.theta[0]), self._log_scale(), out=[levels])

    def mean(self) -> Value:
        return _mean(self.theta[0], self._log_scale())[()]

    def area_after(self, start: Value) -> Value:
        power, spent = np.exp(-self.theta[0]), self._cumulative_from_zero(start)
        return np.exp(self._log_scale() - self.theta[0] + log_scaled_upper_gamma(power, spent))

    def stretched_theta(self, log_factor: Value) -> Sequence[Value]:
        return self.theta[0], self.theta[1] + log_factor

    @classmethod
    def start(cls, rough: Rough, knots: int) -> Sequence[Value]:
        return 0.0, -rough.log_rate

    @classmethod
    def close_start(cls, data: Exposed) -> Sequence[Value]:
        shape, level = _nearly_the_estimate(data.exposure)
        return np.log(shape), level / shape

    @classmethod
    def moment_start(cls, rough: Rough, knots: int) -> Sequence[Value]:
        mean, sd = rough.log_moments
        shape = np.pi / np.sqrt(6) / sd
        return np.log(shape), mean + np.euler_gamma / shape


class WeibullPH(Weibull):
    name = "weibull-ph"
    formula = "S = exp(-scale t^shape)"
    effect = Effect("log scale", "hazard-ratio", longer=-1)

    def _log_cumulative(self, t: Value) -> Value:
        log_shape, log_scale = self.theta
        return log_scale + np.exp(log_shape) * np.log(t)

    def _log_scale(self) -> Value:
        return -self.theta[1] * np.exp(-self.theta[0])

    def stretched_theta(self, log_factor: Value) -> Sequence[Value]:
        log_shape, log_scale = self.theta
        return log_shape, log_scale - np.exp(log_shape) * log_factor

    @classmethod
    def start(cls, rough: Rough, knots: int) -> Sequence[Value]:
        return 0.0, rough.log_rate

    @classmethod
    def close_start(cls, data: Exposed) -> Sequence[Value]:
        shape, level = _nearly_the_estimate(data.exposure)
        return np.log(shape), -level

    @classmethod
    def moment_start(cls, rough: Rough, knots: int) -> Sequence[Value]:
        log_shape, log_scale = Weibull.moment_start(rough, knots)
        return log_shape, -np.exp(log_shape) * log_scale
