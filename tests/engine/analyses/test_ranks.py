import numpy as np
import pytest
from scipy import optimize, stats

from riskset.engine.numerics.running_sums import running_sums
from tests.engine.asking import WEIBULL, arrays, estimate, fit, refusal, sample

TWO_ARMS = {"n": 160, "model": WEIBULL, "treatment": {"hazard_ratio": 0.7}}
FOLLOWED = {"censoring": {"kind": "uniform", "maximum": 7}}


@pytest.mark.parametrize(("interval", "lower"), [("log", 7), ("log-log", 5), ("plain", 6)])  # R's survfit
def test_a_median_that_is_not_reached_keeps_its_lower_limit(interval, lower):
    data = {"time": [*range(1, 21)], "event": [1] * 8 + [0] * 12}
    median = estimate(fit("kaplan-meier", data, interval=interval), "median")
    assert (median["estimate"], median["lower"], median["upper"]) == (None, lower, None)


def test_a_difference_from_a_median_that_is_not_reached_has_no_limits():
    data = {"time": [*range(1, 21)] * 2, "event": [1] * 8 + [0] * 12 + [1] * 20, "arm": [0] * 20 + [1] * 20}
    result = fit("median-difference", data, by="arm", resamples=50, seed=1)
    assert estimate(result, "median", group="0")["lower"] == 7
    assert {estimate(result, "median_difference")[key] for key in ("estimate", "se", "lower", "upper")} == {None}


@pytest.mark.parametrize("shape", [(1, 5000), (2, 70_001), (3000, 33), (2, 40, 64), (4, 7)])
def test_running_sums_are_numpy_s(shape):
    values = np.random.default_rng(1).random(shape)
    assert np.allclose(running_sums(values), values.cumsum(axis=-1), rtol=1e-13)
    assert np.allclose(running_sums(values, backwards=True), values[..., ::-1].cumsum(axis=-1)[..., ::-1], rtol=1e-13)


def weighted_scores(data, powers):
    """Event by event, as the textbook has it."""
    survival, scores, covariance = 1.0, 0.0, 0.0
    for time in np.sort(data["time"][data["event"] == 1]):
        at_risk = data["time"] >= time
        share = data["arm"][at_risk].mean()
        weights = np.array([survival**rho * (1 - survival) ** gamma for rho, gamma in powers])
        scores = scores + weights * (data["arm"][data["time"] == time][0] - share)
        covariance = covariance + np.outer(weights, weights) * share * (1 - share)
        survival *= 1 - 1 / at_risk.sum()
    return scores, covariance


@pytest.mark.parametrize("sides", [1, 2])
def test_max_combo_is_the_tail_of_the_largest_correlated_score(sides):
    data = sample(**TWO_ARMS, **FOLLOWED)
    result = fit("logrank", data, by="arm", weights="max-combo", sides=sides)
    scores, covariance = weighted_scores(arrays(data), [(one["rho"], one["gamma"]) for one in result["components"]])
    spread = np.sqrt(np.diag(covariance))
    assert [one["z"] for one in result["components"]] == pytest.approx(scores / spread)
    draws = np.random.default_rng(1).multivariate_normal(0 * scores, covariance, 1_000_000) / spread
    size = np.abs if sides == 2 else np.negative
    tail = np.mean(size(draws).max(axis=1) >= size(scores / spread).max())
    assert result["tests"][0]["p_value"] == pytest.approx(tail, abs=4 * np.sqrt(tail / 1e6))


def test_turnbull_on_right_censored_times_is_kaplan_meier():
    data = sample(n=100, model=WEIBULL, **FOLLOWED)
    first, second = (estimate(fit(kind, data, times=[2]), "survival") for kind in ("turnbull", "kaplan-meier"))
    assert first["estimate"] == pytest.approx(second["estimate"], abs=1e-7)


def test_turnbull_on_current_status_data_is_isotonic_regression():
    generator = np.random.default_rng(4)
    visit = np.sort(generator.uniform(0, 3, 200))
    happened = generator.exponential(size=200) <= visit
    data = {"lower": np.where(happened, 0, visit).tolist(), "upper": np.where(happened, visit, None).tolist()}
    result = fit("turnbull", data, times=visit[20:180:20].tolist())
    expected = 1 - optimize.isotonic_regression(1.0 * happened).x[20:180:20]
    assert [row["estimate"] for row in result["estimates"] if row["term"] == "survival"] == pytest.approx(
        expected, abs=1e-7
    )


def test_splitting_follow_up_into_start_stop_rows_changes_no_cox_fit():
    data = arrays(sample(**TWO_ARMS, **FOLLOWED))
    split = {
        "entry": np.append(0 * data["time"], data["time"] / 2),
        "time": np.append(data["time"] / 2, data["time"]),
        "event": np.append(0 * data["event"], data["event"]),
        "arm": np.tile(data["arm"], 2),
    }
    outcome = {name: name for name in ("entry", "time", "event")}
    whole = fit("cox", {name: values.tolist() for name, values in data.items()}, covariates=["arm"])
    parts = fit("cox", {name: values.tolist() for name, values in split.items()}, covariates=["arm"], outcome=outcome)
    assert [test["statistic"] for test in parts["tests"]] == pytest.approx(
        [test["statistic"] for test in whole["tests"]]
    )


def test_an_infinite_cox_coefficient_is_named_among_finite_ones():
    data = sample(**TWO_ARMS, **FOLLOWED)
    data["spared"] = [int(not event and index % 2) for index, event in enumerate(data["event"])]
    message = refusal(fit, "cox", data, covariates=["arm", "spared"]).message
    assert "'spared'" in message and "'arm'" not in message


def test_the_median_difference_has_the_bootstrap_s_spread():
    data = sample(**TWO_ARMS)
    found = estimate(fit("median-difference", data, by="arm", seed=1), "median_difference")
    arms = np.reshape(data["time"], (2, 80))
    peer = stats.bootstrap(arms, lambda a, b, axis: np.median(b, axis) - np.median(a, axis), method="percentile", rng=1)
    assert found["estimate"] == pytest.approx(np.median(arms[1]) - np.median(arms[0]))
    assert found["se"] == pytest.approx(peer.standard_error, rel=0.07)


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"by": "trt", "control": 3}, "unknown_level"),
        ({"by": "trt", "where": {"trt": 1}}, "single_group"),
        ({}, "no_groups"),
    ],
)
def test_groups_that_cannot_be_compared(options, code):
    assert refusal(fit, "logrank", **options).code == code


def test_ties_among_the_censored_alone_leave_efron_as_breslow():
    data = {"time": [1, 2, 3, 4, 5, 5], "event": [1, 1, 1, 1, 0, 0], "x": [0, 1, 1, 0, 1, 0]}
    efron, breslow = (fit("cox", data, covariates=["x"], ties=ties)["estimates"] for ties in ("efron", "breslow"))
    assert efron == breslow
