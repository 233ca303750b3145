from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from riskset.engine.arrays import Value
from riskset.engine.families.family import Effect, Family, Parameter, Rough
from riskset.engine.families.links import IDENTITY
from riskset.engine.families.weibull import WeibullPH
from riskset.engine.symbolic.functions import LOG_ROOT_TWO_PI, floored_log, log_ndtr, softplus


class Spline(Family):
    """Royston and Parmar's model, in flexsurv's basis."""

    name = "spline"
    cost = 3
    formula = "log H is a natural cubic spline in log t"
    parameters = (
        Parameter("gamma_0", IDENTITY, (-0.5, 0.5)),
        Parameter("gamma_1", IDENTITY, (1, 2)),
        Parameter("gamma_2", IDENTITY, (-0.02, 0.02)),
    )
    effect = Effect("log cumulative hazard", "hazard-ratio", longer=-1)
    location = 0
    knots_are = "spline"

    @classmethod
    def parameters_for(cls, knots: int) -> tuple[Parameter, ...]:
        return (*cls.parameters[:2], *(cls.parameters[2]._replace(name=f"gamma_{k}") for k in range(2, knots)))

    def _curved_part(self, x: Value, slope: bool) -> Value:
        def power(knot: Value) -> Value:
            # Past the last knot the powers cancel: going on as a line keeps the digits.
            inside = np.maximum(np.minimum(x, last) - knot, 0.0)
            return 3 * inside * inside if slope else inside * inside * (inside + 3 * np.maximum(x - last, 0.0))

        first, *inner, last = (np.log(knot) for knot in self.knots)
        return sum(
            gamma * (power(knot) - (last - knot) / (last - first) * power(first))
            for gamma, knot in zip(self.theta[2:], inner, strict=True)
        )

    def _spline(self, x: Value) -> Value:
        return self.theta[0] + self.theta[1] * x + self._curved_part(x, slope=False)

    def _slope(self, x: Value) -> Value:
        return self.theta[1] + self._curved_part(x, slope=True)

    def log_hazard(self, t: Value) -> Value:
        x = np.log(t)
        return self._spline(x) + floored_log(self._slope(x)) - x

    def cumulative_hazard(self, t: Value) -> Value:
        return np.exp(self._spline(np.log(t)))

    def stretched_theta(self, log_factor: Value) -> Sequence[Value]:
        return self.theta[0] - self.theta[1] * log_factor, *self.theta[1:]

    def sound_until(self) -> Value:
        """Between two knots the slope is a parabola, so its least value is at an end or at the vertex."""
        until: Value = np.inf
        for left, right in reversed(list(pairwise(self.knots))):
            first, middle, last = (self._slope(np.log(left) + share * np.log(right / left)) for share in (0, 0.5, 1))
            bend, rise = 2 * (first + last) - 4 * middle, 4 * middle - 3 * first - last
            dips = (rise < 0) & (-rise < 2 * bend) & (4 * bend * first <= rise * rise)
            until = np.where(dips | (last <= 0), left, until)
        return np.where(first <= 0, 0.0, until)

    def fault(self) -> str | None:
        if np.isinf(self.sound_until()):
            return None
        edges = np.log(self.knots)
        x = np.linspace(edges[:-1], edges[1:], 200).ravel()
        return (
            f"The spline's hazard is not positive near time {np.exp(x[self._slope(x).argmin()]):.4g}. Use fewer knots."
        )

    @classmethod
    def held_first(cls, knots: int) -> tuple[int, ...]:
        return tuple(range(2, knots))

    @classmethod
    def start(cls, rough: Rough, knots: int) -> Sequence[Value]:
        return rough.log_rate, 1.0, *[0.0] * (knots - 2)

    @classmethod
    def moment_start(cls, rough: Rough, knots: int) -> Sequence[Value]:
        log_shape, log_scale = WeibullPH.moment_start(rough, 0)
        return log_scale, np.exp(log_shape), *[0.0] * (knots - 2)


class OddsSpline(Spline):
    name = "spline-odds"
    cost = 4
    formula = "log(1 / S - 1) is a natural cubic spline in log t"
    effect = Effect("log odds of the event", "odds-ratio", longer=-1)

    def log_hazard(self, t: Value) -> Value:
        x = np.log(t)
        return self._spline(x) - self.cumulative_hazard(t) + floored_log(self._slope(x)) - x

    def cumulative_hazard(self, t: Value) -> Value:
        return softplus(self._spline(np.log(t)))

    @classmethod
    def start(cls, rough: Rough, knots: int) -> Sequence[Value]:
        return _line_through(*rough.log_moments, np.pi / np.sqrt(3), knots)

    @classmethod
    def moment_start(cls, rough: Rough, knots: int) -> Sequence[Value]:
        return cls.start(rough, knots)


class NormalSpline(OddsSpline):
    name = "spline-normal"
    cost = 5
    formula = "S = Phi(-s), with s a natural cubic spline in log t"
    effect = Effect("probit of the event", None, longer=-1)

    def log_hazard(self, t: Value) -> Value:
        x = np.log(t)
        z = self._spline(x)
        return -0.5 * z * z - LOG_ROOT_TWO_PI + self.cumulative_hazard(t) + floored_log(self._slope(x)) - x

    def cumulative_hazard(self, t: Value) -> Value:
        return -log_ndtr(-self._spline(np.log(t)))

    @classmethod
    def start(cls, rough: Rough, knots: int) -> Sequence[Value]:
        return _line_through(*rough.log_moments, 1.0, knots)


def _line_through(mean: Value, sd: Value, standard_sd: float, knots: int) -> Sequence[Value]:
    """The straight spline that gives log time this mean and standard deviation."""
    return -mean * standard_sd / sd, standard_sd / sd, *[0.0] * (knots - 2)
