"""Group-sequential bounds and stopping chances, by the recursion of Armitage, McPherson and Rowe."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from riskset.engine.arrays import Array
from riskset.engine.designs.search import root_between
from riskset.engine.designs.spending import Sequential
from riskset.engine.endpoints.panels import Panels
from riskset.engine.roots import bracketed_root

_REACH = 8.5  # standard deviations, beyond which the density is below rounding
_FARTHEST = 37.0  # and beyond which it underflows
_PANEL = 4.0  # a panel's width, in standard deviations of the narrowest step beside it


class Outlook(NamedTuple):
    """The mean and the standard deviation of z at each look."""

    means: Array
    spreads: Array

    def scaled(self, factor: float) -> "Outlook":
        return Outlook(self.means * factor, self.spreads)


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


class _Running:
    """The trials that have not stopped, as masses on nodes of the standardised statistic."""

    def __init__(self, information: Array) -> None:
        self._kept = np.sqrt(np.append(0, information[:-1]) / information)
        self._steps = np.sqrt(1 - self._kept**2)
        self._look, self._centres, self._masses = 0, np.zeros(1), np.ones(1)

    def beyond(self, bound: float, side: int) -> float:
        """The chance of reaching this look and passing the bound: above it for side 1, below for -1."""
        return float(self._masses @ ndtr(side * (self._centres - bound) / self._steps[self._look]))

    def bound(self, chance: float, side: int) -> float:
        """The bound that is passed with that chance. It is infinite if the chance is nil, or more than is left."""
        if chance < 1e-290:
            return side * math.inf
        if chance >= self._masses.sum() * (1 - 1e-12):
            return -side * math.inf

        def excess(distance: float) -> float:
            return math.log(max(self.beyond(side * distance, side), 1e-300) / chance)

        outermost = -float(ndtri(chance))  # right if no trial has stopped
        if excess(outermost) > -1e-12:
            return side * outermost
        return side * root_between(excess, -2 * _FARTHEST, outermost)

    def go_on(self, lowest: float, highest: float) -> None:
        """Keep the trials between the bounds, and move to the next look."""
        look, step = self._look, self._steps[self._look]
        if look + 1 == len(self._steps):
            return
        width = _PANEL * min(step, self._steps[look + 1] / self._kept[look + 1])
        panels = Panels(np.linspace(lowest, highest, max(math.ceil((highest - lowest) / width), 1) + 1))
        density = np.exp(-0.5 * ((panels.nodes[:, None] - self._centres) / step) ** 2) @ self._masses
        self._masses = density * np.maximum(panels.weights, 0) / (step * math.sqrt(2 * math.pi))
        self._look, self._centres = look + 1, panels.nodes * self._kept[look + 1]


class Bounds:
    """A design's efficacy bounds, which futility does not bind, and what follows from them."""

    def __init__(self, sequential: Sequential, tail: float, sides: int) -> None:
        self.sequential, self.tail, self.sides = sequential, tail, sides
        self.information = np.array(sequential.information, dtype=float)
        efficacy = sequential.efficacy
        self.alpha_spent = efficacy.spent(tail, self.information) if efficacy else tail * (self.information == 1)
        running, bounds = _Running(self.information), []
        for chance in np.diff(self.alpha_spent, prepend=0):
            bounds.append(running.bound(chance, 1))
            running.go_on(-min(bounds[-1] if sides == 2 else _REACH, _REACH), min(bounds[-1], _FARTHEST))
        self.efficacy_z = np.array(bounds)
        self.proportional = Outlook(np.sqrt(self.information), np.ones(len(bounds)))
        """A mean of 1 at the end, reached as under a constant hazard ratio."""

    def beta_spent(self, beta: float) -> Array | None:
        return self.sequential.futility.spent(beta, self.information) if self.sequential.futility else None

    def stops(self, outlook: Outlook, beta: float = 0, futility_z: Array | None = None) -> Stops:
        """With the futility bounds given, or with those that spend `beta` under this outlook."""
        spent = self.beta_spent(beta) if beta else None
        running, rows = _Running(self.information), []
        for look, (mean, spread, bound) in enumerate(zip(*outlook, self.efficacy_z, strict=True)):
            upper, lower = (bound - mean) / spread, (-bound - mean) / spread if self.sides == 2 else -math.inf
            futile = -math.inf if futility_z is None else (futility_z[look] - mean) / spread
            if look + 1 == len(self.information):
                futile = upper
            elif spent is not None:
                futile = min(running.bound(spent[look] - (spent[look - 1] if look else 0), -1), upper)
            opposite, lowest = running.beyond(lower, -1), max(futile, lower)
            rows.append((running.beyond(upper, 1), opposite, running.beyond(lowest, -1) - opposite, futile))
            running.go_on(min(max(lowest, -_REACH), _REACH), min(max(upper, -_REACH), _REACH))
        efficacy, opposites, futility, futiles = np.array(rows).T
        return Stops(efficacy, opposites, futility, futiles * outlook.spreads + outlook.means)

    def factor_for(self, outlook: Outlook, power: float) -> float:
        """By how much the means must be multiplied to give the power; infinite if nothing does."""
        if outlook.means.max() <= 0:
            return math.inf
        z_power = float(ndtri(power))
        alone = max(z_power * outlook.spreads[-1] - ndtri(self.tail), 1e-6) / outlook.means.max()
        if len(self.information) == 1:
            return float(alone)

        def excess(log_ratio: float) -> float:
            return _probit_of_power(self.stops(outlook.scaled(alone * math.exp(log_ratio)), 1 - power)) - z_power

        log_ratio = bracketed_root(excess, 0.0, reach=16)
        return math.inf if log_ratio is None else float(alone * math.exp(log_ratio))

    def power(self, outlook_at: Callable[[float], Outlook]) -> float:
        """The power at which futility spends just what is missed. `outlook_at` takes the power's probit."""

        def excess(z_power: float) -> float:
            return _probit_of_power(self.stops(outlook_at(z_power), float(ndtr(-z_power)))) - z_power

        return float(ndtr(root_between(excess, -_REACH + 1, _REACH - 1)))


def _probit_of_power(stops: Stops) -> float:
    power = float(stops.efficacy.sum())
    z_power = ndtri(power) if power < 0.5 else -ndtri(max(stops.miss, 0))
    return float(min(max(z_power, 1 - _REACH), _REACH - 1))


bounds_of = lru_cache(maxsize=256)(Bounds)


@lru_cache(maxsize=256)
def drift_for(bounds: Bounds, power: float) -> float:
    """The mean of the last z that gives the power under a constant hazard ratio."""
    return bounds.factor_for(bounds.proportional, power)
