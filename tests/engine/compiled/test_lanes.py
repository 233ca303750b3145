"""The functions on lanes, against numpy, scipy and mpmath."""

import mpmath
import numpy as np
import pytest
from scipy import special, stats

from riskset.engine.compiled import elementary, gamma, normal
from riskset.engine.compiled.elementwise import Elementwise, elementwise
from riskset.engine.compiled.lanes import where
from riskset.engine.compiled.loops import simulating
from riskset.engine.compiled.random import Stream, split_mix

RANDOM = np.random.default_rng(1)
EDGES = [0.0, np.inf, -np.inf, np.nan, -1, 1, 709.78, 709.79, -745.1, -746, 5e-324, -5e-324, 2.2e-308, 1.7e308]
EVERYWHERE = np.concatenate(
    [
        RANDOM.normal(size=4000) * 10.0 ** RANDOM.integers(-20, 3, 4000),
        RANDOM.uniform(-750, 720, 1000),
        10.0 ** RANDOM.uniform(-323, 308, 1000),
        EDGES,
    ]
)


def compiled(function, values):
    with simulating():
        return Elementwise(function, (float,))(values)


def units_in_the_last_place(found, expected):
    finite = np.isfinite(expected)
    assert np.array_equal(found[~finite], expected[~finite], equal_nan=True)
    return np.max(np.abs(found[finite] - expected[finite]) / np.spacing(np.abs(expected[finite])))


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p"])
def test_an_elementary_function_is_right_for_every_float(name):
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(EVERYWHERE)
    assert units_in_the_last_place(compiled(getattr(elementary, name), EVERYWHERE), expected) <= 3


def test_the_log_of_the_normal_tail_keeps_its_digits_on_both_sides():
    points = np.concatenate([RANDOM.normal(0, 3, 200), [-1e5, -300, -38, 0, 12, 30]])
    with mpmath.workdps(250):
        expected = np.array([float(mpmath.log(mpmath.ncdf(x))) for x in points])
    # Rounding x^2 / 2 alone costs so much in the upper tail.
    assert (np.abs(compiled(normal.log_ndtr, points) / expected - 1) < 1e-15 * (2 + points.clip(0) ** 2)).all()
    assert compiled(normal.log_ndtr, np.array([-np.inf, np.inf])).tolist() == [-np.inf, 0]


def test_the_normal_quantile_is_scipy_s():
    shares = np.concatenate([RANDOM.random(2000), 10 ** -RANDOM.uniform(0, 300, 200), [1 - 2.0**-53]])
    assert compiled(normal.ndtri, shares) == pytest.approx(special.ndtri(shares), rel=2e-15, abs=1e-16)


@pytest.mark.parametrize(
    ("ours", "scipy_s"),
    [
        (gamma.log_gamma, special.gammaln),
        (gamma.digamma, special.digamma),
        (gamma.trigamma, lambda x: special.polygamma(1, x)),
    ],
)
def test_the_gamma_functions_are_scipy_s(ours, scipy_s):
    points = 10 ** RANDOM.uniform(-6, 8, 500)
    assert compiled(ours, points) == pytest.approx(scipy_s(points), rel=1e-14, abs=2e-14)


@elementwise(float, bool)
def _mixed(full, by_replicate, by_row, mark, number):
    return where(mark, full + by_replicate, by_row * number), full < by_row


@pytest.mark.parametrize("rows", [2, 8, 21])
def test_a_formula_broadcasts_as_numpy_does_and_writes_nothing_past_a_row(rows):
    full, by_replicate, by_row = RANDOM.random((5, 30))[:, 3 : 3 + rows], RANDOM.random((5, 1)), RANDOM.random(rows)
    mark = RANDOM.random((5, rows)) < 0.5
    with simulating():
        values, marks = _mixed(full, by_replicate, by_row, mark, 3)
    assert np.array_equal(values, np.where(mark, full + by_replicate, by_row * 3))
    assert np.array_equal(marks, full < by_row)


def test_the_generator_gives_splitmix64_s_known_numbers():
    found = split_mix(np.uint64(1234567), np.arange(1, 4, dtype=np.uint64))
    assert found.tolist() == [6457827717110365317, 3203168211198807973, 9817491932198370423]


@pytest.mark.parametrize(
    ("law", "name"), [("random", "uniform"), ("standard_exponential", "expon"), ("standard_normal", "norm")]
)
def test_a_stream_has_its_law_and_is_the_same_however_it_is_drawn(law, name):
    with simulating():
        whole = getattr(Stream(b"a" * 32), law)(200_000)
        other = getattr(Stream(b"b" + b"a" * 31), law)(200_000)
    assert stats.kstest(whole, name).pvalue > 0.001
    for left, right in [(whole[1:], whole[:-1]), (whole[8:], whole[:-8]), (whole, other)]:
        assert abs(np.corrcoef(left, right)[0, 1]) < 4 / np.sqrt(len(left))
    in_parts = getattr(Stream(b"a" * 32), law)
    assert np.concatenate([in_parts(13), in_parts((3, 29)).ravel()]) == pytest.approx(whole[:100], rel=1e-14)
