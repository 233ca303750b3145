import numpy as np
import pytest

from riskset.engine.families.catalogue import FAMILIES
from tests.engine.asking import WEIBULL, arrays, codes, curves, estimate, fit, refusal, sample

DATA = sample(n=80, model=WEIBULL, censoring={"kind": "uniform", "minimum": 1, "maximum": 3})
WEIGHTED = {"time": "time", "event": "event", "weight": "w"}


def test_without_censoring_the_restricted_part_is_the_average():
    data = sample(n=50, model=WEIBULL)
    area = estimate(fit("hybrid-mean", data), "rmst")
    assert (area["estimate"], area["se"]) == pytest.approx((np.mean(data["time"]), np.std(data["time"]) / np.sqrt(50)))


@pytest.mark.parametrize("family", [name for name in FAMILIES if name != "power-law-cutoff"])
def test_a_global_tail_is_the_area_under_the_parametric_fit(family):
    model = fit("parametric", DATA, family=family)["model"]
    near, far = curves(model, times=[2.5, 30])["rmst"]
    result = fit("hybrid-mean", DATA, family=family, tau=2.5, horizon=30)
    assert estimate(result, "tail")["estimate"] == pytest.approx(far - near, rel=1e-6)


@pytest.mark.parametrize("options", [{}, {"tail_from": 1}, {"family": "lognormal", "tail_from": 0.5, "horizon": 9}])
def test_the_variance_is_the_sum_of_squared_slopes_in_the_weights(options):
    options = {"family": "weibull", "tau": 2.5} | options

    def mean(weights):
        return estimate(fit("hybrid-mean", DATA | {"w": weights.tolist()}, outcome=WEIGHTED, **options), "mean")

    at_one = mean(np.ones(80))
    slopes = [(mean(1 + 1e-5 * row)["estimate"] - at_one["estimate"]) / 1e-5 for row in np.eye(80)]
    assert at_one["se"] == pytest.approx(np.linalg.norm(slopes), rel=1e-4)


def test_a_tail_without_end_is_null_until_it_has_a_horizon():
    data = sample(n=200, model={"family": "loglogistic", "parameters": {"shape": 0.6, "scale": 1}})
    endless, ended = (fit("hybrid-mean", data, family="loglogistic", tau=5, horizon=end) for end in (None, 50))
    assert estimate(endless, "mean")["estimate"] is None
    assert "infinite_mean" in codes(endless) - codes(ended)
    assert 5 < estimate(ended, "mean")["upper"] < 50


def test_few_events_in_the_tail_are_warned_of_and_too_few_refused():
    events = np.sort(arrays(DATA)["time"][arrays(DATA)["event"] == 1])
    assert "fragile_tail" in codes(fit("hybrid-mean", DATA, tail_from=events[-5]))
    assert refusal(fit, "hybrid-mean", DATA, family="weibull", tail_from=events[-2]).code == "too_few_events"


@pytest.mark.parametrize(
    ("kind", "options"), [("hybrid-mean", {"tail_from": 1}), ("parametric", {"covariates": ["x"]})]
)
def test_the_residuals_of_the_right_family_lie_on_the_diagonal(kind, options):
    model = WEIBULL | {"coefficients": {"x": 1.0 * (kind == "parametric")}}
    covariates = {"x": {"distribution": "bernoulli", "probability": 0.5}}
    data = sample(n=20_000, model=model, covariates=covariates, censoring={"kind": "uniform", "maximum": 9})

    def gap(family):
        (found,) = fit(kind, data, family=family, **options)["diagnostics"]
        return np.abs(np.subtract(found["residual"], found["cumulative_hazard"]))[:400].max()

    assert gap("weibull") < 0.03 < gap("exponential")


def test_equal_utilities_leave_the_last_state_s_mean():
    data = DATA | {"early": [time / 2 for time in DATA["time"]]}
    states = [{"time": name, "event": "event", "utility": 0.5} for name in ("early", "time")]
    adjusted, plain = (
        estimate(fit("quality-adjusted-mean", data, states=states), "mean"),
        estimate(fit("hybrid-mean", DATA), "mean"),
    )
    assert (2 * adjusted["estimate"], 2 * adjusted["se"]) == pytest.approx((plain["estimate"], plain["se"]))
    assert "rows 1, 2" in refusal(fit, "quality-adjusted-mean", data, states=states[::-1]).message
