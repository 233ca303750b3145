"""Hazards that change their form at knots. A piece includes its right end, as a risk set does."""

from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from riskset.engine.arrays import Value
from riskset.engine.families.exponential import Exponential
from riskset.engine.families.family import Effect, Family, Parameter, Rough
from riskset.engine.families.links import LOG
from riskset.engine.families.weibull import Weibull
from riskset.engine.symbolic.expression import Expression


class Piecewise(Family):
    """Each piece has the hazard of its own law, on time counted from 0."""

    effect = Effect("log hazard", "hazard-ratio", longer=-1)
    location = None
    knots_are = "cuts"
    piece: type[Family]

    @classmethod
    def parameters_for(cls, knots: int) -> tuple[Parameter, ...]:
        return tuple(p._replace(name=f"{p.name}_{k + 1}") for p in cls.parameters for k in range(knots + 1))

    def _laws(self) -> list[Family]:
        count = len(self.knots) + 1
        return [self.piece(self.theta[k::count]) for k in range(count)]

    def _pieces(self) -> Iterator[tuple[Family, Value, Value]]:
        return zip(self._laws(), [None, *self.knots], [*self.knots, None], strict=True)

    def log_hazard(self, t: Value) -> Value:
        total: Value = 0.0
        for law, left, right in self._pieces():
            inside = (1.0 if left is None else np.greater(t, left)) * (
                1.0 if right is None else np.less_equal(t, right)
            )
            part = law.log_hazard(t)  # minus infinity for a rate of 0, which no fit reaches
            total = total + (inside * part if isinstance(part, Expression) else np.where(inside, part, 0.0))
        return total

    def cumulative_hazard(self, t: Value) -> Value:
        total = 0.0
        for law, left, right in self._pieces():
            end = t if right is None else np.minimum(t, right)
            total = total + (
                law.cumulative_hazard(end) if left is None else self._gain(law, left, np.maximum(end, left))
            )
        return total

    def _gain(self, law: Family, left: Value, right: Value) -> Value:
        return law.cumulative_hazard(right) - law.cumulative_hazard(left)

    def inverse(self, level: Value) -> Value:
        first, *later = self._laws()
        time = first.inverse(level)
        for law, left in zip(later, self.knots, strict=True):
            beyond = level - self.cumulative_hazard(left)
            time = np.where(beyond > 0, law.inverse(law.cumulative_hazard(left) + beyond), time)
        return time

    def stretched_theta(self, log_factor: Value) -> Sequence[Value]:
        return _by_parameter([law.stretched_theta(log_factor) for law in self._laws()])

    @classmethod
    def start(cls, rough: Rough, knots: int) -> Sequence[Value]:
        return _by_parameter([cls.piece.start(rough, 0)] * (knots + 1))

    @classmethod
    def moment_start(cls, rough: Rough, knots: int) -> Sequence[Value]:
        return _by_parameter([cls.piece.moment_start(rough, 0)] * (knots + 1))


def _by_parameter(pieces: Sequence[Sequence[Value]]) -> list[Value]:
    return [value for values in zip(*pieces, strict=True) for value in values]


class PiecewiseExponential(Piecewise):
    name = "piecewise-exponential"
    formula = "h = rate_j in piece j"
    parameters = (Parameter("rate", LOG, (0.3, 3), may_be_zero=True),)
    piece = Exponential
    takes_events_at_zero = True

    def _gain(self, law: Family, left: Value, right: Value) -> Value:
        return law.cumulative_hazard(right - left)

    def plateau(self) -> Value:
        """With a last rate of 0, whoever reaches the last knot never has the event."""
        return np.where(np.isneginf(self.theta[-1]), self.survival(self.knots[-1]) if self.knots else 1.0, 0.0)

    def fault(self) -> str | None:
        return "Every rate is 0, so nobody has the event." if np.isneginf(self.theta).all() else None

    def inverse(self, level: Value) -> Value:
        time: Value = np.inf
        starts = [0.0, *self.knots]
        for log_rate, left, right in reversed(list(zip(self.theta, starts, [*self.knots, np.inf], strict=True))):
            reached = left + (level - self.cumulative_hazard(left)) * np.exp(-log_rate)
            time = np.where((reached >= left) & (reached <= right * (1 + 1e-12)), reached, time)
        return np.where(level > 0, time, level)

    def shifted(self, effect: Value) -> Self:
        return type(self)([log_rate + effect for log_rate in self.theta], self.knots)


class PiecewiseWeibull(Piecewise):
    name = "piecewise-weibull"
    cost = 4
    formula = "h is that of weibull(shape_j, scale_j) in piece j"
    parameters = (Parameter("shape", LOG, (0.8, 2.5), reach=12), Parameter("scale", LOG, (0.8, 2)))
    piece = Weibull

    def shifted(self, effect: Value) -> Self:
        pieces = [law.shifted(-effect * np.exp(-law.theta[0])).theta for law in self._laws()]
        return type(self)(_by_parameter(pieces), self.knots)

    @classmethod
    def held_first(cls, knots: int) -> tuple[int, ...]:
        return tuple(range(knots + 1))
