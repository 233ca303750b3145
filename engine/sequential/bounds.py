"""Group-sequential bounds and stopping chances."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from riskset.engine.arrays import Array
from riskset.engine.numerics.roots import bracketed_root, root_between
from riskset.engine.sequential.recursion import FARTHEST, REACH, running_trials
from riskset.engine.sequential.spending import Sequential


class LawOfZ(NamedTuple):
    """The mean and the standard deviation of z at each look."""

    means: Array
    spreads: Array

    def scaled(self, factor: float) -> "LawOfZ":
        return LawOfZ(self.means * factor, self.spreads)


class Stops(NamedTuple):
    """The chances that a trial ends at each look, by cause. They sum to 1."""

    efficacy: Array
    opposite: Array
    """A two-sided test rejects the other way."""
    futility: Array
    """At the last look: it ends without rejecting."""
    futility_z: Array

    @property
    def miss(self) -> float:
        return float((self.opposite + self.futility).sum())

    @property
    def ending(self) -> Array:
        return self.efficacy + self.opposite + self.futility


class Bounds:
    """A design's efficacy bounds, which futility does not bind, and what follows from them."""

    def __init__(self, sequential: Sequential, tail: float, sides: int) -> None:
        self.sequential, self.tail, self.sides = sequential, tail, sides
        self.information = np.array(sequential.information, dtype=float)
        efficacy = sequential.efficacy
        self.alpha_spent = efficacy.spent(tail, self.information) if efficacy else tail * (self.information == 1)
        running, bounds = running_trials(self.information), []
        for chance in np.diff(self.alpha_spent, prepend=0):
            bounds.append(running.bound(chance, 1))
            running.go_on(-min(bounds[-1] if sides == 2 else REACH, REACH), min(bounds[-1], FARTHEST))
        self.efficacy_z = np.array(bounds)
        self.proportional = LawOfZ(np.sqrt(self.information), np.ones(len(bounds)))
        """A mean of 1 at the last look, and in proportion to the root of the information before it."""

    def beta_spent(self, beta: float) -> Array | None:
        return self.sequential.futility.spent(beta, self.information) if self.sequential.futility else None

    def stops(self, law_of_z: LawOfZ, beta: float = 0, futility_z: Array | None = None) -> Stops:
        """With the futility bounds given, or with those that spend `beta` under this law."""
        spent = self.beta_spent(beta) if beta else None
        running, rows = running_trials(self.information), []
        for look, (mean, spread, bound) in enumerate(zip(*law_of_z, self.efficacy_z, strict=True)):
            upper, lower = (bound - mean) / spread, (-bound - mean) / spread if self.sides == 2 else -math.inf
            futile = -math.inf if futility_z is None else (futility_z[look] - mean) / spread
            if look + 1 == len(self.information):
                futile = upper
            elif spent is not None:
                futile = min(running.bound(spent[look] - (spent[look - 1] if look else 0), -1), upper)
            opposite, lowest = running.beyond(lower, -1), max(futile, lower)
            rows.append((running.beyond(upper, 1), opposite, running.beyond(lowest, -1) - opposite, futile))
            running.go_on(min(max(lowest, -REACH), REACH), min(max(upper, -REACH), REACH))
        efficacy, opposites, futility, futiles = np.array(rows).T
        return Stops(efficacy, opposites, futility, futiles * law_of_z.spreads + law_of_z.means)

    def factor_for(self, law_of_z: LawOfZ, power: float) -> float:
        """By how much the means must be multiplied to give the power; infinite if nothing does."""
        if law_of_z.means.max() <= 0:
            return math.inf
        z_power = float(ndtri(power))
        alone = max(z_power * law_of_z.spreads[-1] - ndtri(self.tail), 1e-6) / law_of_z.means.max()
        if len(self.information) == 1:
            return float(alone)

        def excess(log_ratio: float) -> float:
            return _probit_of_power(self.stops(law_of_z.scaled(alone * math.exp(log_ratio)), 1 - power)) - z_power

        log_ratio = bracketed_root(excess, 0.0, reach=16)
        return math.inf if log_ratio is None else float(alone * math.exp(log_ratio))

    def power(self, law_at: Callable[[float], LawOfZ]) -> float:
        """The power at which futility spends just what is missed. `law_at` takes the power's probit."""

        def excess(z_power: float) -> float:
            return _probit_of_power(self.stops(law_at(z_power), float(ndtr(-z_power)))) - z_power

        return float(ndtr(root_between(excess, -REACH + 1, REACH - 1)))


def _probit_of_power(stops: Stops) -> float:
    power = float(stops.efficacy.sum())
    z_power = ndtri(power) if power < 0.5 else -ndtri(max(stops.miss, 0))
    return float(min(max(z_power, 1 - REACH), REACH - 1))


bounds_of = lru_cache(maxsize=256)(Bounds)


@lru_cache(maxsize=256)
def drift_for(bounds: Bounds, power: float) -> float:
    """The mean of the last z that gives the power where the effect is the same at every look."""
    return bounds.factor_for(bounds.proportional, power)
