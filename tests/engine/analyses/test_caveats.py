"""Refusals name their real cause, and a null or a doubtful figure comes with its warning."""

import numpy as np
import pytest

from riskset.engine.in_process import answer
from tests.engine.asking import WEIBULL, codes, curves, estimate, fit, refusal, row, simulate

EIGHT = {"time": [2, 3, 5, 7, 11, 13, 17, 19], "event": [1] * 8, "arm": [0, 1] * 4}


@pytest.mark.parametrize(
    ("family", "knots", "stretch"),
    [
        ("piecewise-exponential", [6, 50], "after 50"),
        ("piecewise-exponential", [1, 6], "between 0 and 1"),
        ("piecewise-weibull", [7, 10], "between 7 and 10"),
        ("spline", [50, 60, 70], "between 50 and 70"),
    ],
)
def test_a_stretch_between_knots_without_events_is_named(family, knots, stretch):
    error = refusal(fit, "parametric", EIGHT, family=family, knots=knots)
    assert f"no event {stretch}:" in error.message
    assert error.faults[0].pointer == "/knots"


def test_data_that_are_all_left_censored_are_refused_as_such():
    data = {"lower": [0] * 4, "upper": [1, 2, 3, 4]}
    assert "left-censored" in refusal(fit, "parametric", data, family="weibull").message


def test_a_spline_whose_hazard_turns_negative_says_so():
    times = [1, 1.1, 1.2, 1.3, 1.4, 1.5, 100, 101, 102, 103, 104, 105]
    result = fit("parametric", {"time": times, "event": [1] * 12}, family="spline", knots=[1, 2, 90, 105])
    assert result["model"] is None
    assert "hazard is not positive" in str(result["warnings"])


def test_a_difference_without_spread_and_a_curve_at_zero_explain_their_nulls():
    early = fit("kaplan-meier", EIGHT, by="arm", times=[1])
    assert early["tests"][0]["p_value"] is None
    assert "no_test" in codes(early)
    late = fit("kaplan-meier", EIGHT, times=[20])
    assert estimate(late, "survival")["upper"] is None
    assert "curve_at_zero" in codes(late) & codes(fit("proportions", EIGHT, horizon=20))


def test_a_susceptible_fraction_on_the_boundary_claims_no_certainty():
    result = fit("bernoulli-exponential", EIGHT, times=[5])
    fraction = estimate(result, "susceptible_fraction")
    assert (fraction["estimate"], fraction["se"], fraction["lower"]) == (1, None, None)
    assert estimate(result, "rate")["se"] == pytest.approx(8 / 77 / np.sqrt(8))


def test_promotion_time_says_when_its_limit_beats_the_family_without_cure():
    times = (-np.log1p(-(np.arange(60) + 0.5) / 60)).tolist()  # exponential, which a log-logistic's limit holds
    data, cure = {"time": times, "event": [1] * 60}, {"kind": "promotion-time"}
    assert codes(fit("parametric", data, family="loglogistic", cure=cure)) == {"boundary", "better_limit"}
    assert codes(fit("parametric", data, family="weibull", cure=cure)) == {"boundary"}


def test_a_factor_of_numbers_gives_the_fit_s_own_curves():
    fitted = fit("parametric", family="weibull", covariates=["trt"], reference={"trt": 1}, profiles=[{"trt": 2}])
    treated, control = (curves(fitted["model"], profile={"trt": level}) for level in (2, 1))
    assert treated["median"] == pytest.approx(estimate(fitted, "median")["estimate"])
    assert control["median"] == curves(fitted["model"])["median"]
    assert (codes(treated), codes(control)) == (set(), {"reference_level"})


def test_a_mixture_counts_patients_not_rows():
    edges = [0, 1, 2, 3, 4, 6, 8, 10, 12, 15]
    grouped = {"lower": edges[:-1], "upper": edges[1:], "count": [20, 50, 25, 8, 20, 70, 110, 60, 10]}
    repeated = {name: np.repeat(grouped[name], grouped["count"]).tolist() for name in ("lower", "upper")}
    options = {"family": "weibull", "components": 2}
    found = fit("parametric", grouped, outcome={"weight": "count"}, **options)
    assert found["log_likelihood"] == pytest.approx(fit("parametric", repeated, **options)["log_likelihood"])


def test_a_cure_fit_of_a_law_without_cure_has_its_truth():
    analysis = {"kind": "parametric", "family": "weibull", "cure": {}, "tests": []}
    rows = simulate({"n": 50, "model": WEIBULL}, analysis, replicates=5)["estimates"]
    assert [row(rows, term)["truth"] for term in ("shape", "scale", "cure_fraction")] == [1.5, 2, 0]


def test_a_quality_adjusted_mean_of_endpoints_has_its_truth():
    endpoints = {
        "relevant": {"probability": 0.4, "hazard_ratio": 0.8, "terminating": True},
        "additional": {"probability": 0.5, "hazard_ratio": 0.7, "terminating": False},
        "spearman": 0.3,
    }
    states = [
        {"time": f"{name}_time", "event": f"{name}_event", "utility": utility}
        for name, utility in (("composite", 0.9), ("relevant", 0.4))
    ]
    scenario = {"n": 200, "endpoints": endpoints, "censoring": {"kind": "fixed-time", "time": 2}}
    analysis = {"kind": "quality-adjusted-mean", "states": states, "restricted": True, "tau": 1.5}
    rows = simulate(scenario, analysis, replicates=400)["estimates"]
    assert len(rows) == 7
    assert all(abs(one["bias"]) < 4 * one["bias_mcse"] for one in rows)


def test_levels_that_where_leaves_out_of_a_simulation_are_gone():
    scenario = {
        "n": 150,
        "model": WEIBULL | {"coefficients": {"site[b]": 0.5, "site[c]": -0.3}},
        "covariates": {"site": {"distribution": "categorical", "levels": {"a": 1, "b": 1, "c": 1}}},
    }
    where = {"where": {"site": ["c", "b"]}}
    rows = simulate(
        scenario,
        {"kind": "cox", "covariates": ["site"]} | where,
        {"kind": "parametric", "family": "weibull", "covariates": ["site"]} | where,
        {"kind": "kaplan-meier", "by": "site", "times": [0.8]} | where,
        replicates=3000,
    )["estimates"]
    assert row(rows, "site[c]", analysis="cox")["truth"] == pytest.approx(0.8 * 1.5)
    assert row(rows, "site[c]", analysis="parametric")["truth"] == pytest.approx(-0.8)
    assert {one["group"] for one in rows} == {None, "b", "c"}
    assert not any(one["failed"] for one in rows)
    for term in ("scale", "rmst_difference"):
        assert row(rows, term)["coverage"] == pytest.approx(0.95, abs=4 * np.sqrt(0.95 * 0.05 / 3000))


def test_a_simulation_can_fit_one_arm():
    scenario = {"n": 60, "model": {"family": "exponential", "parameters": {"rate": 2}}}
    analysis = {"kind": "parametric", "family": "exponential", "where": {"arm": 1}}
    rows = simulate(scenario | {"treatment": {"hazard_ratio": 0.25}}, analysis, replicates=20)["estimates"]
    assert (row(rows, "rate")["truth"], row(rows, "rate")["failed"]) == (pytest.approx(0.5), 0)


def test_logistic_times_cut_off_at_zero_are_warned_of():
    def warned(location):
        scenario = {"n": 50, "model": {"family": "logistic", "parameters": {"location": location, "scale": 1}}}
        return codes(simulate(scenario, {"kind": "parametric", "family": "logistic"}, replicates=5))

    assert warned(2) - warned(30) == {"events_at_zero"}


def test_a_study_that_ends_during_recruitment_says_so():
    for end, expected in ((5, True), (11, False)):
        censoring = {"kind": "fixed-time", "time": end}
        scenario = {"n": 40, "model": WEIBULL, "accrual": {"durations": [10]}, "censoring": censoring}
        drawn = answer("samples", {"scenario": scenario, "seed": 1})
        simulated = simulate(scenario, {"kind": "kaplan-meier"}, replicates=5)
        assert (len(drawn["data"]["time"]) < 40) == expected
        assert ["not_all_enrolled" in codes(one) for one in (drawn, simulated)] == [expected] * 2


def test_a_sound_simulation_of_kaplan_meier_warns_of_nothing():
    assert simulate({"n": 100, "model": WEIBULL}, {"kind": "kaplan-meier"}, replicates=50)["warnings"] == []
