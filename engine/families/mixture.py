"""Finite mixtures of any laws."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from riskset.engine.arrays import Array, Value
from riskset.engine.families.law import Law
from riskset.engine.symbolic.expression import Expression


@dataclass(frozen=True)
class Mixture(Law):
    log_weights: Sequence[Value]
    components: Sequence[Law]

    @property
    def kinks(self) -> tuple[Value, ...]:
        return tuple(kink for law in self.components for kink in law.kinks)

    def _log_sum(self, logs: list[Value]) -> Value:
        return reduce(np.logaddexp, [weight + value for weight, value in zip(self.log_weights, logs, strict=True)])

    def _average(self, values: list[Value]) -> Value:
        return sum(np.exp(weight) * value for weight, value in zip(self.log_weights, values, strict=True))

    def cumulative_hazard(self, t: Value) -> Value:
        levels = [law.cumulative_hazard(t) for law in self.components]
        late = -self._log_sum([-level for level in levels])
        if isinstance(late, Expression):
            return late
        # Early on that difference of logarithms has no digits left.
        return np.where(late < 0.1, -np.log1p(self._average([np.expm1(-level) for level in levels])), late)

    def log_hazard(self, t: Value) -> Value:
        logs = [law.log_hazard(t) - law.cumulative_hazard(t) for law in self.components]
        return self._log_sum(logs) + self.cumulative_hazard(t)

    def density(self, t: Value) -> Value:
        return self._average([law.density(t) for law in self.components])

    def plateau(self) -> Value:
        return self._average([law.plateau() for law in self.components])

    def mean(self) -> Value:
        return self._average([law.mean() for law in self.components])

    def landmarks(self, start: Value) -> list[Value]:
        return [mark for law in self.components for mark in law.landmarks(start)]

    def area_after(self, start: Value) -> Value:
        shares = [law.survival(np.maximum(start, 1e-300)) for law in self.components]
        areas = [
            np.where(s == 0, 0.0, s * law.area_after(start)) for s, law in zip(shares, self.components, strict=True)
        ]
        return self._average(areas) / self._average(shares)

    def draw(self, generator: np.random.Generator, shape: tuple[int, ...]) -> Array:
        picks, times, below = generator.random(shape), np.zeros(shape), 0.0
        for log_weight, law in zip(self.log_weights, self.components, strict=True):
            times = np.where(picks >= below, law.draw(generator, shape), times)
            below += np.exp(log_weight)
        return times
