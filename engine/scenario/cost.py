"""What drawing a scenario costs, by a fixed formula: chunks and limits must not depend on a clock."""

import math

from riskset.engine.families.law import Law
from riskset.engine.families.model import Model
from riskset.engine.scenario.spec import Scenario

PASS_SECONDS = 1e-8  # one elementary function of one value
_DRAWING_GAIN = 4  # drawing is compiled, but for the sampler and the searches
CALL_SECONDS = 2e-5  # the same on an array too small to matter
_SEARCH_STEPS = 20
_NODES, _MOST_NODES, _TIMES_IN_A_RULE = 160, 1024, 300


def _evaluation_passes(model: Model) -> float:
    return sum(family.cost for family in model.families())


def _inversion_passes(model: Model, searched: bool) -> float:
    searched = searched or any(family.inverse is Law.inverse for family in model.families())
    return _evaluation_passes(model) * (_SEARCH_STEPS if searched else 1)


def setting_up_seconds(scenario: Scenario) -> float:
    """Of solving a censoring target and finding the true values, which average over the covariates with an effect."""
    models = [model for _, model in scenario.models()]
    continuous = sum(law.distribution in ("normal", "uniform") for law in scenario.covariates_with_effect().values())
    nodes = min(_MOST_NODES, _NODES**continuous)
    searches = (
        _SEARCH_STEPS if (scenario.censoring and scenario.censoring.target) or scenario.depends_on_duration else 1
    )
    times = max(_TIMES_IN_A_RULE, scenario.visits.count if scenario.visits and searches > 1 else 0)
    values = times * nodes * len(scenario.arm_rows) * searches
    passes = values * sum(map(_evaluation_passes, models))
    if source := scenario.endpoint_source:
        tabulated = source.tabulated_values(_subgroups(scenario)) * len(scenario.arm_rows)
        passes += tabulated * sum(_inversion_passes(model, bool(model.components)) for model in models)
    return 0.003 + passes * PASS_SECONDS


def _subgroups(scenario: Scenario) -> int:
    """How many kinds of patient have laws of their own; 0 where a continuous covariate has an effect."""
    return math.prod(len(law.rule(1)[0].levels or ()) for law in scenario.covariates_with_effect().values())


def drawing_seconds(scenario: Scenario, replicates: int) -> float:
    passes = 1 + len(scenario.covariates) + sum(component.passes() for component in scenario.components())
    calls, event_models = 0.0, scenario.event_models()
    for _, model in scenario.models():
        if scenario.sampler and any(model is own for own in event_models):
            steps = scenario.sampler.steps_per_draw(bool(model.terms()))
            passes += _DRAWING_GAIN * (8 + 2 * _evaluation_passes(model)) * steps
            calls += 4 * (2 * scenario.sampler.burn_in + scenario.sampler.thin) * _evaluation_passes(model)
        else:
            passes += _inversion_passes(model, bool(model.components and (model.cure or scenario.treatment)))
    if (source := scenario.endpoint_source) and (steps := source.search_steps(_subgroups(scenario))):
        passes += _DRAWING_GAIN * steps * (8 + sum(_evaluation_passes(model) for _, model in scenario.models()))
    return passes / _DRAWING_GAIN * PASS_SECONDS * scenario.n * replicates + calls * CALL_SECONDS
