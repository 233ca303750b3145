import json
from functools import reduce

import numpy as np
import pytest

from riskset.engine.limits import Limits
from riskset.engine.simulation import plan as planning
from riskset.engine.simulation.moments import Moments, added, power_sums
from riskset.engine.simulation.request import SimulationRequest
from riskset.engine.simulation.run import replay
from riskset.engine.spec import parse
from tests.engine.asking import WEIBULL, estimate, refusal, simulate

SCENARIO = {"n": 30, "model": WEIBULL, "censoring": {"kind": "uniform", "target": 0.3}}
MLE = {"kind": "parametric", "family": "weibull"}
NORMAL = {"x": {"distribution": "normal", "mean": 0, "sd": 1}}


def test_sums_merge_in_any_order_and_cancel_without_loss():
    values = 1e9 + np.random.default_rng(1).normal(size=(6, 50))
    parts = power_sums(values, 4)
    assert reduce(added, parts) == reduce(added, parts[::-1])
    assert Moments(reduce(added, parts)).sd == pytest.approx(values.std(ddof=1), rel=1e-7)


def test_the_table_is_what_the_replayed_replicates_give():
    body = {"scenario": SCENARIO, "analyses": [MLE], "replicates": 60, "seed": 1}
    plan = planning.plan_simulation(parse(SimulationRequest, body), Limits())
    shapes = [replay(plan, 0, k, Limits()).analyses[0].estimates[0] for k in range(60)]
    values, errors = np.array([(one.estimate, one.se) for one in shapes]).T
    expected = {
        "bias": values.mean() - 1.5,
        "bias_mcse": values.std(ddof=1) / np.sqrt(60),
        "model_se": np.sqrt(np.mean(errors**2)),
        "mse": np.mean((values - 1.5) ** 2),
        "mse_mcse": np.std((values - 1.5) ** 2, ddof=1) / np.sqrt(60),
        "coverage": np.mean([one.lower <= 1.5 <= one.upper for one in shapes]),
    }
    found = estimate(simulate(SCENARIO, MLE, replicates=60), "shape")
    assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-9)


def test_the_size_of_chunks_changes_no_bit(monkeypatch):
    options = {"grid": {"n": [20, 400]}, "replicates": 3000}
    whole = json.dumps(simulate(SCENARIO, MLE, **options))
    monkeypatch.setattr(planning, "CHUNK_SECONDS", 0.02)
    assert json.dumps(simulate(SCENARIO, MLE, **options)) == whole


def test_a_cell_does_not_depend_on_its_place_or_on_other_analyses():
    alone = estimate(simulate(SCENARIO, MLE, replicates=200), "shape")
    among = simulate(SCENARIO, {"kind": "kaplan-meier"}, MLE, replicates=200, grid={"n": [10, 30]})
    assert estimate(among, "shape", cell=1) == alone | {"cell": 1}


def test_replicates_without_a_fit_are_counted_and_explained():
    scenario = {"n": 5, "model": {"family": "exponential", "parameters": {"rate": 0.2}}}
    result = simulate(scenario | {"censoring": {"kind": "fixed-time", "time": 1}}, MLE | {"family": "exponential"})
    rate = estimate(result, "rate")
    assert rate["used"] + rate["failed"] == 2000
    assert rate["failed"] / 2000 == pytest.approx(np.exp(-1), abs=0.04)
    assert "no_events" in {warning["code"] for warning in result["warnings"]}


@pytest.mark.parametrize(
    ("changes", "analysis", "expected"),
    [
        ({}, {"family": "weibull-ph"}, {"shape": 1.5, "scale": 2**-1.5}),
        ({}, {"family": "generalized-gamma"}, {"q": 1, "sigma": 1 / 1.5}),
        ({}, {"family": "lognormal"}, {"meanlog": None, "median": 2 * np.log(2) ** (1 / 1.5)}),
        ({"treatment": {"hazard_ratio": 0.7}}, {}, {"arm": -np.log(0.7) / 1.5, "scale": 2}),
        ({"treatment": {"hazard_ratio": 0.7}}, {"family": "gompertz"}, {"arm": np.log(0.7), "rate": None}),
        ({"treatment": {"hazard_ratio": 0.7, "delay": 1}}, {"family": "weibull-ph"}, {"arm": None}),
        ({"covariates": NORMAL, "model": WEIBULL | {"coefficients": {"x": 0.4}}}, {}, {"shape": None}),
        ({"covariates": NORMAL}, {"covariates": ["x"]}, {"x": 0, "median": None}),
    ],
)
def test_a_truth_is_given_only_where_the_scenario_has_one(changes, analysis, expected):
    result = simulate(SCENARIO | changes, MLE | analysis, replicates=5)
    assert {term: estimate(result, term)["truth"] for term in expected} == pytest.approx(expected, abs=1e-6)


def test_a_likelihood_that_levels_off_is_no_more_a_result_than_in_a_single_fit():
    # Two visits give two counts: without a survivor the shape has no maximum, and with one it is well known.
    model = {"family": "gompertz", "parameters": {"shape": 0.05, "rate": 0.03}}
    result = simulate({"n": 100, "model": model, "visits": {"every": 24, "count": 2}}, MLE | {"family": "gompertz"})
    with_survivor = 1 - (1 - np.exp(-0.6 * np.expm1(2.4))) ** 100
    assert estimate(result, "shape")["used"] / 2000 == pytest.approx(with_survivor, abs=0.03)
    assert estimate(result, "shape")["model_se"] < 0.02


def test_every_cell_is_checked_before_any_runs():
    error = refusal(simulate, SCENARIO, MLE, grid={"model.parameters.shape": [1, 2, -1]})
    assert "cell 2" in error.message and "shape" in error.message
