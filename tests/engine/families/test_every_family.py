"""One suite for all families: a new one is drawn from its own `typical` ranges, and needs no test of its own here."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from riskset.engine.compiled.loops import simulating
from riskset.engine.families.catalogue import FAMILIES
from riskset.engine.families.incomplete_gamma import log_scaled_upper_gamma
from riskset.engine.families.law import Law
from riskset.engine.families.links import LOG
from riskset.engine.families.model import MOST_KNOTS, Model
from tests.engine.asking import arrays, curves, estimate, fit, sample

SHAPES = {None: {}, "cuts": {"knots": [0.7]}, "spline": {"knots": [0.1, 0.8, 3]}, "minimum": {"minimum": 0.3}}
CURES = [{"kind": "mixture"}, {"kind": "promotion-time"}, {"kind": "negative-binomial", "dispersion": 0.7}]
SHARES = np.array([0.05, 0.2, 0.45])
every_family = pytest.mark.parametrize("name", FAMILIES)


def some_model(name, seed):
    family, generator = FAMILIES[name], np.random.default_rng(seed)
    shape = SHAPES[family.knots_are]
    parameters = family.parameters_for(len(shape.get("knots", [])))
    return {"family": name, "parameters": {p.name: generator.uniform(*p.typical) for p in parameters}, **shape}


def variants(name):
    yield from (some_model(name, seed) for seed in range(3))
    yield from (some_model(name, 3) | {"cure": cure | {"fraction": 0.25}} for cure in CURES)
    parts = [{"weight": 0.3, "model": some_model(name, 4)}, {"weight": 0.7, "model": some_model("weibull", 5)}]
    yield {"family": "mixture", "components": parts}


def times_in(law):
    times = law.quantile(SHARES)
    return times[(times > 0) & np.isfinite(times)]


@every_family
def test_hazard_quantile_and_areas_follow_from_the_curve(name):
    for model in variants(name):
        with np.errstate(all="ignore"):
            law = Model.model_validate(model).law()
            times = times_in(law)
            slope = (law.cumulative_hazard(times * (1 + 1e-6)) - law.cumulative_hazard(times * (1 - 1e-6))) / 2e-6
        found = curves(model, times=times.tolist(), probabilities=(1 - law.survival(times)).tolist())
        assert len(times)
        assert found["hazard"] == pytest.approx(slope / times, rel=1e-5)
        assert found["quantiles"] == pytest.approx(times, rel=1e-8)
        before, after = (curves(model, times=(times * step).tolist())["survival"] for step in (1 - 1e-6, 1 + 1e-6))
        assert found["density"] == pytest.approx(np.subtract(before, after) / (2e-6 * times), rel=1e-5)
        for time, area in zip(times, found["rmst"], strict=True):
            kinks = [float(kink) for kink in law.kinks if kink < time] or None
            expected = integrate.quad(lambda t, law=law: float(law.survival(np.float64(t))), 0, time, points=kinks)[0]
            assert area == pytest.approx(expected, rel=1e-7)


@every_family
def test_the_mean_is_the_average_quantile(name):
    for seed in range(3):
        model = some_model(name, seed)
        law, mean = Model.model_validate(model).law(), curves(model)["mean"]
        with np.errstate(all="ignore"):
            if mean is None:
                assert law.plateau() > 0 or 1e12 * np.exp(law.log_hazard(np.float64(1e12))) <= 1
                continue
            levels = np.geomspace(1e-9, 400, 40_001)
            average = integrate.simpson(law.inverse(levels) * np.exp(-levels) * levels, x=np.log(levels))
        assert mean == pytest.approx(average, rel=1e-5)


@every_family
def test_draws_follow_the_curve(name):
    for seed, model in enumerate(variants(name)):
        data = arrays(sample(seed, n=4000, model=model, censoring={"kind": "fixed-time", "time": 50}))
        with np.errstate(all="ignore"):
            law = Model.model_validate(model).law()
            edges = np.append(times_in(law), 49.9)
            shares = -np.diff(law.survival(edges), prepend=1, append=0)
        counts = np.bincount(np.searchsorted(edges, data["time"]), minlength=len(shares))
        assert counts[shares < 1e-9].sum() == 0
        assert stats.binom.cdf(counts, 4000, shares).min() > 2e-5 < stats.binom.sf(counts - 1, 4000, shares).min()


@every_family
@pytest.mark.parametrize("observed", ["exact", "intervals", "late entry", "cure"])
def test_a_fit_finds_the_law_that_was_drawn(name, observed):
    family, model = FAMILIES[name], some_model(name, 7)
    if family.has_negative_times:
        model["parameters"]["location"] += 15 * model["parameters"]["scale"]
    with np.errstate(all="ignore"):
        late = float(Model.model_validate(model).law().quantile(np.float64(0.9)))
    options = {"family": name, "tests": ["wald"], **SHAPES[family.knots_are]}
    scenario = {"n": 3000, "model": model, "censoring": {"kind": "uniform", "minimum": late / 2, "maximum": 4 * late}}
    truth = dict(model["parameters"])
    if family.effect:
        model["coefficients"], options["covariates"], truth["x"] = {"x": 0.1}, ["x"], 0.1
        scenario["covariates"] = {"x": {"distribution": "normal", "mean": 0, "sd": 1}}
    if observed == "intervals":
        scenario["visits"] = {"every": late / 12, "count": 60, "share": 0.7}
    if observed == "cure":
        model["cure"], options["cure"], truth["cure_fraction"] = {"fraction": 0.3}, {}, 0.3
    data = sample(**scenario)
    if observed == "late entry":
        columns = arrays(data) | {"entry": np.random.default_rng(1).uniform(0, late / 3, 3000)}
        data = {key: values[columns["time"] > columns["entry"]].tolist() for key, values in columns.items()}
        options["outcome"] = {"time": "time", "event": "event", "entry": "entry"}

    result = fit("parametric", data, **options, confidence=0.9999)
    for term, value in truth.items():
        assert estimate(result, term)["lower"] < value < estimate(result, term)["upper"], term
    posted = curves(result["model"], profile={"x": float(np.mean(data["x"]))} if family.effect else {})
    assert posted["median"] == pytest.approx(estimate(result, "median")["estimate"], rel=1e-8)


@every_family
def test_the_unit_of_time_changes_no_conclusion(name):
    model = some_model(name, 8)
    data = arrays(sample(n=300, model=model, censoring={"kind": "uniform", "minimum": 1, "maximum": 6}))
    found = []
    for unit in (1, 365.25):
        shape = {key: np.multiply(value, unit).tolist() for key, value in SHAPES[FAMILIES[name].knots_are].items()}
        scaled = {"time": (data["time"] * unit).tolist(), "event": data["event"].tolist()}
        result = fit("parametric", scaled, family=name, times=[unit], **shape)
        median, survival = estimate(result, "median"), estimate(result, "survival")
        log_likelihood = result["log_likelihood"] + result["events"] * np.log(unit)
        found.append([median["estimate"] / unit, median["se"] / unit, survival["lower"], log_likelihood])
    assert found[0] == pytest.approx(found[1], rel=1e-5)


@pytest.mark.parametrize(
    ("name", "parameters", "peer"),
    [
        ("exponential", {"rate": 0.4}, stats.expon(scale=2.5)),
        ("weibull", {"shape": 0.7, "scale": 3}, stats.weibull_min(0.7, scale=3)),
        ("weibull-ph", {"shape": 2, "scale": 0.25}, stats.weibull_min(2, scale=2)),
        ("gompertz", {"shape": 0.5, "rate": 0.1}, stats.gompertz(0.2, scale=2)),
        ("lognormal", {"meanlog": 1, "sdlog": 0.1}, stats.lognorm(0.1, scale=np.e)),
        ("loglogistic", {"shape": 3, "scale": 2}, stats.fisk(3, scale=2)),
        ("logistic", {"location": 4, "scale": 1}, stats.logistic(4, 1)),
        ("gamma", {"shape": 2.5, "rate": 2}, stats.gamma(2.5, scale=0.5)),
        ("generalized-gamma", {"mu": 0, "sigma": 0.5, "q": 0.5}, stats.gengamma(4, 1, scale=0.25)),
    ],
)
def test_curves_agree_with_scipy(name, parameters, peer):
    times = [0.05, 1, 2.5, 9]
    found = curves({"family": name, "parameters": parameters}, times=times)
    assert found["survival"] == pytest.approx(peer.sf(times), rel=1e-9, abs=0)
    assert found["density"] == pytest.approx(peer.pdf(times), rel=1e-9, abs=0)
    assert [found["mean"], found["median"]] == pytest.approx([peer.mean(), peer.median()], rel=1e-7)


@every_family
def test_the_general_search_and_quadrature_agree_when_their_formulas_are_compiled(name):
    random, usual = np.random.default_rng(1), Model.model_validate(some_model(name, 0)).law()
    parameters = usual.parameters_for(len(usual.knots))
    wide = [random.normal(0, 1.5 if p.link is LOG else np.ptp(p.typical), (3, 200)) for p in parameters]
    law = type(usual)(np.add([[[value]] for value in usual.theta], wide), usual.knots)
    levels = random.exponential(size=(15, 3, 200))
    with np.errstate(all="ignore"):
        plain = Law.inverse(law, levels), Law.area_between(law, 0.0, 2.0)
        with simulating():
            compiled = Law.inverse(law, levels), Law.area_between(law, 0.0, 2.0)
    for found, expected in zip(compiled, plain, strict=True):
        sound = np.broadcast_to(np.isinf(law.sound_until()), found.shape)
        np.testing.assert_allclose(found[sound], expected[sound], rtol=1e-8)


@pytest.mark.parametrize("count", [5, MOST_KNOTS])
def test_a_straight_spline_of_many_knots_is_inverted_in_a_simulation(count):
    law = FAMILIES["spline"]([0.0, 2.0, *[0.0] * (count - 2)], np.geomspace(0.1, 3, count))
    levels = np.random.default_rng(1).exponential(size=(100, 100))
    with np.errstate(all="ignore"), simulating():
        np.testing.assert_allclose(law.inverse(levels), np.sqrt(levels), rtol=1e-9)


def test_gamma_tails_of_very_different_shapes_can_share_a_compiled_loop():
    shapes = np.tile([0.2, 9000.0], 8)
    with simulating():
        found = log_scaled_upper_gamma(shapes, shapes)
    assert found == pytest.approx(stats.gamma.logsf(shapes, shapes) + special.gammaln(shapes) + shapes, rel=1e-9)
