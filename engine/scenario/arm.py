"""An arm of a scenario, and its exact curves with the covariates averaged out."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from riskset.engine.arrays import Array, Value
from riskset.engine.families.law import Law
from riskset.engine.numerics.quadrature import panel_rule
from riskset.engine.numerics.roots import bracketed_root
from riskset.engine.scenario.trial import ARM

_MOST_EDGES = 100
_TINY = 1e-300


@dataclass(frozen=True, slots=True)
class Arm:
    index: int
    """Control is 0."""
    name: str
    """Its level in the column `arm`."""
    share: float

    def with_own(self, terms: Mapping[str, Value]) -> dict[str, Value]:
        """The terms, and beside them `arm`, which is 1 on any treatment, and this arm's own."""
        return {**terms, ARM: min(self.index, 1), f"{ARM}[{self.name}]": 1}


class Loss(NamedTuple):
    """A way in which patients are lost to observation, independently of their event given arm and covariates."""

    stays: Callable[[Array], Value]
    """The chance of not being lost by a time."""
    law: Law | None = None
    """Its landmarks and kinks split the integrals."""
    among: Literal["cured", "susceptible"] | None = None
    is_event: bool = False
    """It is an event of another cause, which forestalls the event and does not merely hide it."""


class StillFollowed(NamedTuple):
    """The share of enrolled patients whom a censoring scheme still follows at each time."""

    share: Callable[[Array], Array]
    splits: Array
    end: float


ENDLESS = StillFollowed(np.ones_like, np.zeros(1), np.inf)


class ArmCurves:
    """Of one endpoint. The `terms`, and so the laws, have an entry for each node of the covariates."""

    def __init__(self, arm: Arm, law: Law, losses: Sequence[Loss], terms: Mapping[str, Array], weights: Array) -> None:
        self.arm, self.share, self.law, self.losses = arm, arm.share, law, losses
        self.terms, self.weights = terms, weights
        self._panels: dict[tuple[float, float], Array] = {}

    def average(self, values: Value) -> Array:
        return np.sum(values * self.weights, axis=-1)

    def survival(self, t: Value) -> Array:
        return self.average(self.law.survival(_against_nodes(t)))

    def density(self, t: Value) -> Array:
        return self.average(self.law.density(_against_nodes(t)))

    def plateau(self) -> float:
        return float(self.average(self.law.plateau()))

    def mean(self) -> float:
        return float(self.average(self.law.mean()))

    def restricted_mean(self, stop: float) -> float:
        return float(self.average(self.law.restricted_mean(stop)))

    def median(self) -> float:
        medians = np.asarray(self.law.median())
        if medians.size == 1 or self.plateau() >= 0.5:
            return float(medians.max())
        root = bracketed_root(lambda x: float(self.survival(np.exp(x))) - 0.5, np.log(max(medians.min(), _TINY)), 700)
        return np.nan if root is None else float(np.exp(root))

    def stays(self, t: Array, cured: bool = False) -> Value:
        """At each node, the chance of not being lost by then, for a patient who will have the event or a cured one."""
        spared = "susceptible" if cured else "cured"
        return math.prod((loss.stays(t) for loss in self.losses if loss.among != spared), start=1.0)

    def observed(self, t: Value) -> tuple[Array, Array]:
        """The share still at risk, and the density of events that are seen, given the losses."""
        t = _against_nodes(t)
        cured, stays = self.law.plateau(), self.stays(t)
        cured_stay = self.stays(t, cured=True) if np.any(cured) else 0.0
        at_risk = np.maximum(self.law.survival(t) - cured, 0) * stays + cured * cured_stay
        return self.average(at_risk), self.average(self.law.density(t) * stays)

    @cached_property
    def edges(self) -> Array:
        """Finite times, from 0 up, between which the averaged curves are smooth."""
        start = np.zeros(len(self.weights))
        laws = [self.law, *(loss.law for loss in self.losses if loss.law)]
        marks = np.array(np.broadcast_arrays(*(mark for law in laws for mark in law.landmarks(start)), start))
        marks = np.unique(marks[np.isfinite(marks) & (marks >= 0) & (self.weights > 1e-12)])
        if len(marks) > _MOST_EDGES:
            marks = marks[np.linspace(0, len(marks) - 1, _MOST_EDGES).astype(int)]
        return np.unique([*marks, *(kink for law in laws for kink in law.kinks)])

    def event_share(self, followed: Callable[[Array], Array], splits: Array, end: float) -> float:
        """The share whose event is seen, if `followed(t)` of the patients are followed at t, and none past `end`."""
        edges = np.unique(np.minimum(np.append(self.edges, splits), min(end, self.edges[-1])))
        # A search moves few edges, so most panels are known from its earlier steps.
        panels = list(pairwise(edges.tolist()))
        if new := [panel for panel in panels if panel not in self._panels]:
            times, widths = (values.T for values in panel_rule(np.transpose(new)))
            t = _against_nodes(times)
            masses = widths * self.average(np.nan_to_num(self.law.density(t) * self.stays(t)))
            self._panels |= dict(zip(new, np.stack([times, masses], axis=1), strict=True))
        times, masses = np.hstack([self._at_once, *(self._panels[panel] for panel in panels)])
        return float(masses @ followed(times))

    def incidence(self, time: float) -> float:
        """The chance of having the event by then, before any event of another cause."""
        return self._with_rivals.event_share(np.ones_like, np.array([time]), time)

    def time_lost(self, time: float) -> float:
        """The area under that chance up to then."""
        return self._with_rivals.event_share(lambda t: np.maximum(time - t, 0), np.array([time]), time)

    def free_of_events(self, time: float) -> float:
        """The chance of no event of any cause by then."""
        return float(self._with_rivals.observed(np.float64(time))[0])

    @cached_property
    def _with_rivals(self) -> "ArmCurves":
        return ArmCurves(self.arm, self.law, [loss for loss in self.losses if loss.is_event], self.terms, self.weights)

    @cached_property
    def _at_once(self) -> Array:
        """Time 0 and its mass, which holds the logistic's negative times."""
        return np.array([[0.0], [1 - self.survival(0.0)]])


def _against_nodes(t: Value) -> Array:
    return np.maximum(t, _TINY)[..., None]
