"""A law of a time to event. Two formulas define it; the rest follows, unless a law has a closed form."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from riskset.engine.arrays import Array, Value
from riskset.engine.numerics.quadrature import panel_rule

# Cumulative hazards between which a survival curve is smooth enough for one panel.
_LEVELS = np.array([1e-11, 1e-8, 1e-6, 1e-4, 2e-3, 0.02, 0.1, 0.35, 1, 2.2, 4.5, 9, 16, 27, 45])
_FRACTIONS_OF_THE_END = np.exp([-14.0, -7, -3, -1])
_TABLED = np.linspace(-20, 4, 1024)  # log cumulative hazards
_PANELS_AT_ONCE = 2048  # whose nodes stay in the cache
_LOG_TIME_RANGE = 700.0

Formulas: TypeAlias = Callable[["Law", Value], Sequence[Value]]


class Law(ABC):
    """Parameters may be arrays, which broadcast against times; new axes go in front."""

    @abstractmethod
    def log_hazard(self, t: Value) -> Value: ...

    @abstractmethod
    def cumulative_hazard(self, t: Value) -> Value: ...

    @property
    def kinks(self) -> tuple[Value, ...]:
        """Times at which the hazard is not smooth."""
        return ()

    def plateau(self) -> Value:
        """The share that never has the event."""
        return 0.0

    def constant_hazard(self) -> Value | None:
        """None for a law whose hazard can change with time."""
        return None

    def survival(self, t: Value) -> Value:
        return np.exp(-self.cumulative_hazard(t))

    def density(self, t: Value) -> Value:
        cumulative = self.cumulative_hazard(t)
        return np.where(cumulative > 1e4, 0.0, np.exp(self.log_hazard(t) - cumulative))

    def quantile(self, probability: Value) -> Value:
        return self.inverse(-np.log1p(-probability))

    def median(self) -> Value:
        return self.inverse(np.log(2))

    def mean(self) -> Value:
        return self.area_after(0.0)

    def draw(self, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return self.inverse(generator.standard_exponential(shape))

    def inverse(self, level: Value) -> Value:
        """The time at which the cumulative hazard is `level`; infinite if it never is.

        Newton's method on log H against log t, which is nearly a line, inside a shrinking bracket.
        """
        target = np.log(level)
        x = self._first_guess(target)
        never = np.exp(-level) <= self.plateau() * (1 + 1e-14) - 1e-320
        low, high, last_move = np.array([-1, 1, 2]) * _LOG_TIME_RANGE
        settled = never | ~np.isfinite(target)
        for _ in range(200):
            time = np.exp(x)
            log_cumulative, log_rate = self._evaluated(_logarithms, time)
            miss = log_cumulative - target
            low, high = np.where(miss < 0, x, low), np.where(miss < 0, high, x)
            newton = x - miss * np.exp(log_cumulative - x - log_rate)
            # Far out a hazard can be all rounding, and then gives a tiny step for a wide miss.
            length = np.abs(newton - x)
            trusted = (newton >= low) & (newton <= high) & (length < 0.8 * last_move)
            trusted &= np.abs(miss) < 1e5 * length + 1e-9
            move = np.where(settled, 0, np.where(trusted, newton, (low + high) / 2) - x)
            x, last_move = x + move, np.abs(move)
            settled = settled | (last_move < np.where(trusted, 1e-9, 1e-14))
            if settled.all():
                break
        time = np.where(x <= 1e-6 - _LOG_TIME_RANGE, 0.0, np.where(x >= _LOG_TIME_RANGE - 1e-6, np.inf, np.exp(x)))
        time = np.where(never | (target == np.inf), np.inf, np.where(target == -np.inf, 0.0, time))
        return np.where(np.isnan(miss) & np.isfinite(target), np.nan, time)

    def _evaluated(self, formulas: Formulas, t: Value) -> Sequence[Value]:
        """A law that can do many times at once in a compiled loop does so here."""
        return formulas(self, t)

    def _first_guess(self, target: Array) -> Value:
        """Of log time. Many draws from one law are read from a table, and then need a step or two."""
        plain = np.log(2 * np.max(self.kinks, axis=0)) if self.kinks else np.float64(0)
        if np.size(target) < 8 * len(_TABLED) or np.ndim(self.cumulative_hazard(1.0)):
            return plain
        table = np.log(self.inverse(np.exp(_TABLED)))
        table = np.where(np.abs(table) < _LOG_TIME_RANGE, table, plain)
        place = np.clip(np.nan_to_num((target - _TABLED[0]) / (_TABLED[1] - _TABLED[0])), 0, len(table) - 1.001)
        entry = place.astype(int)
        return table[entry] + (place - entry) * np.diff(table)[entry]

    def landmarks(self, start: Value) -> list[Value]:
        """Times after `start`, in no order and perhaps infinite, at which to split an integral."""
        base = np.asarray(self._cumulative_from_zero(start))
        return [*self.inverse(base + _LEVELS.reshape(-1, *[1] * base.ndim)), *self.kinks]

    def area_between(self, start: Value, stop: Value) -> Value:
        """The integral of S(t) / S(start) from `start` to a finite `stop`."""
        return self._area(start, stop, self.landmarks(start))

    def area_after(self, start: Value) -> Value:
        """The mean time left to those who reach `start`."""
        marks = self.landmarks(start)
        far = np.minimum(np.max(np.broadcast_arrays(*marks), axis=0), 1e300)
        # Out there a tail is negligible or a power of time, whose area is known, and infinite from the power 1 on.
        power = far * np.exp(self.log_hazard(far))
        left = np.exp(self._cumulative_from_zero(start) - self.cumulative_hazard(far))
        remainder = np.where(left == 0, 0.0, np.where(power <= 1 + 1e-10, np.inf, far * left / (power - 1)))
        return np.where(self.plateau() > 0, np.inf, self._area(start, far, marks) + remainder)

    def restricted_mean(self, stop: Value) -> Value:
        return self.area_between(0.0, stop) * np.exp(-self._cumulative_from_zero(0.0))

    def _cumulative_from_zero(self, t: Value) -> Value:
        return self.cumulative_hazard(np.maximum(t, 1e-300))

    def _area(self, start: Value, stop: Value, marks: list[Value]) -> Value:
        base = self._cumulative_from_zero(start)
        *marks, _ = np.broadcast_arrays(*marks, *(stop * f for f in _FRACTIONS_OF_THE_END), start, stop, base)
        edges, area = np.sort(np.clip(marks, start, stop), axis=0), 0.0
        at_once = max(1, _PANELS_AT_ONCE // max(edges[0].size, 1))
        for first in range(0, len(edges) - 1, at_once):
            times, weights = panel_rule(edges[first : first + at_once + 1])
            area = area + np.sum(weights * np.exp(base - self._evaluated(_spent, times)[0]), axis=0)
        return area


def _logarithms(law: Law, t: Value) -> tuple[Value, Value]:
    return np.log(np.maximum(law.cumulative_hazard(t), 0)), law.log_hazard(t)


def _spent(law: Law, t: Value) -> tuple[Value]:
    return (law.cumulative_hazard(np.maximum(t, 1e-300)),)
