"""Warnings that follow from a cell's scenario and analyses, whatever is drawn."""

from riskset.engine.analyses.proportions.two_proportions import TwoProportions
from riskset.engine.scenario.endpoints.columns import other_events_notice
from riskset.engine.scenario.endpoints.components import implausible_notice
from riskset.engine.scenario.spec import Scenario
from riskset.engine.scenario.truth import Truth
from riskset.engine.simulation.request import Simulated
from riskset.engine.spec import Notice


def scenario_caveats(scenario: Scenario) -> list[Notice]:
    effects = scenario.endpoints.implausible_effects() if scenario.endpoints else []
    return [implausible_notice(effects)] if effects else []


def analysis_caveats(analysis: Simulated, truth: Truth, sides: int) -> list[Notice]:
    found, endpoint = [], analysis.endpoint
    if endpoint and truth.scenario.counts_other_events_than(endpoint):
        found.append(other_events_notice(endpoint))
    if isinstance(analysis, TwoProportions):
        found += analysis.margin_notices(truth, sides)
    return found
