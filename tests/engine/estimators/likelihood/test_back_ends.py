"""The compiled back end against numpy's, whose derivatives `test_derivatives` checks."""

from dataclasses import replace

import numpy as np
import pytest

from riskset.engine.compiled.loops import simulating
from riskset.engine.data.batch import Batch
from riskset.engine.estimators.likelihood.compiled_likelihood import CompiledLogLikelihood
from riskset.engine.estimators.likelihood.fit import Fit
from riskset.engine.estimators.likelihood.fitter import Fitter, Problem
from riskset.engine.estimators.likelihood.form import Form
from riskset.engine.families import incomplete_gamma, incomplete_gamma_on_lanes
from riskset.engine.families.catalogue import FAMILIES
from riskset.engine.families.weibull import Weibull
from riskset.engine.numerics.newton import Holding
from riskset.engine.symbolic.expression import Primitive

KNOTS = {None: [], "minimum": [0.05], "cuts": [0.9], "spline": [0.2, 0.9, 2.5]}


@pytest.fixture(autouse=True)
def quiet_arithmetic():
    with np.errstate(all="ignore"):
        yield


def problem_of(form, shape, censored_every_way=True, terms=2):
    random = np.random.default_rng(3)
    time, event = random.uniform(0.3, 2, shape), random.random(shape) < 0.7
    batch = Batch(time, event)
    if censored_every_way:
        wide = event & (random.random(shape) < 0.6)
        upper = np.where(event, time + wide * random.uniform(0.1, 1, shape), np.inf)
        time = time * ~(wide & (random.random(shape) < 0.2))
        entry = time * random.uniform(0.2, 0.9, shape) * (random.random(shape) < 0.6)
        batch = Batch(time, event, upper, entry, random.uniform(0.5, 3, shape))
    has_terms = form.family.effect and form.components == 1
    on_time = [random.normal(size=shape), random.normal(size=(1, shape[1]))][: terms if has_terms else 0]
    on_cure = [random.normal(size=(1, shape[1]))] if form.has_cure and terms else []
    knots = np.array(KNOTS[form.family.knots_are]).reshape(-1, 1).repeat(shape[0], axis=1)
    return Problem(form, batch, knots, on_time, on_cure)


def assert_back_ends_agree(problem, guarded=False):
    random, form, count = np.random.default_rng(4), problem.form, problem.batch.shape[0]
    plain, compiled = (Fitter(replace(problem, compiled=choice), strict=False) for choice in (False, True))
    theta = [p.link.forward(random.uniform(*p.typical, count)) for p in form.parameters]
    if form.family.has_negative_times:
        theta[:2] = np.full(count, 1.0), np.full(count, -0.7)
    theta = np.vstack([*theta, random.normal(0, 0.3, (plain.coefficients, count))])
    objectives = [fitter.guarded if guarded else fitter.objective for fitter in (plain, compiled)]
    assert isinstance(objectives[1], CompiledLogLikelihood)
    # Slopes in a gamma's shape are differences over a step of 2e-4, which magnify rounding by its powers.
    is_differenced = "gamma" in form.family.name or form.family.knots_are == "minimum"
    bounds = (1e-11, 1e-8, 1e-5) if is_differenced else (1e-11,) * 3
    for expected, found, bound in zip(*(objective.evaluate(theta) for objective in objectives), bounds, strict=True):
        largest = np.abs(expected).reshape(-1, count).max(axis=0)
        assert (np.abs(found - expected) <= bound * largest).all()


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_is_compiled_and_agrees_under_every_kind_of_censoring(name):
    family = FAMILIES[name]
    assert_back_ends_agree(problem_of(Form(family, len(KNOTS[family.knots_are])), (30, 21)))


@pytest.mark.parametrize("form", [*(Form(Weibull, kappa=k) for k in (-1.0, 0.0, 0.7)), Form(Weibull, components=2)])
def test_cure_and_mixtures_agree_over_several_tiles_of_rows(form):
    assert_back_ends_agree(problem_of(form, (3, 1100), censored_every_way=False), guarded=form.kappa == 0)


@pytest.mark.parametrize("name", FAMILIES)
def test_numpy_gives_the_same_bits_for_one_replicate_alone_and_with_a_parameter_held(name):
    family, random = FAMILIES[name], np.random.default_rng(4)
    form = Form(family, len(KNOTS[family.knots_are]))
    fitter = Fitter(replace(problem_of(form, (20, 21)), compiled=False), strict=False)
    theta = [p.link.forward(random.uniform(*p.typical, 20)) for p in form.parameters]
    theta = np.vstack([*theta, random.normal(0, 0.3, (fitter.coefficients, 20))])
    whole = fitter.objective.evaluate(theta)
    for one in np.arange(20)[:, None]:
        np.testing.assert_equal(fitter.objective.select(one).evaluate(theta[:, one]), whole.take(one))
    for place in range(len(form.parameters)):
        held = (np.arange(len(theta)) == place)[:, None]
        spared = Holding(fitter.objective.holding([place]), held)
        np.testing.assert_equal(spared.evaluate(theta), Holding(fitter.objective, held).evaluate(theta))


def test_the_incomplete_gamma_functions_agree_far_into_their_tails():
    q = np.array([-14, -3, -0.7, -0.0101, -0.004, 0, 0.0099, 0.02, 0.3, 1, 2.5, 14])[:, None]
    levels = np.geomspace(1e-14, 200, 41)[None].repeat(len(q), axis=0)
    s, x = np.array([0, 1e-3, 0.3, 1, 7.5, 60])[:, None], np.geomspace(1e-12, 1e9, 80)
    with simulating():
        w, upper = incomplete_gamma.log_gamma_inverse(q, levels), incomplete_gamma_on_lanes.log_scaled_upper_gamma(s, x)
    assert -incomplete_gamma.log_gamma_survival(q, w) == pytest.approx(levels, rel=1e-9, abs=0)
    assert upper == pytest.approx(incomplete_gamma.log_scaled_upper_gamma(s, x), rel=1e-11, abs=1e-11)


def test_both_searches_end_alike_where_some_replicates_have_no_maximum():
    random, shape = np.random.default_rng(8), (300, 25)
    time = np.where(random.random(shape) < 0.1, np.inf, random.weibull(1.2, shape))
    follow_up = random.uniform(0, 2, shape)
    problem = Problem(
        Form(Weibull, kappa=-1.0), Batch(np.minimum(time, follow_up), time <= follow_up), np.zeros((0, 300))
    )
    plain, compiled = (Fit(replace(problem, compiled=choice), strict=False) for choice in (False, True))
    assert 30 < plain.converged.sum() < 270
    assert np.array_equal(compiled.converged, plain.converged)
    assert compiled.estimate == pytest.approx(plain.estimate, rel=1e-7, abs=1e-7, nan_ok=True)
    assert compiled.maximum.value == pytest.approx(plain.maximum.value, abs=1e-6)


def test_a_family_with_a_step_that_cannot_be_compiled_runs_on_numpy():
    own_exp = Primitive("own_exp", lambda x: np.exp(x), (lambda y, x: y,))

    class Unusual(Weibull):
        def cumulative_hazard(self, t):
            return own_exp(self._log_cumulative(t))

    unusual, usual = (problem_of(Form(family), (5, 40), False, 0) for family in (Unusual, Weibull))
    found = Fit(replace(unusual, compiled=True), strict=False).estimate
    assert found == pytest.approx(Fit(usual, strict=False).estimate, rel=1e-9)


@pytest.mark.parametrize("kappa", [None, -1.0])
def test_a_row_s_influence_is_the_change_that_its_weight_makes(kappa):
    random = np.random.default_rng(2)
    x = random.normal(50, 10, (1, 300))
    time = np.where(random.random(x.shape) < 0.3, np.inf, 40 * random.weibull(1.5, x.shape) * np.exp(0.02 * (x - 50)))
    weight, follow_up = random.uniform(1, 5, x.shape), random.uniform(50, 200, x.shape)

    def fitted(factor):
        batch = Batch(np.minimum(time, follow_up), time <= follow_up, weight=weight * factor)
        return Fit(Problem(Form(Weibull, kappa=kappa), batch, np.zeros((0, 1)), [x], [x] if kappa else []), strict=True)

    nudge = 1e-3 * (np.arange(300) == 17)
    expected = (fitted(1 + nudge).estimate - fitted(1 - nudge).estimate) / 2e-3
    assert fitted(1).row_influences()[..., 17] == pytest.approx(expected, rel=1e-4)
