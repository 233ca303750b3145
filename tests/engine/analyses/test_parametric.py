import numpy as np
import pytest
from scipy import optimize, special, stats

from tests.engine.asking import WEIBULL, arrays, codes, curves, estimate, fit, refusal, row, sample

UNIFORM = {"kind": "uniform", "maximum": 8}
NORMAL = {"distribution": "normal", "mean": 0, "sd": 1}


def test_the_exponential_has_its_closed_forms():
    data = {"time": [2, 3, 5, 7, 11], "event": [1, 1, 0, 1, 0]}
    result = fit("parametric", data, family="exponential", null={"rate": 0.2}, times=[4])
    rate = 3 / 28
    assert estimate(result, "rate")["se"] == pytest.approx(rate / np.sqrt(3))
    assert estimate(result, "mean")["upper"] == pytest.approx(np.exp(stats.norm.ppf(0.975) / np.sqrt(3)) / rate)
    assert estimate(result, "rmst")["estimate"] == pytest.approx(-np.expm1(-4 * rate) / rate)
    ratio = 2 * (3 * np.log(rate / 0.2) - 3 + 0.2 * 28)
    assert row(result["tests"], "rate", test="likelihood-ratio")["statistic"] == pytest.approx(ratio)
    assert result["bic"] == pytest.approx(np.log(5) - 2 * (3 * np.log(rate) - 3))


def test_a_day_number_as_covariate_gives_the_slope_of_its_centred_copy():
    data = sample(n=200, model=WEIBULL | {"coefficients": {"x": 0.3}}, covariates={"x": NORMAL}, censoring=UNIFORM)
    data["day"] = [22_000 + 100 * x for x in data["x"]]
    for family in ("weibull", "weibull-ph", "gompertz", "lognormal", "loglogistic", "logistic", "gamma"):
        near, far = (fit("parametric", data, family=family, covariates=[name]) for name in ("x", "day"))
        assert 100 * estimate(far, "day")["estimate"] == pytest.approx(estimate(near, "x")["estimate"], rel=1e-7)
        assert estimate(far, "median")["se"] == pytest.approx(estimate(near, "median")["se"], rel=1e-5)


def test_a_weibull_shape_of_40_is_found():
    data = sample(n=200, model={"family": "weibull", "parameters": {"shape": 40, "scale": 900}})
    shape, _, scale = stats.weibull_min.fit(data["time"], 40, floc=0, scale=900)
    found = fit("parametric", data, family="weibull")["model"]["parameters"]
    assert found == pytest.approx({"shape": shape, "scale": scale}, rel=1e-4)


@pytest.mark.parametrize("cure", [{}, {"kind": "promotion-time"}, {"kind": "negative-binomial", "dispersion": 2}])
def test_cure_with_covariates_reaches_the_maximum_of_the_plain_formula(cure):
    model = WEIBULL | {"coefficients": {"x": 0.3}, "cure": cure | {"fraction": 0.3, "coefficients": {"x": 0.8}}}
    data = sample(n=400, model=model, covariates={"x": NORMAL}, censoring=UNIFORM | {"maximum": 15})
    time, event, x = (arrays(data)[name] for name in ("time", "event", "x"))
    kappa = cure.get("dispersion", 1e-9 if cure else -1)

    def loss(theta):
        latent = stats.weibull_min(np.exp(theta[0]), scale=np.exp(theta[1] + theta[3] * x))
        count = np.expm1(-kappa * np.log(special.expit(theta[2] + theta[4] * x))) / kappa
        inner = np.log1p(kappa * count * latent.cdf(time))
        return -(event * (np.log(count) + latent.logpdf(time) - inner) - inner / kappa).sum()

    peak = optimize.minimize(loss, [0.4, 0.7, -0.8, 0.3, 0.8])
    result = fit("parametric", data, family="weibull", covariates=["x"], cure=cure | {"covariates": ["x"]})
    assert result["log_likelihood"] == pytest.approx(-peak.fun, abs=1e-6)
    assert estimate(result, "cure:x")["estimate"] == pytest.approx(peak.x[4], abs=1e-4)
    held = optimize.minimize(lambda theta: loss([*theta, 0]), peak.x[:4])
    ratio = row(result["tests"], "cure:x", test="likelihood-ratio")["statistic"]
    assert ratio == pytest.approx(2 * (held.fun - peak.fun), abs=1e-5)


def test_no_cure_at_the_maximum_is_reported_as_the_boundary():
    data = sample(n=100, model=WEIBULL)
    plain, cured = (fit("parametric", data, family="weibull", **options) for options in ({}, {"cure": {}}))
    assert "boundary" in codes(cured)
    assert estimate(cured, "cure_fraction")["estimate"] == 0
    assert cured["model"] == plain["model"]
    assert cured["aic"] == pytest.approx(plain["aic"] + 2)


@pytest.mark.parametrize("centres", [(0, 2), (0, 2, 4)])
def test_a_mixture_is_fitted_with_its_components_in_order(centres):
    laws = [{"family": "lognormal", "parameters": {"meanlog": centre, "sdlog": 0.4}} for centre in centres]
    model = {"family": "mixture", "components": [{"weight": 1 / len(laws), "model": law} for law in laws]}
    result = fit("parametric", sample(n=1500, model=model), family="lognormal", components=len(laws))
    for number, centre in enumerate(centres, 1):
        for term, truth in ((f"meanlog_{number}", centre), (f"weight_{number}", 1 / len(laws))):
            assert abs(estimate(result, term)["estimate"] - truth) < 4 * estimate(result, term)["se"] < 0.15
    assert curves(result["model"])["mean"] == pytest.approx(estimate(result, "mean")["estimate"])


def test_another_reference_level_is_the_same_model():
    profiles = [{"celltype": "large"}]
    first, second = (
        fit("parametric", family="weibull", covariates=["celltype"], profiles=profiles, reference=reference)
        for reference in ({}, {"celltype": "large"})
    )
    assert estimate(second, "celltype[adeno]")["ratio"] == pytest.approx(
        1 / estimate(first, "celltype[large]")["ratio"]
    )
    assert estimate(second, "median")["lower"] == pytest.approx(estimate(first, "median")["lower"])
    null = fit("parametric", family="weibull")["log_likelihood"]
    joint = row(second["tests"], "celltype", test="likelihood-ratio")
    assert (joint["statistic"], joint["df"]) == (pytest.approx(2 * (first["log_likelihood"] - null)), 3)


@pytest.mark.parametrize("family", ["weibull", "weibull-ph", "gamma"])
def test_benefit_means_longer_survival_in_every_parametrisation(family):
    result = fit("parametric", family=family, covariates=["karno"], sides=1)
    assert all(test["p_value"] < 1e-6 for test in result["tests"] if test["term"] == "karno")
    assert (estimate(result, "karno")["ratio"] > 1) == (estimate(result, "karno")["ratio_kind"] == "time-ratio")


def test_a_null_on_a_parameter_that_standardising_mixes():
    result = fit("parametric", family="weibull-ph", covariates=["trt"])
    at_the_estimate = fit("parametric", family="weibull-ph", covariates=["trt"], null=result["model"]["parameters"])
    for term in ("shape", "scale"):
        assert row(at_the_estimate["tests"], term, test="likelihood-ratio")["statistic"] < 1e-7


def test_the_ranking_holds_each_family_s_own_fit():
    ranking = fit("compare", families=["lognormal", "spline", "weibull"], knots=2)["ranking"]
    assert [one["aic"] for one in ranking] == sorted(one["aic"] for one in ranking)
    assert sum(one["weight"] for one in ranking) == pytest.approx(1)
    spline = next(one for one in ranking if one["family"] == "spline")
    assert spline["model"] == fit("parametric", family="spline", knots=2)["model"]


SMALL = {"time": [1, 2, 3, 4, 5, 6, 7, 8], "event": [1, 1, 1, 0, 1, 1, 0, 1]}


@pytest.mark.parametrize(
    ("data", "options", "code", "words"),
    [
        (SMALL | {"time": [1, 0, 3, 4, 5, 6, 7, 8]}, {}, "event_too_early", "row 2"),
        ({"time": [3, 3, 3], "event": [1, 1, 1]}, {}, "no_maximum", "1 distinct time"),
        (SMALL | {"x": [0, 0, 0, 1, 0, 0, 1, 0]}, {"covariates": ["x"]}, "no_maximum", "'x' runs to infinity"),
        (SMALL | {"x": [2] * 8}, {"covariates": ["x"]}, "constant_covariate", "'x'"),
        (SMALL | {"x": [*"1234567", "n.d."]}, {"covariates": ["x"]}, "not_a_number", "row 8"),
        (
            SMALL | {"a": ["x", "y"] * 4, "a[y]": [1, 2, 4, 8] * 2},
            {"covariates": ["a", "a[y]"]},
            "name_taken",
            "Rename",
        ),
        (SMALL | {"x": [0, 1] * 4}, {"covariates": ["x"], "profiles": [{"y": 1}]}, "unknown_column", "'y'"),
        (SMALL, {"null": {"shape": -1}}, "invalid_null", "shape"),
        (SMALL, {"null": {"shap": 1}}, "unknown_term", "shape"),
        (SMALL, {"knots": 2}, "invalid_model", "no knots"),
    ],
)
def test_refusals_name_their_cause(data, options, code, words):
    error = refusal(fit, "parametric", data, family="weibull", **options)
    assert (error.code, words in error.message) == (code, True), error.message
