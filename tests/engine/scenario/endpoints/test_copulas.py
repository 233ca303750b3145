import mpmath
import numpy as np
import pytest
from scipy import integrate, stats

from riskset.engine.scenario.endpoints.dependence import COPULAS, copula_at, correlation_range
from riskset.engine.scenario.endpoints.normal import log_bivariate_normal
from tests.engine.scenario.endpoints import textbook

NAMES = list(textbook.COPULAS)


@pytest.mark.parametrize("name", NAMES)
def test_the_parameter_has_the_spearman_correlation_asked_for(name):
    theta = textbook.THETAS[name]
    assert copula_at(name, "spearman", textbook.spearman(name, theta)) == (name, pytest.approx(theta, rel=1e-6))


@pytest.mark.parametrize("theta", [-30, -2, 0.05, 1, 10, 120])
def test_franks_correlations_are_debye_functions(theta):
    first, second = (
        k / theta**k * integrate.quad(lambda t, k=k: t**k / np.expm1(t), 0, theta, limit=200)[0] for k in (1, 2)
    )
    assert copula_at("frank", "kendall", 1 + 4 * (first - 1) / theta)[1] == pytest.approx(theta, rel=1e-6)
    assert copula_at("frank", "spearman", 1 + 12 * (second - first) / theta)[1] == pytest.approx(theta, rel=1e-6)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("measure", ["spearman", "kendall"])
def test_draws_have_exponential_margins_and_the_correlation(name, measure):
    lowest, highest = correlation_range(name, measure)
    for correlation in (lowest / 2, highest / 2, highest):
        family, theta = copula_at(name, measure, correlation)
        x, y = COPULAS[family].draw(np.random.default_rng(1), (20_000,), theta)
        found = (stats.spearmanr if measure == "spearman" else stats.kendalltau)(x, y).statistic
        assert found == pytest.approx(correlation, abs=4 * (1 - correlation**2) / 20_000**0.5 * 1.5)
        assert min(stats.kstest(values, "expon").pvalue for values in (x, y)) > 1e-4


@pytest.mark.parametrize("name", NAMES)
def test_the_first_event_and_its_causes_follow_the_textbook(name):
    x, y = np.array([[0.01, 0.3, 1, 2.5, 0.05], [0.02, 0.1, 1, 0.4, 3]])
    theta, copula, step = textbook.THETAS[name], textbook.COPULAS[name], 1e-6
    forms = {
        COPULAS[name].on_survival: lambda x, y: -np.log(copula(np.exp(-x), np.exp(-y), theta)),
        COPULAS[name].on_distribution or COPULAS[name].on_survival: lambda x, y: (
            -np.log(np.exp(-x) + np.exp(-y) - 1 + copula(-np.expm1(-x), -np.expm1(-y), theta))
        ),
    }
    for joint, plain in forms.items():
        slopes = [(plain(x + a, y + b) - plain(x - a, y - b)) / (2 * step) for a, b in ((step, 0), (0, step))]
        np.testing.assert_allclose(joint(x, y, np.array(theta)), [plain(x, y), *slopes], rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize(
    ("a", "b", "rho"), [(0.3, -1, 0.5), (-6, -7, 0.9), (-4, -4, -0.8), (-12, 1, 0.3), (0, 0, -0.5)]
)
def test_the_bivariate_normal_keeps_its_far_tail(a, b, rho):
    with mpmath.workdps(25):
        slices = [a - depth for depth in (12, 4, 1, 0.3, 0.1, 0.03, 0)]
        exact = mpmath.quad(lambda x: mpmath.npdf(x) * mpmath.ncdf((b - rho * x) / (1 - rho**2) ** 0.5), slices)
    found = log_bivariate_normal(np.array([float(a)]), np.array([float(b)]), np.array(rho))
    assert found[0] == pytest.approx(float(mpmath.log(exact)), abs=1e-6)
