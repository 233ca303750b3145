"""A fitted law made into a lifetime curve: the background, then waning, then the areas under it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from riskset.engine.analyses.extrapolation.request import Waning
from riskset.engine.analyses.regression.background import Cohort
from riskset.engine.arrays import Array
from riskset.engine.families.law import Law

_HUGE = 1e300


@dataclass(frozen=True)
class Timeline:
    """Rising times from 0, with what the background and the waning do between them."""

    times: Array
    cohort: Cohort | None
    weights: Array
    """Of the cohort's patients."""
    waning: Waning | None

    @cached_property
    def background(self) -> tuple[Array, Array]:
        """Its cumulative hazard and its hazard."""
        return self.cohort.curve(self.times, self.weights) if self.cohort else (0 * self.times, 0 * self.times)

    def steps(self, law: Law, is_excess: bool) -> Array:
        """What the cumulative hazard gains between the times, along the last axis. A hazard may be infinite at 0."""
        cumulative = np.fmax(np.fmin(law.cumulative_hazard(self.times[1:]), _HUGE), -_HUGE)
        gains = cumulative.copy()
        gains[..., 1:] -= cumulative[..., :-1]
        own = np.where(cumulative < _HUGE, np.maximum(gains, 0), _HUGE)
        return _with_background(own, np.diff(self.background[0]), is_excess)

    def hazards(self, law: Law, is_excess: bool) -> Array:
        found = np.exp(law.log_hazard(np.append(np.maximum(self.times, 1e-290), 1e-200)))
        own, near = found[:-1], found[-1]
        # At 0 itself, a hazard that still changes so near to it is a power of time.
        own[0] = own[0] if math.isclose(own[0], near, rel_tol=1e-9) else np.inf if own[0] > near else 0.0
        return _with_background(own, self.background[1], is_excess)

    def waned_steps(self, own: Array, control: Array) -> Array:
        return self._waned(own, control, (self.times[1:] + self.times[:-1]) / 2)

    def waned_hazards(self, own: Array, control: Array) -> Array:
        return self._waned(own, control, self.times)

    def _waned(self, own: Array, control: Array, at: Array) -> Array:
        if self.waning is None:
            return own
        share = self.waning.share(at)
        return np.where(share == 0, own, np.where(share == 1, control, (1 - share) * own + share * control))


def _with_background(own: Array, background: Array, is_excess: bool) -> Array:
    return own + background if is_excess else np.maximum(own, background)


def survival_of(steps: Array) -> Array:
    """At each time, 0 among them."""
    cumulative = np.zeros((*steps.shape[:-1], steps.shape[-1] + 1))
    np.cumsum(steps, axis=-1, out=cumulative[..., 1:])
    return np.exp(np.negative(cumulative, out=cumulative), out=cumulative)


def simpson_times(horizon: float, earliest: float, count: int, splits: Sequence[float] | Array) -> Array:
    """Panels with their middles: about `count` that widen from `earliest` on, and as many of one width."""
    edges = [np.geomspace(earliest, horizon, count), np.linspace(0, horizon, count), splits]
    ends = np.unique(np.clip(np.concatenate(edges), 0, horizon))
    ends = ends[np.append(np.diff(ends) > 1e-9 * ends[1:], True)]
    return np.append(np.column_stack([ends[:-1], (ends[:-1] + ends[1:]) / 2]), horizon)


def simpson_weights(times: Array, start: float = 0.0) -> Array:
    """For the integral from `start`, which is a panel's end."""
    widths = np.diff(times[::2]) * (times[1::2] > start)
    weights = np.zeros(len(times))
    weights[1::2] = 4 * widths
    weights[:-1:2] += widths
    weights[2::2] += widths
    return weights / 6


def gauss_rule(horizon: float, bend: float, count: int) -> tuple[Array, Array]:
    """Times and weights for the integral from 0: Gauss's rule in a scale that turns logarithmic past `bend`."""
    nodes, weights = _legendre(count)
    half = math.log1p(horizon / bend) / 2
    times = bend * np.expm1(half * (nodes + 1))
    return times, half * weights * (times + bend)


_legendre = cache(np.polynomial.legendre.leggauss)


def median_of(times: Array, survival: Array) -> float | None:
    """By a parabola through the panel in which the curve passes one half."""
    if survival[-1] > 0.5:
        return None
    first = 2 * ((int(np.argmax(survival <= 0.5)) - 1) // 2)
    within = np.linspace(0, 2, 201)
    start, middle, end = survival[first : first + 3]
    heights = start + within * (middle - start + (within - 1) * (start - 2 * middle + end) / 2)
    return float(times[first] + np.interp(-0.5, -heights, within) * (times[first + 1] - times[first]))
