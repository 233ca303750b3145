"""The derivatives that are taken by program, against differences of the law's plain numpy formulas."""

import numpy as np
import pytest

from riskset.engine.data.batch import Batch
from riskset.engine.estimators.likelihood.fitter import Fitter, Problem
from riskset.engine.estimators.likelihood.form import Form
from riskset.engine.families.catalogue import FAMILIES
from riskset.engine.families.weibull import Weibull

ROWS = 24
KNOTS = {None: [], "minimum": [0.05], "cuts": [0.6, 1.3], "spline": [0.2, 0.9, 2.5]}
CENSORING = ["right", "left", "intervals", "late entry", "all, weighted"]
CURES = {"none": None, "mixture": -1.0, "promotion-time": 0.0, "negative-binomial": 0.7}


def data(censoring, random):
    time, event = random.uniform(0.3, 2, (1, ROWS)), random.random((1, ROWS)) < 0.7
    upper = entry = weight = None
    if censoring in ("late entry", "all, weighted"):
        entry = time * random.uniform(0.2, 0.9, ROWS) * (random.random(ROWS) < 0.6)
    if censoring != "right" and censoring != "late entry":
        wide = event & (random.random(ROWS) < 0.6)
        upper = np.where(event, time + wide * random.uniform(0.1, 1, ROWS), np.inf)
        time = time * ~(wide & (censoring == "left"))
    if censoring == "all, weighted":
        weight = random.uniform(0.5, 3, (1, ROWS))
    return Batch(time, event, upper, entry, weight)


def plain_log_likelihood(fitter, theta):
    """From survival probabilities and the density, row by row."""
    batch, unit, size = fitter.problem.batch, fitter.frame.unit[0], len(fitter.form.parameters)
    designs = zip(fitter.designs, (size, len(theta) - 1), strict=True)
    effects = [design and theta[place] * design.values[0, 0] for design, place in designs]
    law = fitter.form.law(theta, fitter.knots[:, 0], *effects)

    def survival(time):
        return np.where(time > 0, law.survival(np.where(time > 0, time, 1) / unit), 1)

    time, upper = batch.time[0], batch.last_seen[0]
    ended = np.where(upper > time, survival(time) - survival(upper), law.density(upper / unit))
    rows = np.where(batch.event[0], ended, survival(time)) / (1 if batch.entry is None else survival(batch.entry[0]))
    return np.log(rows) @ (np.ones(ROWS) if batch.weight is None else fitter.frame.counts[0])


def check(form, censoring, guarded=False):
    random = np.random.default_rng(5)
    terms = [random.normal(size=(1, ROWS))] if form.family.effect and form.components == 1 else []
    on_cure = [random.normal(size=(1, ROWS))] if form.has_cure else []
    knots = np.array(KNOTS[form.family.knots_are]).reshape(-1, 1)
    fitter = Fitter(Problem(form, data(censoring, random), knots, terms, on_cure), strict=True)
    theta = [p.link.forward(random.uniform(*p.typical)) for p in form.parameters]
    if form.family.has_negative_times:
        theta[:2] = 1.0, -0.7
    theta = np.array([*theta, *random.normal(0, 0.3, len(terms) + len(on_cure))])

    def at(*moves):
        return plain_log_likelihood(fitter, theta + sum(moves))

    steps = 2e-4 * np.eye(len(theta))
    gradient = [(at(a / 20) - at(-a / 20)) / 2e-5 for a in steps]
    hessian = np.array([[(at(a, b) - at(a, -b) - at(-a, b) + at(-a, -b)) / 16e-8 for a in steps] for b in steps])
    found = (fitter.guarded if guarded else fitter.objective).evaluate(theta[:, None])
    assert found.value[0] == pytest.approx(at(0), rel=1e-9)
    assert found.gradient[:, 0] == pytest.approx(gradient, abs=1e-6 * np.abs(gradient).max())
    assert -found.information[..., 0] == pytest.approx(hessian, abs=1e-5 * np.abs(hessian).max())


@pytest.fixture(autouse=True)
def quiet_arithmetic():
    with np.errstate(all="ignore"):
        yield


@pytest.mark.parametrize("cure", CURES)
@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
def test_every_family_censoring_and_cure(family, cure):
    for censoring in CENSORING:
        check(Form(family, len(KNOTS[family.knots_are]), kappa=CURES[cure]), censoring)


@pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)
def test_the_guard_against_overflow_changes_nothing_in_range(family):
    check(Form(family, len(KNOTS[family.knots_are]), kappa=-1.0), "all, weighted", guarded=True)


@pytest.mark.parametrize("components", [2, 3])
def test_mixtures(components):
    check(Form(Weibull, components=components), "all, weighted")


class WithPowers(Weibull):
    def cumulative_hazard(self, t):
        shape, scale = np.e ** self.theta[0], np.exp(self.theta[1])
        return (t / scale) ** shape + np.sqrt(t * scale) * self.theta[0] ** 2 + np.power(t, 2) * np.square(scale) ** -1

    def log_hazard(self, t):
        shape, scale = np.exp(self.theta[0]), np.exp(self.theta[1])
        first = shape * t ** (shape - 1) / scale**shape
        return np.log(first + 0.5 * (scale / t) ** 0.5 * self.theta[0] ** 2 + 2 * t / scale**2)


def test_a_formula_may_have_powers():
    check(Form(WithPowers), "all, weighted")
