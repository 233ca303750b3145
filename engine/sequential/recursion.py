"""The trials that have not stopped, carried from look to look: the recursion of Armitage, McPherson and Rowe."""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy.special import ndtr, ndtri

from riskset.engine.arrays import Array
from riskset.engine.numerics.quadrature import ORDER, Panels
from riskset.engine.numerics.roots import root_between

REACH = 8.5  # standard deviations, beyond which the density is below rounding
FARTHEST = 37.0  # and beyond which it underflows
_PANEL = 4.0  # a panel's width, in standard deviations of the narrowest step beside it
_CLOSE = 0.0049  # of a look's information: a smaller step to it would need too many even panels
_AROUND = np.linspace(-REACH, REACH, 9)


def has_close_looks(information: Array) -> bool:
    return bool((np.diff(information) < _CLOSE * information[1:]).any())


def running_trials(information: Array) -> "Running":
    return GradedRunning(information) if has_close_looks(information) else EvenRunning(information)


class Running(ABC):
    """The standardised statistic at a look is `kept` times the one before, plus a normal `step`."""

    def __init__(self, information: Array) -> None:
        self._kept = np.sqrt(np.append(0, information[:-1]) / information)
        self._steps = np.sqrt(np.diff(information, prepend=0) / information)
        self._look, self._centres, self._masses = 0, np.zeros(1), np.ones(1)

    def beyond(self, bound: float, side: int) -> float:
        """The chance of reaching this look and passing the bound: above it for side 1, below for -1."""
        centres, masses = self._masses_for(bound)
        return float(masses @ ndtr(side * (centres - bound) / self._steps[self._look]))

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
        return side * root_between(excess, -2 * FARTHEST, outermost)

    def go_on(self, lowest: float, highest: float) -> None:
        """Keep the trials between the bounds, and move to the next look."""
        if self._look + 1 < len(self._steps):
            nodes, self._masses = self._between(lowest, highest)
            self._look += 1
            self._centres = nodes * self._kept[self._look]

    @abstractmethod
    def _between(self, lowest: float, highest: float) -> tuple[Array, Array]:
        """Nodes of this look's statistic between the bounds, and the mass at each."""

    def _masses_for(self, bound: float) -> tuple[Array, Array]:
        """Centres and masses that are fine enough to tell which trials pass this bound."""
        return self._centres, self._masses


class EvenRunning(Running):
    """Masses on even panels, all as narrow as the steps on either side of the look."""

    def _between(self, lowest: float, highest: float) -> tuple[Array, Array]:
        look, step = self._look, self._steps[self._look]
        width = _PANEL * min(step, self._steps[look + 1] / self._kept[look + 1])
        panels = Panels(np.linspace(lowest, highest, max(math.ceil((highest - lowest) / width), 1) + 1))
        density = _normal((panels.nodes[:, None] - self._centres) / step) @ self._masses / step
        return panels.nodes, density * np.maximum(panels.weights, 0)


class GradedRunning(Running):
    """For looks however close: it carries the chance of not having stopped, given the statistic.

    That chance is flat but for a front where each earlier bound stood, so panels are narrow only there. On a panel
    it is a polynomial, which a narrow step smooths in closed form.
    """

    def __init__(self, information: Array) -> None:
        super().__init__(information)
        self._fronts, self._front_widths = np.zeros(0), np.zeros(0)
        self._edges, self._not_stopped = np.zeros(0), np.zeros(0)

    def _between(self, lowest: float, highest: float) -> tuple[Array, Array]:
        kept, step = self._kept[self._look], self._steps[self._look]
        self._fronts, self._front_widths = self._fronts / kept, np.hypot(self._front_widths, step) / kept
        edges = self._graded_edges(lowest, max(highest, lowest + 1e-13))
        panels = Panels(edges)
        # Given this look's z, the one before is normal about `kept` times it, with the deviation `step`.
        self._not_stopped = self._smoothed(kept * panels.nodes, step) if self._look else np.ones(len(panels.nodes))
        self._edges = edges
        self._fronts, self._front_widths = (
            np.append(self._fronts, edges[[0, -1]]),
            np.append(self._front_widths, [0, 0]),
        )
        return panels.nodes, self._not_stopped * _normal(panels.nodes) * panels.weights

    def _graded_edges(self, lowest: float, highest: float) -> Array:
        edges = [lowest]
        starts, ends = (self._fronts + side * REACH * self._front_widths for side in (-1, 1))
        while (edge := edges[-1]) < highest:
            allowed = np.maximum(starts - edge, 2 * self._front_widths)[ends > edge]
            # The normal density falls ever faster in its tails.
            edges.append(min(edge + allowed.min(initial=8 / max(abs(edge), 4)), highest))
        return np.array(edges)

    def _smoothed(self, means: Array, step: float) -> Array:
        """The mean of the last look's chance, 0 outside its bounds, under normal laws."""
        panels = Panels(self._edges)
        wide = 2 * panels.halves > _PANEL * step
        narrow = np.repeat(~wide, ORDER)
        total = _normal((means[:, None] - panels.nodes[narrow]) / step) @ (self._not_stopped * panels.weights)[narrow]
        halves = panels.halves[wide]
        moments = _partial_moments((means[:, None] - panels.starts[wide]) / halves - 1, step / halves)
        in_wide = np.einsum("kmp,pk->m", moments, panels.polynomials(self._not_stopped)[wide])
        return np.clip(total / step + in_wide, 0, 1)

    def _masses_for(self, bound: float) -> tuple[Array, Array]:
        if not self._look or math.isinf(bound):
            return self._centres, self._masses
        kept, step = self._kept[self._look], self._steps[self._look]
        finer = Panels(np.union1d(self._edges, np.clip((bound + step * _AROUND) / kept, *self._edges[[0, -1]])))
        not_stopped = Panels(self._edges).interpolated(self._not_stopped, finer.nodes)
        return kept * finer.nodes, np.maximum(not_stopped, 0) * _normal(finer.nodes) * finer.weights


def _normal(z: Array) -> Array:
    return np.exp(-0.5 * z**2) / math.sqrt(2 * math.pi)


def _partial_moments(mean: Array, sd: Array) -> Array:
    """The integrals of 1, x, x², ... against a normal density, from -1 to 1, by parts."""
    mean = np.clip(mean, -1 - 10 * sd, 1 + 10 * sd)
    at_top, at_bottom = sd * _normal((1 - mean) / sd), sd * _normal((1 + mean) / sd)
    moments = np.empty((ORDER, *mean.shape))
    moments[0] = ndtr((1 - np.abs(mean)) / sd) - ndtr((-1 - np.abs(mean)) / sd)
    moments[1] = mean * moments[0] - at_top + at_bottom
    for power in range(2, ORDER):
        at_ends = at_top + (-1) ** power * at_bottom
        moments[power] = mean * moments[power - 1] + (power - 1) * sd**2 * moments[power - 2] - at_ends
    return moments
