"""Searches that run in rounds."""

from collections.abc import Mapping

from riskset.engine.simulation.plan import Plan
from riskset.engine.simulation.summary import Summary


def next_round(plan: Plan, summaries: Mapping[int, Summary]) -> Plan | None:
    """The plan with the cells of its next round; None when it has no more. A plain grid has one round."""
    return None
