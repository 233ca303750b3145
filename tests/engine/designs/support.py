"""Designs and their simulations, from JSON to JSON."""

import json

import pytest

from riskset.engine.designs.catalogue import DESIGN_KINDS, run_design
from riskset.engine.errors import RisksetError
from riskset.engine.limits import Limits
from riskset.engine.simulation.plan import Plan, plan_simulation
from riskset.engine.simulation.request import SimulationRequest
from riskset.engine.simulation.run import run_chunk
from riskset.engine.simulation.solve import next_round
from riskset.engine.simulation.summary import merge
from riskset.engine.simulation.tables import tabulate
from riskset.engine.spec import parse

LEVEL = {"alpha": 0.025, "sides": 1}
SCENARIO = {
    "model": {"family": "exponential", "median": 12},
    "treatment": {"hazard_ratio": 0.75},
    "accrual": {"durations": [12]},
    "dropout": {"family": "exponential", "survival": {"time": 12, "probability": 0.95}},
    "censoring": {"kind": "fixed-time", "time": 36},
}


def design(kind, body, **limits):
    return run_design(parse(DESIGN_KINDS[kind].request, body), Limits(**limits)).model_dump(mode="json")


def refusal(kind, body, **limits):
    with pytest.raises(RisksetError) as raised:
        design(kind, body, **limits)
    return raised.value


def two_arm(scenario=None, **fields):
    """A request with these changes to the usual one; None removes a key."""
    body = {**LEVEL, "power": 0.9, "scenario": _without_none(SCENARIO | (scenario or {}))} | fields
    return _without_none(body)


def _without_none(body):
    return {key: value for key, value in body.items() if value is not None}


def at(answer, path):
    for step in path.split("."):
        answer = answer[int(step) if step.isdigit() else step]
    return answer


def codes(answer):
    return [warning["code"] for warning in answer["warnings"]]


def simulate(body, order=list, **limits):
    """Every round of a job, with its chunks taken in that `order` and its plan kept as JSON between rounds."""
    plan, summaries, first = plan_simulation(parse(SimulationRequest, body), Limits(**limits)), {}, 0
    while True:
        plan = Plan.from_json(json.loads(json.dumps(plan.to_json())))
        for chunk in order(range(first, plan.chunks)):
            for cell, summary in run_chunk(plan, chunk, lambda: None).items():
                summaries[cell] = merge(summaries.get(cell), summary)
        if (following := next_round(plan, summaries)) is None:
            return tabulate(plan, summaries, True).model_dump(mode="json")
        first, plan = plan.chunks, following


def refused_simulation(body, **limits):
    with pytest.raises(RisksetError) as raised:
        plan_simulation(parse(SimulationRequest, body), Limits(**limits))
    return raised.value
