"""Warnings that follow from a cell's scenario and analyses, whatever is drawn."""

from riskset.engine.analyses.proportions.two_proportions import TwoProportions
from riskset.engine.scenario.censoring import other_events_notice
from riskset.engine.scenario.truth import Truth
from riskset.engine.simulation.request import Simulated
from riskset.engine.spec import Notice


def analysis_caveats(analysis: Simulated, truth: Truth, sides: int) -> list[Notice]:
    found, scenario = [], truth.scenario
    if scenario.counts_other_events_than(analysis.endpoint):
        found.append(other_events_notice(scenario.counted_endpoint, analysis.endpoint or scenario.default_endpoint))
    if isinstance(analysis, TwoProportions):
        found += analysis.margin_notices(truth, sides)
    return found
