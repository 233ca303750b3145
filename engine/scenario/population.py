"""A scenario's exact expectations: each arm's curves, with the covariates averaged out."""

from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import pairwise

import numpy as np

from riskset.engine.arrays import Array, Value
from riskset.engine.families.law import Law
from riskset.engine.numerics.quadrature import panel_rule
from riskset.engine.numerics.roots import bracketed_root
from riskset.engine.scenario.covariates import expectation_rule
from riskset.engine.scenario.endpoints.columns import EndpointLaw
from riskset.engine.scenario.endpoints.spec import EndpointName
from riskset.engine.scenario.spec import ARM, OpenScenario

_MOST_EDGES = 100
_TINY = 1e-300


class Arm:
    """Its law has one entry for each node of the covariates, along the last axis."""

    def __init__(
        self,
        scenario: OpenScenario,
        index: int,
        terms: Mapping[str, Array],
        weights: Array,
        endpoint: EndpointName | None,
    ) -> None:
        self.share = scenario.arm_shares[index]
        self.law: Law = scenario.law(index, terms, endpoint)
        self.weights = weights
        self._dropout = scenario.dropout.law({**terms, ARM: index}) if scenario.dropout else None
        self._among = scenario.dropout and scenario.dropout.among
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

    def stays(self, t: Array) -> Value:
        """At each node, the chance that a patient who will have the event has not dropped out by then."""
        stays = 1.0 if self._dropout is None or self._among == "cured" else self._dropout.survival(t)
        return stays * self.law.uncensored(t) if isinstance(self.law, EndpointLaw) else stays

    def observed(self, t: Value) -> tuple[Array, Array]:
        """The share still at risk, and the density of events that are seen, given dropout."""
        t = _against_nodes(t)
        cured, stays = self.law.plateau(), self.stays(t)
        cured_stay = 1.0 if self._dropout is None or self._among == "susceptible" else self._dropout.survival(t)
        at_risk = np.maximum(self.law.survival(t) - cured, 0) * stays + cured * cured_stay
        return self.average(at_risk), self.average(self.law.density(t) * stays)

    @cached_property
    def edges(self) -> Array:
        """Finite times, from 0 up, between which the averaged curves are smooth."""
        start = np.zeros(len(self.weights))
        laws = [self.law, *([self._dropout] if self._dropout else [])]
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
            times, widths = (values.T for values in panel_rule(np.transpose(new), order=12))
            t = _against_nodes(times)
            masses = widths * self.average(np.nan_to_num(self.law.density(t) * self.stays(t)))
            self._panels |= dict(zip(new, np.stack([times, masses], axis=1), strict=True))
        times, masses = np.hstack([self._at_once, *(self._panels[panel] for panel in panels)])
        return float(masses @ followed(times))

    @cached_property
    def _at_once(self) -> Array:
        """Time 0 and its mass, which holds the logistic's negative times."""
        return np.array([[0.0], [1 - self.survival(0.0)]])


class Population:
    def __init__(self, scenario: OpenScenario, endpoint: EndpointName | None = None) -> None:
        used = {term for _, model in scenario.models() for term in model.terms()}
        covariates = {name: law for name, law in sorted(scenario.covariates.items()) if used & set(law.terms(name))}
        terms, weights = expectation_rule(covariates)
        self.arms = [Arm(scenario, index, terms, weights, endpoint) for index in range(len(scenario.arm_shares))]

    @cached_property
    def edges(self) -> Array:
        """Finite times, from 0 up, between which every arm's averaged curves are smooth."""
        return np.unique(np.concatenate([arm.edges for arm in self.arms]))


def _against_nodes(t: Value) -> Array:
    return np.maximum(t, _TINY)[..., None]
