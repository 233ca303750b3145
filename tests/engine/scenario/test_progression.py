"""Progression-free and overall survival, and whose events end a study."""

import math

import numpy as np
import pytest

from riskset.engine.families.model import Model
from riskset.engine.in_process import answer
from riskset.engine.limits import Limits
from riskset.engine.scenario.latent_progression import LatentProgression, look_up
from riskset.engine.spec import parse
from tests.engine.asking import arrays, codes, estimate, refusal, sample, simulate
from tests.engine.scenario.test_effects import assert_share


def exponential(rate, **more):
    return {"family": "exponential", "parameters": {"rate": rate}, **more}


def until(time):
    return {"kind": "fixed-time", "time": time}


TRIAL = {
    "n": 300,
    "model": exponential(0.05),
    "treatment": {"hazard_ratio": 0.8},
    "progression": {"model": exponential(0.15), "hazard_ratio": 0.6, "kendall": 0.3},
}
STEEP = {"family": "weibull", "parameters": {"shape": 2, "scale": 20}}
"""Its hazard, t / 200, passes 0.15 at time 30."""


@pytest.mark.parametrize("kendall", [0, 0.6])
def test_the_joint_curve_is_gumbels(kendall):
    data = arrays(
        sample(n=60_000, model=exponential(0.05), progression={"model": exponential(0.15), "kendall": kendall})
    )
    theta = 1 / (1 - kendall)
    latent = 0.15**theta - 0.05**theta
    for free, alive in ((3, 3), (3, 20), (10, 14), (0, 12)):
        wanted = math.exp(-((latent * free**theta + (0.05 * alive) ** theta) ** (1 / theta)))
        assert_share((data["pfs_time"] > free) & (data["os_time"] > alive), wanted)
    assert_share(data["pfs_time"] == data["os_time"], (0.05 / 0.15) ** theta)
    assert np.array_equal(data["time"], data["os_time"]) and (data["pfs_time"] <= data["os_time"]).all()


@pytest.mark.parametrize(
    "covariate",
    [
        {"distribution": "bernoulli", "probability": 0.4},
        {"distribution": "uniform", "minimum": 0, "maximum": 1},
    ],
    ids=["by table", "by search"],
)
@pytest.mark.parametrize(
    "pfs",
    [
        {"family": "gamma", "parameters": {"shape": 0.8, "rate": 0.2}},
        {"family": "piecewise-exponential", "parameters": {"rate_1": 0.1, "rate_2": 0.3}, "knots": [3]},
        exponential(0.25, cure={"fraction": 0.1}),
    ],
    ids=lambda model: model["family"],
)
def test_both_margins_hold_with_any_family_and_covariate(pfs, covariate):
    effect = {"hazard_ratios": [1, 0.8], "knots": [2], "coefficients": {"x": 0.5}, "kendall": 0.4}
    death = {"family": "lognormal", "parameters": {"meanlog": 3.2, "sdlog": 1}, "coefficients": {"x": -0.3}}
    scenario = TRIAL | {"model": death, "progression": {"model": pfs, **effect}, "covariates": {"x": covariate}}
    scenario["censoring"] = until(9)
    data = arrays(sample(**scenario | {"n": 12_000}))
    analyses = [{"kind": "kaplan-meier", "name": name, "endpoint": name, "times": [1, 4, 8]} for name in ("pfs", "os")]
    rows = [row for row in simulate(scenario, *analyses, replicates=2)["estimates"] if row["term"] == "survival"]
    assert len(rows) == 12
    for row in rows:
        assert_share(data[f"{row['analysis']}_time"][data["arm"] == int(row["group"])] > row["time"], row["truth"])


def test_a_table_and_a_search_give_the_closed_form():
    """With H_os = (t / 20)^2 and theta 1, L = 0.15 t - t^2 / 400, which peaks at 2.25."""
    pfs, death = (parse(Model, model).law() for model in (exponential(0.15), STEEP))
    latent, levels = LatentProgression(pfs, death, 1), np.array([[1e-4, 0.3, 1, 2, 2.26]])
    with np.errstate(all="ignore"):
        wanted = np.nan_to_num(30 - 20 * np.sqrt(2.25 - levels), nan=np.inf)
        assert look_up(latent.table()[None], 0, levels) == pytest.approx(wanted, rel=2e-5)
        assert latent.search(levels, np.full((1, 5), 50.0)) == pytest.approx(wanted, rel=1e-7)


def test_true_values_are_each_endpoints_own():
    states = [{"time": f"{name}_time", "event": f"{name}_event", "utility": 1} for name in ("pfs", "os")]
    results = simulate(
        TRIAL,
        {"kind": "cox", "name": "pfs", "endpoint": "pfs"},
        {"kind": "cox", "name": "os"},
        {"kind": "quality-adjusted-mean", "states": states},
        replicates=200,
    )
    for name, ratio in (("pfs", 0.6), ("os", 0.8)):
        row = estimate(results, "arm", analysis=name)
        assert row["truth"] == math.log(ratio) and abs(row["bias"]) < 4 * row["bias_mcse"]
    assert estimate(results, "state_1", group="0")["truth"] == pytest.approx(1 / 0.15)


def test_a_study_ends_at_the_events_of_the_endpoint_that_is_named():
    scenario = {"n": 400, "model": exponential(0.05), "progression": {"model": exponential(0.15)}}
    ending = {"kind": "fixed-events", "events": 200, "endpoint": "pfs"}
    data = sample(**scenario, censoring=ending)
    assert sum(data["pfs_event"]) == 200 > sum(data["event"])
    alive = 0.5 ** (1 / 3)  # when half have progressed or died
    assert answer("calibrations", {"scenario": scenario | {"censoring": ending}})["censored"] == pytest.approx(alive)
    asked = {"kind": "fixed-events", "target": alive, "endpoint": "pfs"}
    assert answer("calibrations", {"scenario": scenario | {"censoring": asked}})["censoring"] == ending
    for endpoint, warned in (("pfs", False), (None, True)):
        results = simulate(TRIAL | {"censoring": ending}, {"kind": "logrank", "endpoint": endpoint}, replicates=2)
        assert ("counts_other_events" in codes(results)) == warned


def test_a_design_on_pfs_is_that_of_its_margin_and_its_simulation_counts_its_events():
    accrual, ask = {"accrual": {"durations": [6]}}, {"power": 0.9, "alpha": 0.025, "sides": 1}
    alone = {"n": 300, "model": exponential(0.15), "treatment": {"hazard_ratio": 0.6}}
    both = answer("designs/two-arm", {"scenario": TRIAL | accrual, "endpoint": "pfs", **ask})
    single = answer("designs/two-arm", {"scenario": alone | accrual, **ask})
    assert (both["formula"], both["duration"]) == ("schoenfeld", pytest.approx(single["duration"]))
    assert both["simulation"]["scenario"]["censoring"] == {"kind": "fixed-events", "events": 162, "endpoint": "pfs"}
    (test,) = answer("simulations", both["simulation"] | {"replicates": 1000})["tests"]
    assert test["rejection"] == pytest.approx(0.9, abs=3.5 * test["rejection_mcse"])


CROSSING = {"n": 100, "model": STEEP, "treatment": {}, "progression": {"model": exponential(0.15)}}


@pytest.mark.parametrize("route", ["samples", "calibrations"])
def test_curves_that_cross_matter_only_before_the_end(route):
    """From time 30 the drawn curve is exp(-2.25 - t^2 / 400): short by 2.4e-5 at 31, and by 0.0007 at most."""
    assert not codes(answer(route, {"scenario": CROSSING | {"censoring": until(29)}}))
    (warning,) = answer(route, {"scenario": CROSSING | {"censoring": until(31)}})["warnings"]
    assert warning["code"] == "pfs_margin_inexact" and "2.4e-05 at time 31" in warning["message"]
    better = {"progression": {"model": exponential(0.15), "hazard_ratio": 0.5}, "censoring": until(29)}
    refused = refusal(answer, route, {"scenario": CROSSING | better})
    assert (refused.code, refused.faults[0].pointer) == ("pfs_outlasts_survival", "/scenario/progression")
    assert "On treatment" in refused.message


def test_a_procedure_needs_the_margins_only_until_its_last_cut():
    scenario = CROSSING | {"progression": {"model": exponential(0.15), "hazard_ratio": 0.5}}
    early = {"kind": "sequential-logrank", "endpoint": "pfs", "looks": [{"events": 50, "efficacy_z": 2}]}
    assert not codes(simulate(scenario, early, replicates=2))
    assert refusal(simulate, scenario, early, {"kind": "logrank"}).code == "pfs_outlasts_survival"


@pytest.mark.parametrize(
    ("parts", "pointer"),
    [
        ({"visits": {"every": 1, "count": 5}}, "/visits"),
        ({"censoring": until(9) | {"endpoint": "pfs"}}, "/censoring/endpoint"),
        ({"censoring": {"kind": "fixed-events", "events": 9, "endpoint": "relevant"}}, "/censoring/endpoint"),
        ({"covariates": {"pfs_time": {"distribution": "normal", "mean": 0, "sd": 1}}}, "/covariates/pfs_time"),
        ({"progression": {"model": exponential(0.04)}}, "/progression"),
    ],
)
def test_refusals(parts, pointer):
    assert refusal(sample, **TRIAL | parts).faults[0].pointer == "/scenario" + pointer


def test_an_analysis_of_an_endpoint_that_the_scenario_lacks_is_refused():
    assert refusal(simulate, TRIAL, {"kind": "logrank", "endpoint": "composite"}).code == "unknown_endpoint"


def test_a_grid_that_would_take_too_long_to_check_is_refused_first():
    body = {"scenario": TRIAL, "grid": {"n": list(range(100, 600))}, "replicates": 2}
    assert "checking the cells" in refusal(answer, "simulations", body, Limits(max_request_seconds=1)).message
