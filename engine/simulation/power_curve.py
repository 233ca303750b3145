"""Power against size, from simulated counts: a straight line in probit power and the root of the size."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtri

_Z = float(ndtri(0.975))


class Tally(NamedTuple):
    value: int
    rejected: int
    replicates: int

    @property
    def power(self) -> float:
        return self.rejected / self.replicates

    def falls_short_of(self, power: float) -> bool:
        """By more than chance explains."""
        return self.power < power - 3 * math.sqrt(power * (1 - power) / self.replicates)


class PowerCurve(NamedTuple):
    """The line passes through `height` at `centre`, where the errors of height and slope are independent."""

    centre: float
    height: float
    slope: float
    height_variance: float
    slope_variance: float

    @classmethod
    def through(cls, tallies: Sequence[Tally]) -> "PowerCurve":
        """By weighted least squares. It needs two distinct values."""
        values, rejected, replicates = np.array(tallies, float).T
        power = (rejected + 0.5) / (replicates + 1)
        x, y = np.sqrt(values), ndtri(power)
        weights = replicates * np.exp(-y * y) / (2 * math.pi * power * (1 - power))
        centre, height = np.average(x, weights=weights), np.average(y, weights=weights)
        leverage = (weights * (x - centre) ** 2).sum()
        slope = (weights * (x - centre) * (y - height)).sum() / leverage
        # A discrete test's power is a saw-tooth. Scatter beyond chance widens the interval.
        misfit, spare = (weights * (y - height - slope * (x - centre)) ** 2).sum(), len(x) - 2
        excess = misfit / spare if spare and chdtrc(spare, misfit) < 0.05 else 1.0
        return cls(*map(float, (centre, height, slope, excess / weights.sum(), excess / leverage)))

    @property
    def rises(self) -> bool:
        """Beyond doubt, at 95%."""
        return self.slope > _Z * math.sqrt(self.slope_variance)

    def value_for(self, power: float) -> float:
        return max(self.centre + (float(ndtri(power)) - self.height) / self.slope, 0) ** 2

    def interval_for(self, power: float) -> tuple[float, float]:
        """Fieller's, at 95%, of a curve that `rises`."""
        gap, steepness = float(ndtri(power)) - self.height, self.slope**2 - _Z**2 * self.slope_variance
        reach = _Z * math.sqrt(gap**2 * self.slope_variance + steepness * self.height_variance)
        lower, upper = (max(self.centre + (gap * self.slope + side * reach) / steepness, 0) ** 2 for side in (-1, 1))
        return lower, upper
