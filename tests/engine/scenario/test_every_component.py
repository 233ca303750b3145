"""What holds for every component of a scenario, and for the one cut of a trial."""

from typing import get_args

import numpy as np
import pytest

from riskset.engine.in_process import answer
from riskset.engine.scenario.component import ScenarioComponent
from riskset.engine.scenario.spec import Scenario
from riskset.engine.scenario.streams import Streams
from riskset.engine.scenario.study import Study
from riskset.engine.spec import parse
from riskset.reports.assumptions import scenario_in_words
from riskset.reports.words import TimeUnit
from tests.engine.asking import WEIBULL, simulate

BASE = {"n": 400, "model": WEIBULL, "treatment": {}, "censoring": {"kind": "fixed-time", "time": 3}}
# Each example holds the number 0.37 once, and its words must too.
FAST = {"family": "weibull", "parameters": {"shape": 1.5, "scale": 1}}
PART = {"probability": 0.3, "hazard_ratio": 0.7}
EXAMPLES = {
    "endpoints": {"relevant": PART | {"delay": 0.37}, "additional": PART},
    "treatment": {"arms": {"low": {}, "high": {"hazard_ratios": [1, 0.37], "knots": [1]}}},
    "progression": {"model": FAST, "hazard_ratio": 0.37, "kendall": 0.2},
    "competing": {"model": WEIBULL, "hazard_ratio": 0.37},
    "accrual": {"durations": [0.37, 2], "weights": [3, 1]},
    "dropout": WEIBULL | {"coefficients": {"arm": 0.37}},
    "censoring": {"kind": "uniform", "minimum": 0.37, "maximum": 4},
    "visits": {"every": 0.37, "count": 7, "attendance": 0.8, "share": 0.7},
}
COMPONENTS = [
    name
    for name, field in Scenario.model_fields.items()
    if any(isinstance(kind, type) and issubclass(kind, ScenarioComponent) for kind in get_args(field.annotation))
]
each_component = pytest.mark.parametrize("name", COMPONENTS)


def scenario_with(name):
    return BASE | {name: EXAMPLES[name]} | ({"model": None} if name == "endpoints" else {})


@each_component
def test_its_draws_agree_with_its_expectation(name):
    (cell,) = simulate(scenario_with(name), replicates=300)["cells"]
    expected = answer("calibrations", {"scenario": scenario_with(name)})["censored"]
    assert cell["censored"] == pytest.approx(expected, abs=4 * cell["censored_mcse"])


@each_component
def test_its_assumptions_are_put_in_words(name):
    assert "0.37" in scenario_in_words(parse(Scenario, scenario_with(name)), TimeUnit(None))


@each_component
@np.errstate(all="ignore")
def test_a_look_sees_what_a_study_that_ended_then_would(name):
    scenario = scenario_with(name) | {"accrual": EXAMPLES["accrual"]}
    long, short = (
        Study(parse(Scenario, scenario | {"censoring": {"kind": "fixed-time", "time": end}})).draw(Streams(1), 3)
        for end in (5, 1.5)
    )
    for endpoint in long.endpoints:
        look = long.as_of(1.5, endpoint, long.outcome_columns)
        ended = short.as_of(9.0, endpoint, short.outcome_columns)
        assert np.array_equal(look.time, ended.time) and np.array_equal(look.event, ended.event)
        assert all(np.array_equal(column.values, ended.columns[key].values) for key, column in look.columns.items())
        assert not look.present.all() and not (look.event & ~look.present).any()
        dates = long.date_of(np.array([[20, 401]]), endpoint)
        assert (long.as_of(dates[:, 0], endpoint).event.sum(axis=1) == 20).all() and np.isinf(dates[:, 1]).all()
