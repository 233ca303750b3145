"""The patients whom one test compares, in expectation: two arms, perhaps of a subgroup, and perhaps in strata."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.data.table import Level, level_name, matching_level
from riskset.engine.errors import InvalidInput, listed, quoted, suggestion
from riskset.engine.numerics.roots import bracketed_root
from riskset.engine.scenario.accrual import Enrolment
from riskset.engine.scenario.arm import ENDLESS, Arm, ArmCurves
from riskset.engine.scenario.covariates import expectation_rule
from riskset.engine.scenario.population import arm_curves
from riskset.engine.scenario.spec import OpenScenario
from riskset.engine.spec import pointer_to

MOST_STRATA = 64


class Comparison:
    """`arms` are all the scenario's by default. Strata and `where` name bernoulli or categorical covariates."""

    def __init__(
        self,
        scenario: OpenScenario,
        endpoint: str | None = None,
        arms: Sequence[Arm] = (),
        where: Mapping[str, Sequence[Level]] | None = None,
        strata: Sequence[str] = (),
    ) -> None:
        self._scenario, self._endpoint, self._arms = scenario, endpoint, arms or scenario.arms
        self._with_effect = scenario.covariates_with_effect()
        self._terms, self._weights = expectation_rule(self._with_effect)
        self._kept, in_arms = np.ones(len(self._weights), bool), sum(arm.share for arm in self._arms)
        self.shares = [arm.share / in_arms for arm in self._arms]
        self.fraction = in_arms
        """Of all the scenario's patients."""
        for name, wanted in (where or {}).items():
            self._keep(name, wanted)
        for index, name in enumerate(strata):
            levels_of(scenario, name, f"/strata/{index}")
        # Strata of a covariate that has no effect are all alike.
        self._strata = [name for name in strata if name in self._with_effect]

    @cached_property
    def arms(self) -> list[ArmCurves]:
        return self._curves(self._kept)

    @cached_property
    def strata(self) -> list[tuple[float, list[ArmCurves]]]:
        """Each one's share of these patients, and its arms."""
        if not self._strata:
            return [(1.0, self.arms)]
        codes = np.unique([self._codes(name) for name in self._strata], axis=1, return_inverse=True)[1].ravel()
        found = np.unique(codes[self._kept & (self._weights > 0)])
        if len(found) > MOST_STRATA:
            message = f"These columns make {len(found):,} strata; a design takes at most {MOST_STRATA}. Name fewer."
            raise InvalidInput("too_many_strata", message, "/strata")
        members = [self._kept & (codes == code) for code in found]
        return [(self._weights[own].sum() / self._weights[self._kept].sum(), self._curves(own)) for own in members]

    @cached_property
    def edges(self) -> Array:
        """Finite times, from 0 up, between which every arm's averaged curves are smooth."""
        return np.unique(np.concatenate([arm.edges for arm in self.arms]))

    def events_by(self, enrolment: Enrolment, date: float) -> float:
        """The events among these patients, as a share of all the scenario's patients."""
        followed = ENDLESS
        if date < math.inf:
            splits = np.append(date - enrolment.edges[enrolment.edges < date], 0)
            followed = ENDLESS._replace(share=lambda time: enrolment.share_by(date - time), splits=splits, end=date)
        seen = sum(share * arm.event_share(*followed) for share, arm in zip(self.shares, self.arms, strict=True))
        return self.fraction * seen

    def date_of(self, enrolment: Enrolment, event_share: float) -> float:
        """The inverse of `events_by`; infinite if so many events are never expected."""
        if event_share >= self.events_by(enrolment, math.inf) * (1 - 1e-9):
            return math.inf
        guess = math.log(np.median(self.edges) + enrolment.end or 1)
        root = bracketed_root(lambda x: self.events_by(enrolment, math.exp(min(x, 700))) - event_share, guess, 600)
        return math.inf if root is None else math.exp(root)

    def _keep(self, name: str, wanted: Sequence[Level]) -> None:
        levels = levels_of(self._scenario, name, pointer := pointer_to("where", name))
        found = [matching_level(value, levels) for value in wanted]
        if None in found:
            message = f"{quoted(level_name(wanted[found.index(None)]))} is no level. Choose from {listed(levels)}."
            raise InvalidInput("unknown_level", message, pointer)
        codes = [code for code, level in enumerate(levels) if level in found]
        self.fraction *= float(self._scenario.covariates[name].rule(1)[1][codes].sum())
        if name in self._with_effect:
            self._kept &= np.isin(self._codes(name), codes)
        if not (self.fraction and self._kept.any()):
            raise InvalidInput("empty_subgroup", "Next to no patients are in this subgroup. Widen it.", pointer)

    def _codes(self, name: str) -> Array:
        """The level at each node."""
        terms = [self._terms[term] for term in self._with_effect[name].terms(name)]
        return np.argmax(terms, axis=0) if self._with_effect[name].levels else terms[0]

    def _curves(self, nodes: Array) -> list[ArmCurves]:
        terms, weights = {term: values[nodes] for term, values in self._terms.items()}, self._weights[nodes]
        return [arm_curves(self._scenario, arm, terms, weights / weights.sum(), self._endpoint) for arm in self._arms]


def levels_of(scenario: OpenScenario, name: str, pointer: str) -> tuple[str, ...]:
    if name not in scenario.covariates:
        cure = suggestion(name, list(scenario.covariates)) if scenario.covariates else "Describe it in covariates."
        raise InvalidInput("unknown_column", f"The scenario has no covariate {quoted(name)}. {cure}", pointer)
    if (levels := scenario.covariates[name].rule(1)[0].levels) is None:
        message = f"The covariate {quoted(name)} is continuous. Groups need a bernoulli or categorical one."
        raise InvalidInput("continuous_column", message, pointer)
    return levels
