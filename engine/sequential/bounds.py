"""Group-sequential bounds and stopping chances."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from riskset.engine.arrays import Array
from riskset.engine.errors import NotEstimable
from riskset.engine.numerics.roots import bracketed_root, root_between
from riskset.engine.sequential.efficacy import EfficacyBounds
from riskset.engine.sequential.looks import Sequential
from riskset.engine.sequential.recursion import REACH, running_trials


class LawOfZ(NamedTuple):
    """The mean and the standard deviation of z at each look."""

    means: Array
    spreads: Array
    futility_z: Array | None = None
    """Bounds that are stated as hazard ratios, and so grow with the means."""

    def scaled(self, factor: float) -> "LawOfZ":
        return LawOfZ(self.means * factor, self.spreads, None if self.futility_z is None else self.futility_z * factor)


class Stops(NamedTuple):
    """The chances that a trial ends at each look, by cause. They sum to 1."""

    efficacy: Array
    opposite: Array
    """A two-sided test rejects the other way."""
    futility: Array
    """At the last look: it ends without rejecting."""
    futility_z: Array
    efficacy_z: Array
    alpha_spent: Array
    """By each look, on one side."""

    @property
    def miss(self) -> float:
        return float((self.opposite + self.futility).sum())

    @property
    def ending(self) -> Array:
        return self.efficacy + self.opposite + self.futility


class Bounds:
    """A design's bounds, and what follows from them. `information` stands in where the looks are placed by time."""

    def __init__(self, sequential: Sequential, tail: float, sides: int, information: tuple[float, ...] = ()) -> None:
        self.sequential, self.tail, self.sides = sequential, tail, sides
        self.information = np.array(information or sequential.information, dtype=float)
        self._spending_time = np.array(sequential.spending_time or self.information, dtype=float)
        self._unbound = self._efficacy().solved()
        self._unbound.require_alpha_left("/sequential/efficacy/z")
        self._stated_futility = self._futility_whatever_the_size()
        self.proportional = LawOfZ(np.sqrt(self.information), np.ones(len(self.information)))
        """A mean of 1 at the last look, and in proportion to the root of the information before it."""

    def _efficacy(self) -> EfficacyBounds:
        rule = self.sequential.efficacy_rule
        allowed, stated = rule.spent(self.tail, self._spending_time), rule.stated(len(self.information))
        return EfficacyBounds(self.information, allowed, stated, self.sides)

    def _futility_whatever_the_size(self) -> Array:
        rule, information = self.sequential.futility, self.information
        if not (rule and rule.conditional_power):
            stated = rule.z if rule and rule.z else [None] * (len(information) - 1)
            return np.array([-math.inf if z is None else z for z in (*stated, None)])
        lift = ndtri(rule.conditional_power) * np.sqrt(1 - information)

        def given(last_bound: float) -> Array:
            return np.sqrt(information) * (last_bound + lift)

        def excess(last_bound: float) -> float:
            return max(self._efficacy().solved(given(last_bound)).z[-1], -REACH) - last_bound

        # Where they bind, the futility bounds and the last efficacy bound each rest on the other.
        last = self._unbound.z[-1]
        return given(root_between(excess, -REACH, last + 1e-6) if self.sequential.binding else last)

    def beta_spent(self, beta: float) -> Array | None:
        rule = self.sequential.futility
        return rule.spent(beta, self._spending_time) if rule and rule.spending else None

    def futility_by_ratio(self, margin: float, side: int, root_information: Array) -> Array | None:
        """The z of the hazard ratios that stop the trial, if the bounds are stated so."""
        if not (self.sequential.futility and (ratios := self.sequential.futility.hazard_ratio)):
            return None
        logs = np.array([-math.inf if ratio is None else side * math.log(margin / ratio) for ratio in (*ratios, None)])
        return logs * np.maximum(root_information, 1e-150)

    def stops(self, law_of_z: LawOfZ, beta: float = 0, held: Stops | None = None) -> Stops:
        """With the bounds that are `held`; or with the design's own, which may spend `beta` under this law."""
        spent = self.beta_spent(beta) if beta else None
        stated = self._stated_futility if law_of_z.futility_z is None else law_of_z.futility_z
        is_solved_here = self.sequential.binding and held is None
        efficacy = self._efficacy() if is_solved_here else self._unbound
        running, rows = running_trials(self.information), []
        for look, (mean, spread) in enumerate(zip(law_of_z.means, law_of_z.spreads, strict=True)):
            bound = efficacy.next_bound() if is_solved_here else (held.efficacy_z if held else efficacy.z)[look]
            upper, lower = (bound - mean) / spread, (-bound - mean) / spread if self.sides == 2 else -math.inf
            futility_z = (held.futility_z if held else stated)[look]
            if look + 1 == len(self.information):
                futility_z = bound
            elif spent is not None:
                futility_z = mean + spread * running.bound(spent[look] - (spent[look - 1] if look else 0), -1)
            futility_z = min(futility_z, bound)
            opposite, lowest = running.beyond(lower, -1), max((futility_z - mean) / spread, lower)
            rows.append((running.beyond(upper, 1), opposite, running.beyond(lowest, -1) - opposite, futility_z, bound))
            running.go_on(min(max(lowest, -REACH), REACH), min(max(upper, -REACH), REACH))
            if is_solved_here:
                efficacy.go_on(futility_z)
        return Stops._make([*np.array(rows).T, held.alpha_spent if held else np.array(efficacy.spent)])

    def require_room(self, stops: Stops) -> None:
        """Refuses futility bounds that leave no trial running, or too few for alpha to be spent."""
        closed = np.flatnonzero(stops.futility_z[:-1] >= stops.efficacy_z[:-1])
        if len(closed) and self.beta_spent(0.5) is None:
            message = (
                f"At look {closed[0] + 1} the futility bound reaches the efficacy bound, "
                f"{stops.efficacy_z[closed[0]]:.3f}, so that no trial goes on. Loosen it."
            )
            raise NotEstimable("bounds_cross", message, "/sequential/futility")
        if np.isneginf(stops.efficacy_z).any():
            message = (
                "These binding bounds stop so many trials that alpha cannot be spent. Loosen them, or do not bind."
            )
            raise NotEstimable("bounds_cross", message, "/sequential/futility")

    def inflation(self, power: float, futility_z: Array | None = None) -> float:
        """Of a size, by the looks, under a constant effect. `futility_z` is by `futility_by_ratio` at that size."""
        if len(self.information) == 1:
            return 1.0
        fixed = float(ndtri(power) - ndtri(self.tail))
        if futility_z is None:
            return (_drift_for(self, power) / fixed) ** 2
        return self.factor_for(self.proportional.scaled(fixed)._replace(futility_z=futility_z), power) ** 2

    def law_with_power(self, power: float, futility_z: Array | None = None) -> LawOfZ:
        """Under a constant effect. `futility_z` is by `futility_by_ratio`, and is held."""
        if futility_z is None:
            return self.proportional.scaled(_drift_for(self, power))

        def law_at(drift: float) -> LawOfZ:
            return self.proportional.scaled(drift)._replace(futility_z=futility_z)

        return law_at(bracketed_root(lambda drift: self.stops(law_at(drift)).miss - (1 - power), 3.0, 1e3) or 0.0)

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
def _drift_for(bounds: Bounds, power: float) -> float:
    """The mean of the last z that gives the power where the effect is the same at every look."""
    return bounds.factor_for(bounds.proportional, power)
