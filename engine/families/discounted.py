"""A law whose survival is discounted, so that its areas are present values."""

from dataclasses import dataclass

import numpy as np

from riskset.engine.arrays import Value
from riskset.engine.families.law import Law

_SPANS = (0.25, 1, 2.5, 5, 9, 16, 27, 45)  # of 1 / rate, by which the discount alone has done its work


@dataclass(frozen=True)
class Discounted(Law):
    law: Law
    rate: Value

    @property
    def kinks(self) -> tuple[Value, ...]:
        return self.law.kinks

    def log_hazard(self, t: Value) -> Value:
        return np.logaddexp(self.law.log_hazard(t), np.log(self.rate))

    def cumulative_hazard(self, t: Value) -> Value:
        return self.law.cumulative_hazard(t) + self.rate * t

    def landmarks(self, start: Value) -> list[Value]:
        return [*self.law.landmarks(start), *(start + span / self.rate for span in _SPANS)]

    def area_after(self, start: Value) -> Value:
        return self.area_between(start, start + _SPANS[-1] / self.rate)
