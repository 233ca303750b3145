"""The search ends at the maximum, and says that there is none only where that is so."""

import numpy as np
import pytest
from scipy import optimize

from benchmarks.sweep.datasets import case
from benchmarks.sweep.verdicts import judge, with_its_knots
from riskset.engine.in_process import answer
from tests.engine.asking import codes, curves, estimate, fit, refusal, sample

# Seeds on which a single climb ends on a lower peak, or runs off though there is a maximum.
HARD = [73, 145, 163, 190, 205, 209, 223, 226, 320, 325, 395, 434, 890, 1101, 1119, 1539, 3797, 6943, 7625]


@pytest.mark.parametrize("seed", [*range(15), *HARD])
def test_a_slice_of_the_sweep(seed):
    verdict = judge(seed)
    assert verdict.name in ("the maximum", "true refusal"), verdict.detail


def test_a_cure_fit_whose_hazards_overflow_before_entry_is_no_peak():
    one = with_its_knots(case(6283))
    assert refusal(answer, one.route, one.request).code == "no_maximum"


def on_the_age_scale(seed, n=80):
    random = np.random.default_rng(seed)
    entry = random.uniform(45, 80, n)
    death = np.log(np.exp(0.09 * entry) + random.standard_exponential(n) * 0.09 / 1e-4) / 0.09
    end = entry + random.uniform(3, 12, n)
    return {"entry": entry.tolist(), "time": np.minimum(death, end).tolist(), "event": (1 * (death <= end)).tolist()}


@pytest.mark.parametrize("seed", range(6))
def test_a_spline_with_late_entry_is_never_below_its_weibull(seed):
    options = {"data": on_the_age_scale(seed), "outcome": {"time": "time", "event": "event", "entry": "entry"}}
    spline = fit("parametric", family="spline", knots=2, **options)
    assert spline["log_likelihood"] >= fit("parametric", family="weibull", **options)["log_likelihood"]


@pytest.mark.parametrize("extreme", [9999, 1e7])
@pytest.mark.parametrize("options", [{"kind": "cox"}, {"kind": "parametric", "family": "weibull"}], ids=str)
def test_a_censored_patient_with_an_extreme_protective_value_counts_for_nothing(options, extreme):
    model = {"family": "weibull", "parameters": {"shape": 1.3, "scale": 2}, "coefficients": {"x": 0.8}}
    data = sample(n=40, model=model, covariates={"x": {"distribution": "normal", "mean": 0, "sd": 1}})
    more = {"time": [*data["time"], 3], "event": [*data["event"], 0], "x": [*data["x"], extreme]}
    without, within = (estimate(fit(data=rows, covariates=["x"], **options), "x") for rows in (data, more))
    assert (within["estimate"], within["se"]) == pytest.approx((without["estimate"], without["se"]), rel=1e-6)


def test_a_covariate_that_orders_the_times_is_still_refused():
    time = np.arange(1.0, 41)
    data = {"time": time.tolist(), "event": [1] * 40, "x": (time**2).tolist()}
    assert "runs to infinity" in refusal(fit, "cox", data, covariates=["x"]).message


@pytest.mark.parametrize("gap", [25, 5000])
@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("apart_by", ["strata", "periods"])
def test_cox_does_not_mind_how_far_apart_its_risk_sets_are(apart_by, ties, gap):
    random = np.random.default_rng(3)
    x, later = random.normal(size=120), np.arange(120) % 2
    time = np.ceil(20 * np.minimum(random.standard_exponential(120) * np.exp(-x), 3))
    data = {"time": time + 100 * later, "event": 1 * (time < 60), "entry": 100 * later, "later": later}
    data["weight"] = random.integers(1, 4, 120)
    outcome = {"time": "time", "event": "event", "weight": "weight"}
    options = {"strata": ["later"]} if apart_by == "strata" else {"outcome": outcome | {"entry": "entry"}}

    def figures(shift):
        rows = {name: values.tolist() for name, values in (data | {"x": x + shift * later}).items()}
        result = fit("cox", rows, covariates=["x"], ties=ties, **({"outcome": outcome} | options))
        return [estimate(result, "x")["se"], result["log_likelihood"], *(t["statistic"] for t in result["tests"])]

    assert figures(gap) == pytest.approx(figures(0), rel=1e-6)
    assert figures(-gap) == pytest.approx(figures(0), rel=1e-6)


@pytest.mark.parametrize("family", ["gompertz", "weibull", "gamma"])
def test_an_interval_that_ends_at_9999_is_an_open_one(family):
    rows = {"lower": [0, 1, 2, 3, 4, 5], "weight": [2, 5, 11, 19, 17, 9]}
    outcome = {"lower": "lower", "upper": "upper", "weight": "weight"}
    far, never = (
        fit("parametric", rows | {"upper": [1, 2, 3, 4, 5, end]}, family=family, outcome=outcome)
        for end in (9999, None)
    )
    assert far["log_likelihood"] == pytest.approx(never["log_likelihood"], abs=1e-8)


def test_an_event_on_a_knot_is_in_the_piece_before_it_whatever_the_unit():
    for extra in range(1, 30):
        time = np.array([1, 2, 3, 3, 3, 5, 7, 7 + extra])
        result = fit("parametric", {"time": time.tolist(), "event": [1] * 8}, family="piecewise-exponential", knots=[3])
        assert estimate(result, "rate_1")["estimate"] == pytest.approx(5 / np.minimum(time, 3).sum())


def test_a_spline_whose_hazard_goes_negative_has_no_median_or_mean():
    time = np.linspace([1, 40], [1.5, 50], 20).ravel().tolist()
    result = fit("parametric", {"time": time, "event": [1] * 40}, family="spline", knots=3, times=[1.1, 45])
    assert "negative_hazard" in codes(result)
    assert min(result["curves"][-1]["survival"][:80]) < result["curves"][-1]["survival"][79]
    assert [estimate(result, term)["estimate"] for term in ("median", "mean")] == [None, None]
    assert estimate(result, "survival", time=45)["estimate"] is None
    assert 0.5 < estimate(result, "survival", time=1.1)["estimate"] < 1


@pytest.mark.parametrize("rates", [(0, 0.5, 0.2), (0.5, 0, 0.2), (0.5, 0.2, 0)])
def test_a_piecewise_rate_may_be_zero(rates):
    parameters = {f"rate_{piece + 1}": rate for piece, rate in enumerate(rates)}
    model = {"family": "piecewise-exponential", "knots": [1, 4], "parameters": parameters}

    def survival(t):
        return np.exp(-np.dot(rates, np.clip(t - np.array([0, 1, 4]), 0, [1, 3, np.inf])))

    times = [0.5, 2, 6]
    found = curves(model, times=times)
    assert found["survival"] == pytest.approx([survival(t) for t in times])
    assert found["hazard"] == pytest.approx(rates)
    assert found["median"] == pytest.approx(optimize.brentq(lambda t: survival(t) - 0.5, 0, 50))
    assert (found["mean"] is None) == (rates[-1] == 0)
    drawn = np.array(sample(n=20_000, model=model, censoring={"kind": "fixed-time", "time": 8})["time"])
    assert [(drawn > t).mean() for t in times] == pytest.approx([survival(t) for t in times], abs=0.012)
