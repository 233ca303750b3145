"""A scenario's exact expectations: each arm's curves, with the covariates averaged out."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.scenario.arm import Arm, ArmCurves
from riskset.engine.scenario.covariates import expectation_rule
from riskset.engine.scenario.spec import OpenScenario


def arm_curves(
    scenario: OpenScenario, arm: Arm, terms: Mapping[str, Array], weights: Array, endpoint: str | None
) -> ArmCurves:
    losses = [loss for component in scenario.components() for loss in component.losses(arm, terms, endpoint)]
    return ArmCurves(arm, scenario.law(arm, terms, endpoint), losses, terms, weights)


class Population:
    def __init__(self, scenario: OpenScenario, endpoint: str | None = None) -> None:
        terms, weights = expectation_rule(scenario.covariates_with_effect())
        self.arms = [arm_curves(scenario, arm, terms, weights, endpoint) for arm in scenario.arms]

    @cached_property
    def edges(self) -> Array:
        """Finite times, from 0 up, between which every arm's averaged curves are smooth."""
        return np.unique(np.concatenate([arm.edges for arm in self.arms]))
