"""Lifetime survival against closed forms. The peers' values are validation cases."""

import numpy as np
import pytest
from scipy import integrate

from riskset.engine.analyses.extrapolation import projection
from riskset.engine.in_process import answer
from tests.engine.asking import arrays, codes, curves, estimate, fit, refusal, row, sample, simulate

EXPONENTIAL = {"family": "exponential", "median": 3}
DATA = sample(n=400, model=EXPONENTIAL, treatment={"hazard_ratio": 0.5}, censoring={"kind": "fixed-time", "time": 4})
FLAT_TABLE = {"age": [50, 51], "hazard": [0.2, 0.2]}


def extrapolated(data=DATA, **options):
    usual = {"by": "arm", "year": 1, "horizon": 30, "models": [{"family": "exponential"}], "draws": 0, "seed": 1}
    return fit("extrapolation", data, **usual | options)


def of(rows, model, group):
    return next(row for row in rows if (row["model"], row["group"]) == (model, group))


def rate(arm):
    columns = arrays(DATA)
    own = columns["arm"] == arm
    return columns["event"][own].sum() / columns["time"][own].sum()


def area(hazard, stop=30):
    return -np.expm1(-hazard * stop) / hazard


def test_an_exponential_s_life_years_are_its_closed_form_whatever_the_cycle():
    monthly, coarse = (extrapolated(discount=0.035, cycle=cycle) for cycle in (None, 7))
    found = of(monthly["summary"], "exponential", "1")
    assert found["life_years"] == pytest.approx(area(rate(1)), rel=1e-8)
    assert found["discounted_life_years"] == pytest.approx(area(rate(1) + np.log(1.035)), rel=1e-8)
    assert found["median"] == pytest.approx(np.log(2) / rate(1), rel=1e-6)
    assert found["extrapolated_share"] == pytest.approx(1 - area(rate(1), 4) / area(rate(1)), rel=1e-8)
    assert coarse["summary"] == monthly["summary"]
    assert [row["time"] for row in coarse["survival"][:6]] == [0, 7, 14, 21, 28, 30]


def test_the_limits_are_those_of_the_log_rate_s_normal_law():
    found = of(extrapolated(draws=40_000)["summary"], "exponential", "0")
    reach = 1.959964 / np.sqrt(arrays(DATA)["event"][arrays(DATA)["arm"] == 0].sum())
    expected = [area(rate(0) * np.exp(side * reach)) for side in (1, -1)]
    assert [found["life_years_lower"], found["life_years_upper"]] == pytest.approx(expected, rel=4e-3)


@pytest.mark.parametrize("family", ["weibull", "gompertz", "loglogistic", "gamma", "generalized-gamma"])
@pytest.mark.parametrize(("shape", "horizon"), [(0.5, 200), (1, 30), (5, 30)])
def test_the_few_nodes_of_the_draws_give_the_limits_of_a_fine_grid(family, shape, horizon, monkeypatch):
    model = {"family": "weibull", "parameters": {"shape": shape, "scale": 1}}
    data = sample(n=100, model=model, censoring={"kind": "fixed-time", "time": 1.5})
    options = {"by": None, "models": [{"family": family}], "horizon": horizon, "discount": 0.035, "draws": 200}
    found = extrapolated(data, **options)
    monkeypatch.setattr(projection.Projection, "_is_smooth", False)
    monkeypatch.setattr(projection, "COARSE_PANELS", 400)
    expected = extrapolated(data, **options)
    for limit in (f"{kind}life_years_{end}" for kind in ("", "discounted_") for end in ("lower", "upper")):
        assert found["summary"][0][limit] == pytest.approx(expected["summary"][0][limit], rel=1e-4)
    for figure in ("survival", "hazard"):
        ours, fine = (np.array(result["model_curves"][0][figure], float) for result in (found, expected))
        np.testing.assert_allclose(ours, fine, rtol=1e-9, atol=1e-300)


def test_the_background_is_a_floor_or_lies_under_an_excess():
    models = [{"family": "exponential"}, {"name": "excess", "family": "exponential", "excess": True}]
    found = extrapolated(models=models, background={"table": FLAT_TABLE, "age": 50})["summary"]
    assert rate(1) < 0.2 < rate(0)
    assert of(found, "exponential", "1")["life_years"] == pytest.approx(area(0.2), rel=1e-8)
    # A constant excess on a constant background is the same model, and so has the same likelihood.
    for figure in ("life_years", "aic"):
        assert of(found, "excess", "0")[figure] == pytest.approx(of(found, "exponential", "0")[figure], rel=1e-8)
    assert "leaves no excess" in of(found, "excess", "1")["error"]
    assert of(found, "exponential", "1")["weight"] == 1


def test_a_cohort_s_hazard_is_the_mean_among_its_survivors():
    data = DATA | {"sex": ["F", "M", "M", "M"] * 100}
    table = {"x": ["60", "61+"], "women": [0.5, 0.5], "men": [0.9, 0.9]}
    columns = {"age": "x", "probability": {"F": "women", "M": "men"}}
    result = extrapolated(data, background={"table": table, "columns": columns, "age": 60.4, "sex": "sex"}, cycle=1)
    later = [row for row in result["survival"] if (row["model"], row["group"]) == ("exponential", "0")][3]
    alive = np.array([0.25 * 0.5**3, 0.75 * 0.1**3])
    assert later["survival"] == pytest.approx(alive.sum(), rel=1e-9)
    assert later["hazard"] == pytest.approx(alive @ -np.log([0.5, 0.1]) / alive.sum(), rel=1e-9)


@pytest.mark.parametrize(("start", "end"), [(2, 2), (1, 9)])
def test_waning_moves_the_hazard_to_control_s_and_keeps_what_was_gained(start, end):
    def survival(t):
        waned = max(t - end, 0) + (np.clip(t, start, end) - start) ** 2 / 2 / max(end - start, 1e-300)
        return np.exp(-rate(1) * t - (rate(0) - rate(1)) * waned)

    result = extrapolated(waning={"from": start, "to": end})
    expected = integrate.quad(survival, 0, 30, points=[start, end])[0]
    assert of(result["differences"], "average", "1")["life_years"] == pytest.approx(expected - area(rate(0)), rel=1e-7)


def test_the_average_is_the_weighted_mixture_and_a_failure_leaves_the_rest_alone():
    models = [{"family": "weibull"}, {"family": "lognormal"}, {"family": "piecewise-exponential", "knots": [50]}]
    result = extrapolated(models=models)
    *fitted, failed, average = (row for row in result["summary"] if row["group"] == "0")
    assert failed["error"] and failed["weight"] is None and "model_not_fitted" in codes(result)
    assert average["life_years"] == pytest.approx(sum(row["weight"] * row["life_years"] for row in fitted))


def test_a_cure_fraction_on_the_boundary_stays_at_0():
    data = sample(n=200, model={"family": "weibull", "parameters": {"shape": 2, "scale": 1}})
    models = [{"family": "weibull"}, {"name": "cure", "family": "weibull", "cure": {}}]
    result = extrapolated(data, by=None, models=models, draws=200)
    assert result["parameters"][-1] | {"model": ""} == {
        "model": "", "group": None, "term": "cure_fraction", "link": "logit", "estimate": None, "cholesky": [0, 0, 0],
    }  # fmt: skip
    assert result["summary"][1]["life_years_upper"] < 1.2


@pytest.mark.parametrize(
    ("background", "pointer", "words"),
    [
        (
            {"table": {"age": [50, 52], "hazard": [0.1, 0.1]}, "age": 50},
            "/background/table",
            "between the ages 50 and 52",
        ),
        ({"table": FLAT_TABLE, "age": 40}, "/background/age", "starts at the age 50"),
        (
            {"table": FLAT_TABLE | {"age": [50, 50], "sex": ["F", "M"]}, "age": 50, "sex": "arm"},
            "/background/sex",
            "'0'",
        ),
        ({"table": {"age": [50, 51], "probability": [1, 1]}, "age": 50}, "/background/columns/probability", "below 1"),
        ({"table": "nowhere", "age": 50}, "/background/table", "inline"),
    ],
)
def test_a_faulty_life_table_is_refused_with_its_cause(background, pointer, words):
    error = refusal(extrapolated, background=background)
    assert error.faults[0].pointer == pointer and words in error.message


def test_a_year_in_the_wrong_unit_is_doubted():
    in_days = DATA | {"time": [365.25 * time for time in DATA["time"]]}
    assert "year_in_doubt" in codes(extrapolated(in_days, year=12, horizon=10_000, cycle=1000))
    assert "year_in_doubt" in codes(extrapolated(in_days, year=365.25, horizon=30))
    assert "year_in_doubt" not in codes(extrapolated(in_days, year=365.25, horizon=10_000))


@pytest.mark.parametrize(
    ("family", "parameter"),
    [("weibull", "shape"), ("weibull-ph", "shape"), ("gompertz", "shape"), ("logistic", "scale"), ("gamma", "shape")],
)
def test_the_arm_on_both_parameters_is_a_fit_of_each_arm_apart(family, parameter):
    data = DATA | {"time": [365.25 * time for time in DATA["time"]]}
    joint = fit("parametric", data, family=family, covariates=["arm"], ancillary={parameter: ["arm"]}, times=[900])
    apart = [fit("parametric", data, family=family, where={"arm": arm}, times=[900]) for arm in (0, 1)]
    assert joint["log_likelihood"] == pytest.approx(sum(one["log_likelihood"] for one in apart), abs=1e-7)
    expected = estimate(apart[1], "survival")
    assert curves(joint["model"], profile={"arm": 1}, times=[900])["survival"] == pytest.approx([expected["estimate"]])
    found = [row for row in joint["group_estimates"] if row["term"] == "survival"][1]
    assert found["se"] == pytest.approx(expected["se"], rel=1e-4)


def test_a_simulation_recovers_an_ancillary_coefficient():
    model = {"family": "weibull", "parameters": {"shape": 1.2, "scale": 5}, "ancillary": {"shape": {"x": 0.3}}}
    scenario = {"n": 300, "model": model, "covariates": {"x": {"distribution": "normal", "mean": 1, "sd": 1}}}
    analysis = {"kind": "parametric", "family": "weibull", "covariates": ["x"], "ancillary": {"shape": ["x"]}}
    found = row(simulate(scenario, analysis, replicates=1000)["estimates"], "shape:x")
    assert found["truth"] == 0.3 and abs(found["bias"]) < 0.01
    assert abs(found["coverage"] - 0.95) < 4 * np.sqrt(0.95 * 0.05 / 1000)


@pytest.mark.parametrize("options", [{}, {"tail_from": 1, "horizon": 12}])
def test_a_discounted_hybrid_mean_finds_its_truth_and_covers(options):
    scenario = {"n": 300, "model": EXPONENTIAL, "censoring": {"kind": "uniform", "maximum": 6}}
    analysis = {"kind": "hybrid-mean", "discount": 0.1, "year": 2, "tau": 4} | options
    found = row(simulate(scenario, analysis)["estimates"], "discounted_mean")
    assert found["truth"] == pytest.approx(area(np.log(2) / 3 + np.log(1.1) / 2, options.get("horizon", np.inf)))
    assert abs(found["bias"]) < 0.01 * found["truth"]
    assert abs(found["coverage"] - 0.95) < 4 * np.sqrt(0.95 * 0.05 / 2000)


def test_one_state_s_discounted_worth_is_its_utility_times_the_hybrid_mean():
    options = {"by": "arm", "discount": 0.035, "year": 1, "family": "weibull"}
    adjusted = fit(
        "quality-adjusted-mean", DATA, states=[{"time": "time", "event": "event", "utility": 0.6}], **options
    )
    found, whole = (
        estimate(one, "discounted_mean_difference") for one in (adjusted, fit("hybrid-mean", DATA, **options))
    )
    assert [found["estimate"], found["se"]] == pytest.approx([0.6 * whole["estimate"], 0.6 * whole["se"]])


@pytest.mark.parametrize("seed", range(12))
def test_rebuilt_rows_have_the_numbers_at_risk_and_follow_the_curve(seed):
    data = sample(seed, n=20 + 40 * seed, model=EXPONENTIAL, censoring={"kind": "uniform", "maximum": 9})
    curve, times = fit("kaplan-meier", data)["curves"][0], [0, 2, 4, 6]
    at_risk = [int((np.array(data["time"]) >= time).sum()) for time in times]
    points = {"months": curve["time"], "percent": np.round(100 * np.array(curve["survival"]), 1).tolist()}
    body = {
        "curve": points,
        "at_risk": {"time": times, "n": at_risk},
        "events": sum(data["event"]) if seed % 2 else None,
    }
    result = answer("reconstructions", body)
    assert [int((np.array(result["data"]["time"]) >= time).sum()) for time in times] == at_risk
    early = [time for time in curve["time"] if time < min(6, max(result["data"]["time"]))]
    again = fit("kaplan-meier", result["data"], times=early)
    rebuilt = [row["estimate"] for row in again["estimates"] if row["term"] == "survival"]
    assert rebuilt == pytest.approx(result["curves"][0]["rebuilt"][: len(early)], abs=1e-12)
    assert rebuilt == pytest.approx(curve["survival"][: len(early)], abs=2 / at_risk[0] + 0.01)
    assert abs(result["events"] - sum(data["event"])) <= 2 + 0.04 * at_risk[0]


def test_a_curve_that_rises_is_flattened_with_a_warning_and_an_incidence_refused():
    body = {"curve": {"time": [5, 1, 3, 3], "survival": [0.72, 0.9, 0.8, 0.7]}, "at_risk": {"time": [0], "n": [10]}}
    result = answer("reconstructions", body)
    assert result["curves"][0]["published"] == [0.9, 0.7, 0.7] and "curve_rises" in codes(result)
    rising = body | {"curve": {"time": [0, 1, 2], "survival": [0, 0.2, 0.4]}}
    assert "cumulative incidence" in refusal(answer, "reconstructions", rising).message


@pytest.mark.parametrize("ages", [["Less than 1 year", "1 year", "2 years and over"], ["<1", "1-2", "\u22652"]])
def test_a_life_table_s_ages_may_be_in_words(ages):
    worded, plain = (
        extrapolated(background={"table": {"age": column, "hazard": [0.5, 0.3, 0.4]}, "age": 0})["summary"]
        for column in (ages, [0, 1, 2])
    )
    assert worded == plain


def test_a_missing_column_of_ages_is_said_to_be_the_life_table_s():
    error = refusal(extrapolated, background={"table": {"x": [50], "hazard": [0.1]}, "age": 50})
    assert error.faults[0].pointer == "/background/columns/age" and "The life table has no column" in error.message


@pytest.mark.parametrize(("start", "end", "is_doubted"), [(0.01, 0.03, True), (730, 1826, True), (2, 5, False)])
def test_waning_in_the_wrong_unit_is_doubted(start, end, is_doubted):
    assert ("waning_in_doubt" in codes(extrapolated(waning={"from": start, "to": end}))) == is_doubted
