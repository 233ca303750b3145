"""Chances of crossing bounds that are already set, and the inference after a trial has stopped."""

import math

import numpy as np
from scipy.special import ndtri

from riskset.engine.arrays import Array
from riskset.engine.numerics.roots import root_between
from riskset.engine.sequential.recursion import REACH, running_trials


def chance_of_crossing(variances: Array, lower: Array, upper: Array) -> float:
    """That a Brownian motion from 0, seen where it has these variances, passes `upper` before `lower`."""
    deviations = np.sqrt(variances)
    return min(_exits(variances, lower / deviations, upper / deviations)[0], 1.0)


def _exits(information: Array, lower: Array, upper: Array) -> tuple[float, float]:
    """The chances of leaving above and below, where each look's statistic is standard normal."""
    running, above, below = running_trials(information), 0.0, 0.0
    for lowest, highest in zip(np.minimum(lower, upper).tolist(), upper.tolist(), strict=True):
        above += running.beyond(highest, 1)
        below += running.beyond(lowest, -1) if lowest > -math.inf else 0
        running.go_on(min(max(lowest, -REACH), REACH), min(max(highest, -REACH), REACH))
    return above, below


class StagewiseOrdering:
    """An earlier crossing is more extreme than any later one (Tsiatis, Rosner and Mehta, 1984).

    The trial stopped with `z` at the last of `information`. `lower` and `upper` are the bounds before that.
    """

    def __init__(self, information: Array, lower: Array, upper: Array, z: float) -> None:
        self._information, self._roots = information, np.sqrt(information)
        self._lower, self._upper = np.append(lower, z), np.append(upper, z)

    def tails(self, effect: float) -> tuple[float, float]:
        """The chances of an outcome above this one, and below it, where z has the mean effect x sqrt(information)."""
        means = effect * self._roots
        return _exits(self._information, self._lower - means, self._upper - means)

    def effect_at(self, probit: float) -> float:
        """The effect under which the chance of a higher outcome has this normal quantile."""
        known: dict[float, float] = {}

        def excess(mean: float) -> float:
            if mean not in known:
                above, below = self.tails(mean / self._roots[-1])
                found = ndtri(max(above, 1e-300)) if above < below else -ndtri(max(below, 1e-300))
                known[mean] = float(found) - probit
            return known[mean]

        # Without earlier looks this mean of the last z is the root, and the slope is 1; with them, nearly so.
        start = float(self._upper[-1]) + probit
        step = -math.copysign(max(1.5 * abs(excess(start)), 1e-6), excess(start))
        while excess(start) * excess(start + step) > 0:
            start, step = start + step, 2 * step
        return root_between(excess, start, start + step, tolerance=1e-8) / float(self._roots[-1])
