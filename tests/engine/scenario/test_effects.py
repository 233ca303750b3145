"""Hazard ratios by period and by subgroup, several arms and a competing event, against closed forms."""

import math

import numpy as np
import pytest

from riskset.engine.in_process import answer
from riskset.engine.scenario.spec import Scenario
from riskset.engine.scenario.truth import Truth
from riskset.engine.spec import parse
from tests.engine.asking import WEIBULL, arrays, codes, estimate, refusal, sample, simulate

RATE = 0.1
EXPONENTIAL = {"family": "exponential", "parameters": {"rate": RATE}}
MARKER = {"marker": {"distribution": "bernoulli", "probability": 0.4}}
DOSES = {"arms": {"high": {"hazard_ratio": 0.5}, "a low one": {"hazard_ratio": 0.8, "allocation_ratio": 0.5}}}
COMPETING = {"model": {"family": "exponential", "parameters": {"rate": 0.05}}, "hazard_ratio": 2}


def assert_share(marked, chance):
    assert marked.mean() == pytest.approx(chance, abs=4 * math.sqrt(chance * (1 - chance) / len(marked)))


@pytest.mark.parametrize(
    ("model", "cumulative"),
    [
        (WEIBULL, lambda t: (t / 2) ** 1.5),
        ({"family": "gamma", "parameters": {"shape": 2, "rate": 1}}, lambda t: t - math.log1p(t)),
        (EXPONENTIAL | {"cure": {"fraction": 0.3}}, lambda t: -math.log(0.3 + 0.7 * math.exp(-RATE * t))),
    ],
)
def test_ratios_by_period_and_subgroup_multiply_each_stretch(model, cumulative):
    treatment = {"hazard_ratios": [1.2, 0.4, 0.8], "knots": [1, 2], "coefficients": {"marker": -0.5}}
    scenario = {"model": model, "treatment": treatment, "covariates": MARKER}
    scenario["censoring"] = {"kind": "fixed-time", "time": 3}
    level = np.diff([0, *map(cumulative, (1, 2, 3))]) @ [1.2, 0.4, 0.8]
    wanted = [math.exp(-level), math.exp(-level * math.exp(-0.5))]
    data = arrays(sample(n=40_000, **scenario))
    for marker in (0, 1):
        assert_share(data["event"][(data["arm"] == 1) & (data["marker"] == marker)] == 0, wanted[marker])
    treated = 0.6 * wanted[0] + 0.4 * wanted[1]
    results = simulate(scenario | {"n": 50}, {"kind": "kaplan-meier", "times": [3]}, replicates=2)
    assert estimate(results, "survival", group="1")["truth"] == pytest.approx(treated)
    censored = answer("calibrations", {"scenario": scenario | {"n": 50}})["censored"]
    assert censored == pytest.approx((treated + math.exp(-cumulative(3))) / 2)


def test_a_delay_is_the_short_form_of_two_stretches():
    short, long = {"hazard_ratio": 0.6, "delay": 4}, {"hazard_ratios": [1, 0.6], "knots": [4]}
    ending = {"model": EXPONENTIAL, "censoring": {"kind": "fixed-time", "time": 20}}
    sizes = [
        answer("designs/two-arm", {"scenario": ending | {"treatment": treatment}, "power": 0.9})["sample_size"]
        for treatment in (short, long)
    ]
    assert sizes[0] == sizes[1]


@pytest.mark.parametrize(
    ("treatment", "where", "truth"),
    [
        ({"hazard_ratio": 0.8, "coefficients": {"marker": -0.3}}, {"marker": 1}, math.log(0.8) - 0.3),
        ({"hazard_ratio": 0.8, "coefficients": {"marker": -0.3}}, {}, None),
        ({"hazard_ratios": [0.7, 1, 0.7], "knots": [4, 4.5]}, {}, None),
    ],
)
def test_cox_has_a_true_value_only_where_the_ratio_is_one_number(treatment, where, truth):
    scenario = {"n": 60, "model": EXPONENTIAL, "treatment": treatment, "covariates": MARKER}
    found = estimate(simulate(scenario, {"kind": "cox", "where": where}, replicates=2), "arm")["truth"]
    assert found == (truth and pytest.approx(truth))


def test_named_arms_have_their_shares_and_laws():
    dropout = EXPONENTIAL | {"coefficients": {"arm[high]": math.log(2)}}
    data = arrays(sample(n=25_000, model=EXPONENTIAL, treatment=DOSES, dropout=dropout))
    for name, size, event, leaving in (
        ("control", 10_000, 1, 1),
        ("high", 10_000, 0.5, 2),
        ("a low one", 5000, 0.8, 1),
    ):
        own = data["arm"] == name
        assert np.count_nonzero(own) == size
        assert_share(data["event"][own] == 1, event / (event + leaving))


def test_named_arms_are_compared_with_control_whatever_sorts_first():
    pair = {"where": {"arm": ["high", "control"]}}
    results = simulate(
        {"n": 300, "model": EXPONENTIAL, "treatment": DOSES},
        {"kind": "cox"},
        {"kind": "parametric", "family": "exponential"},
        {"kind": "kaplan-meier", "times": [5]},
        {"kind": "kaplan-meier", "name": "pooled", "by": None, "times": [5], **pair},
        {"kind": "logrank", **pair},
        {"kind": "sequential-logrank", "looks": [{"events": 200, "efficacy_z": 1.96}], **pair},
        replicates=200,
        alpha=0.025,
        sides=1,
    )
    for analysis in ("cox", "parametric"):
        for name, ratio in (("high", 0.5), ("a low one", 0.8)):
            row = estimate(results, f"arm[{name}]", analysis=analysis)
            assert row["truth"] == pytest.approx(math.log(ratio)) and abs(row["bias"]) < 4 * row["bias_mcse"]
    high, control = math.exp(-0.25), math.exp(-0.5)
    assert estimate(results, "survival", group="high")["truth"] == pytest.approx(high)
    assert estimate(results, "survival", analysis="pooled")["truth"] == pytest.approx((high + control) / 2)
    assert all(row["rejection"] > 0.95 for row in results["tests"] if "logrank" in row["analysis"])


def test_a_competing_event_takes_its_share_of_first_events():
    scenario = {"n": 40_000, "model": EXPONENTIAL, "treatment": {"hazard_ratio": 0.5}, "competing": COMPETING}
    scenario["censoring"] = {"kind": "fixed-time", "time": 8}
    data, seen = arrays(sample(**scenario)), []
    for arm, (own, other) in enumerate([(0.1, 0.05), (0.05, 0.1)]):
        either = -math.expm1(-8 * (own + other))
        seen.append(either * own / (own + other))
        assert_share(data["event"][data["arm"] == arm] == 1, seen[-1])
        assert_share(data["competing"][data["arm"] == arm] == 1, either - seen[-1])
    assert np.array_equal(data["event"] + data["competing"], data["time"] < 8)
    assert answer("calibrations", {"scenario": scenario})["censored"] == pytest.approx(1 - np.mean(seen))
    results = simulate(scenario | {"n": 200}, {"kind": "cox"}, replicates=200)
    row = estimate(results, "arm")
    assert row["truth"] == math.log(0.5) and abs(row["bias"]) < 4 * row["bias_mcse"] and not codes(results)


def test_the_true_incidence_counts_competing_events_and_not_dropout():
    scenario = parse(Scenario, {"n": 9, "model": EXPONENTIAL, "competing": {"model": EXPONENTIAL}, "dropout": WEIBULL})
    with np.errstate(all="ignore"):
        assert Truth(scenario).summary("incidence", 4) == pytest.approx(-math.expm1(-0.8) / 2)


def test_a_competing_event_ends_the_follow_up_of_the_cured():
    data = arrays(sample(n=500, model=EXPONENTIAL | {"cure": {"fraction": 0.5}}, competing={"model": EXPONENTIAL}))
    assert (data["event"] + data["competing"] == 1).all() and data["time"].max() < 200


def test_a_covariate_may_be_called_competing_where_nothing_competes():
    covariates = {"competing": MARKER["marker"]}
    assert "competing" in sample(n=5, model=EXPONENTIAL, covariates=covariates)
    refused = refusal(sample, n=5, model=EXPONENTIAL, covariates=covariates, competing={"model": EXPONENTIAL})
    assert refused.code == "reserved_name"


@pytest.mark.parametrize(
    ("parts", "pointer"),
    [
        ({"treatment": {"hazard_ratios": [1, 0.7]}}, "/treatment/knots"),
        ({"treatment": {"knots": [3]}}, "/treatment/knots"),
        ({"treatment": {"hazard_ratios": [1, 1, 0.7], "knots": [3, 2]}}, "/treatment/knots"),
        ({"treatment": {"hazard_ratios": [0.7], "hazard_ratio": 0.7}}, "/treatment/hazard_ratios"),
        ({"treatment": {"hazard_ratios": [0.7], "model": WEIBULL}}, "/treatment/model"),
        ({"treatment": {"coefficients": {"age": 1}}}, "/treatment/coefficients"),
        ({"treatment": {"arms": {"a": {"coefficients": {"age": 1}}}}}, "/treatment/arms/a/coefficients"),
        ({"treatment": DOSES | {"hazard_ratio": 0.7}}, "/treatment/hazard_ratio"),
        ({"treatment": {"arms": {"control": {}}}}, "/treatment/arms/control"),
        ({"treatment": DOSES, "n": 2}, "/n"),
        ({"treatment": DOSES, "competing": COMPETING | {"arms": {"hihg": {}}}}, "/competing/arms/hihg"),
        ({"competing": COMPETING}, "/competing"),
    ],
)
def test_refusals(parts, pointer):
    assert refusal(sample, **{"n": 10, "model": EXPONENTIAL} | parts).faults[0].pointer == "/scenario" + pointer


def test_a_two_arm_design_refuses_three_arms():
    body = {"scenario": {"model": EXPONENTIAL, "treatment": DOSES}, "power": 0.9, "follow_up": 9}
    assert refusal(answer, "designs/two-arm", body).code == "too_many_arms"


DROPOUT = {"family": "exponential", "survival": {"time": 12, "probability": 0.95}}


@pytest.mark.parametrize(
    ("parts", "formula", "n", "events"),
    [
        pytest.param(
            {
                "model": {"family": "exponential", "median": 12},
                "treatment": {"hazard_ratio": 0.72},
                "competing": {"model": {"family": "exponential", "median": 30}, "hazard_ratio": 1.3},
                "accrual": {"durations": [18]},
                "censoring": {"kind": "fixed-time", "time": 32},
            },
            "schoenfeld",
            765.354207,
            389.470626,
            id="a competing event: rpact, with a dropout rate for each arm",
        ),
        pytest.param(
            {
                "model": {"family": "exponential", "median": 10},
                "treatment": {"hazard_ratios": [1.1, 0.55, 0.8], "knots": [2, 14], "allocation_ratio": 2},
                "accrual": {"durations": [6, 12], "weights": [1, 2]},
                "censoring": {"kind": "fixed-time", "time": 30},
            },
            "logrank",
            499.716816,
            308.898174,
            id="ratios by period: an independent quadrature",
        ),
    ],
)
def test_two_arm_sizes(parts, formula, n, events):
    design = answer(
        "designs/two-arm", {"scenario": parts | {"dropout": DROPOUT}, "alpha": 0.025, "sides": 1, "power": 0.9}
    )
    assert design["formula"] == formula
    assert [design["sample_size"][name] for name in ("n_exact", "events_exact")] == pytest.approx([n, events], rel=1e-4)
