"""Power against size, from simulated counts: probit power is nearly straight in the root of the size."""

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
        return self.power < power - self._chance(power)

    def exceeds(self, power: float) -> bool:
        """By more than chance explains."""
        return self.power > power + self._chance(power)

    def _chance(self, power: float) -> float:
        return 3 * math.sqrt(power * (1 - power) / self.replicates)


class PowerCurve(NamedTuple):
    """The line passes through `height` at `centre`, where the errors of height and slope are independent."""

    centre: float
    height: float
    slope: float
    height_variance: float
    slope_variance: float

    @classmethod
    def through(cls, tallies: Sequence[Tally], near: float) -> "PowerCurve":
        """The tangent, at the value `near`, of a weighted least-squares parabola; with just two values, their line.

        A plain line through a power that levels off would run below it, and ask for too much.
        """
        values, rejected, replicates = np.array(tallies, float).T
        power, unit = (rejected + 0.5) / (replicates + 1), math.sqrt(near)
        y, terms = ndtri(power), np.vander(np.sqrt(values) / unit - 1, min(len(set(values)), 3), increasing=True)
        precision = np.sqrt(replicates * np.exp(-y * y) / (2 * math.pi * power * (1 - power)))
        inverse = np.linalg.pinv(terms * precision[:, None])
        fitted, covariance = inverse @ (y * precision), inverse @ inverse.T
        # A discrete test's power is a saw-tooth. Scatter beyond chance widens the interval.
        misfit, spare = (((y - terms @ fitted) * precision) ** 2).sum(), len(y) - len(fitted)
        if spare and chdtrc(spare, misfit) < 0.05:
            covariance *= misfit / spare
        shift = -covariance[0, 1] / covariance[1, 1]
        return cls(
            centre=float(unit * (1 + shift)),
            height=float(fitted[0] + fitted[1] * shift),
            slope=float(fitted[1] / unit),
            height_variance=float(covariance[0, 0] + covariance[0, 1] * shift),
            slope_variance=float(covariance[1, 1] / near),
        )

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
