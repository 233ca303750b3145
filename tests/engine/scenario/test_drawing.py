import numpy as np
import pytest
from scipy import stats

from riskset.engine.in_process import answer
from tests.engine.asking import WEIBULL, arrays, refusal, sample, simulate

EXPONENTIAL = {"family": "exponential", "parameters": {"rate": 0.5}}
CURED = WEIBULL | {"cure": {"fraction": 0.2}}
VISITED = {"model": WEIBULL, "visits": {"every": 0.5, "count": 9, "attendance": 0.8, "share": 0.6}}
EVERYTHING = {
    "model": WEIBULL
    | {"coefficients": {"x": 0.4, "site[b]": -0.3}, "cure": {"fraction": 0.1, "coefficients": {"x": 1}}},
    "covariates": {
        "x": {"distribution": "normal", "mean": 0, "sd": 1},
        "site": {"distribution": "categorical", "levels": {"a": 2, "b": 1}},
    },
    "treatment": {"hazard_ratio": 0.6, "delay": 0.5, "allocation_ratio": 2},
    "accrual": {"durations": [1, 2], "weights": [1, 3]},
    "dropout": {"family": "exponential", "parameters": {"rate": 0.03}},
}


def follows(values, law):
    return stats.kstest(values, law.cdf).pvalue > 1e-3


@pytest.mark.parametrize("kind", ["fixed-time", "fixed-events", "uniform", "exponential"])
@pytest.mark.parametrize("scenario", [{"model": CURED}, EVERYTHING, VISITED | {"accrual": {"durations": [1]}}])
def test_a_million_patients_show_the_target(scenario, kind):
    (cell,) = simulate(scenario | {"n": 1000, "censoring": {"kind": kind, "target": 0.45}}, replicates=1000)["cells"]
    assert cell["censored"] == pytest.approx(0.45, abs=0.002)


@pytest.mark.parametrize("kind", ["fixed-time", "fixed-events"])
def test_a_target_that_a_visit_jumps_past_is_refused(kind):
    error = refusal(sample, n=1000, **VISITED, censoring={"kind": kind, "target": 0.45})
    assert error.code == "target_unreachable"


def test_a_study_that_ends_at_a_visit_sees_all_of_that_visit_s_events():
    scenario = VISITED | {"n": 5000, "censoring": {"kind": "fixed-events", "events": 2750}}
    (cell,) = simulate(scenario, replicates=200)["cells"]
    assert answer("calibrations", {"scenario": scenario})["censored"] == pytest.approx(cell["censored"], abs=0.002)


def test_a_target_below_the_cured_share_is_refused_with_the_floor():
    error = refusal(sample, n=10, model=CURED, censoring={"kind": "uniform", "target": 0.1})
    assert "0.2" in error.message


def test_a_delayed_effect_starts_at_its_delay():
    data = arrays(
        sample(n=30_000, model=EXPONENTIAL, treatment={"hazard_ratio": 0.5, "delay": 1, "allocation_ratio": 2})
    )
    treated = data["time"][data["arm"] == 1]
    assert len(treated) == 20_000
    assert follows(0.5 * np.minimum(treated, 1) + 0.25 * np.maximum(treated - 1, 0), stats.expon)


def test_accrual_follows_its_rates_and_the_study_ends_at_its_event():
    censoring = {"kind": "fixed-events", "events": 7000}
    data = arrays(sample(n=8000, model=EXPONENTIAL, accrual=EVERYTHING["accrual"], censoring=censoring))
    assert follows(data["enrolled_at"], stats.rv_histogram(([1, 6], [0, 1, 3]), density=False))
    ends = data["enrolled_at"] + data["time"]
    assert data["event"].sum() == 7000
    assert ends[data["event"] == 0] == pytest.approx(ends[data["event"] == 1].max())


def test_dropout_among_the_cured_censors_no_event():
    data = arrays(sample(n=5000, model=CURED, dropout=EXPONENTIAL | {"among": "cured"}))
    assert follows(data["time"][data["event"] == 1], stats.weibull_min(1.5, scale=2))
    assert follows(data["time"][data["event"] == 0], stats.expon(scale=2))


def test_missed_visits_widen_intervals_as_often_as_they_should():
    data = arrays(sample(n=20_000, model=EXPONENTIAL, visits={"every": 0.01, "count": 10_000, "attendance": 0.5}))
    assert np.mean(data["upper"] - data["lower"]) == pytest.approx(0.03, rel=0.02)


def test_the_metropolis_sampler_draws_the_same_law():
    data = sample(n=2000, model=WEIBULL, sampler={"kind": "metropolis-hastings"})
    assert follows(data["time"], stats.weibull_min(1.5, scale=2))


def test_a_seed_fixes_the_draw():
    assert sample(3, n=20, model=WEIBULL) == sample(3, n=20, model=WEIBULL) != sample(4, n=20, model=WEIBULL)
