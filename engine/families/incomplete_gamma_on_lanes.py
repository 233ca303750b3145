"""The functions of `incomplete_gamma` for compiled loops, where scipy cannot be called."""

import math

import numpy as np

from riskset.engine.compiled.elementary import at_least, at_most, exp, expm1, log, log1p
from riskset.engine.compiled.elementwise import elementwise
from riskset.engine.compiled.gamma import digamma, log_gamma, trigamma
from riskset.engine.compiled.lanes import Lanes, any_of, multiply_add, polynomial, spread, square_root, where
from riskset.engine.compiled.normal import log_ndtr, ndtri, scaled_tail
from riskset.engine.compiled.parts import out_of_line, part
from riskset.engine.symbolic.functions import LOG_ROOT_TWO_PI

SPLIT = 2.0  # for a shape near or below 0, the continued fraction serves above it and a series below
NEAR_NORMAL = 0.01  # of q

_EXCESS = tuple(1 / math.factorial(k + 2) for k in reversed(range(9)))
_EXCESS_SLOPE = tuple((k + 1) / math.factorial(k + 3) for k in reversed(range(9)))
_EXCESS_CURVATURE = tuple((k + 1) * (k + 2) / math.factorial(k + 4) for k in reversed(range(9)))
_EXPONENTIAL_INTEGRAL = (*((-1) ** (k + 1) / (k * math.factorial(k)) for k in range(24, 0, -1)), -np.euler_gamma)
_TERMS_AT_ONCE, _MOST_TERMS = 6, 3000


@part
def excess(x: Lanes) -> Lanes:
    return where(abs(x) < 0.1, polynomial(_EXCESS, x), (expm1(x) - x) / (x * x))


@part
def excess_slope(x: Lanes) -> Lanes:
    return where(abs(x) < 0.1, polynomial(_EXCESS_SLOPE, x), (expm1(x) / x - 2.0 * excess(x)) / x)


@part
def excess_curvature(x: Lanes) -> Lanes:
    exact = (exp(x) - 2.0 * excess(x) - 4.0 * x * excess_slope(x)) / (x * x)
    return where(abs(x) < 0.1, polynomial(_EXCESS_CURVATURE, x), exact)


@out_of_line
def stirling(q: Lanes) -> Lanes:
    a, fourth = 1.0 / (q * q), q * q * q * q
    exact = log_gamma(a) - (a - 0.5) * log(a) + a - LOG_ROOT_TWO_PI
    return where(abs(q) < 0.15, q * q * polynomial((1 / 1260, -1 / 360, 1 / 12), fourth), exact)


@out_of_line
def stirling_slope(q: Lanes) -> Lanes:
    a, fourth = 1.0 / (q * q), q * q * q * q
    exact = -2.0 * a / q * (digamma(a) - log(a) + 0.5 / a)
    return where(abs(q) < 0.15, q * polynomial((10 / 1260, -6 / 360, 2 / 12), fourth), exact)


@out_of_line
def stirling_curvature(q: Lanes) -> Lanes:
    a, fourth = 1.0 / (q * q), q * q * q * q
    exact = a * a * (4.0 * a * (trigamma(a) - 1.0 / a - 0.5 / (a * a)) + 6.0 * (digamma(a) - log(a) + 0.5 / a))
    return where(abs(q) < 0.15, polynomial((90 / 1260, -30 / 360, 2 / 12), fourth), exact)


@part
def _lower_series(a: Lanes, x: Lanes) -> Lanes:
    """The integral of t^(a-1) e^-t up to x, over x^a e^-x. A numerator and a denominator spare the divisions."""
    unit = 1.0 / (a + 1.0)
    power, above, below, factor = spread(1.0), spread(1.0), spread(1.0), a * unit
    for _ in range(0, _MOST_TERMS, _TERMS_AT_ONCE):
        for _ in range(_TERMS_AT_ONCE):
            factor += unit
            power *= x * unit
            above, below = multiply_add(above, factor, power), below * factor
        if not any_of(power > 1e-17 * above):
            break
        if any_of(below > 1e100):  # a small shape, in a lane beside a large one that needs many more terms
            power, above, below = power / below, above / below, spread(1.0)
    return above / (below * a)


@part
def _upper_fraction(a: Lanes, x: Lanes) -> Lanes:
    """The integral from x on, over x^a e^-x: Legendre's continued fraction, by its convergents."""
    unit, offset = 1.0 / (x + 1.0 + abs(a)), x + 1.0 - a
    above, below, above_before, below_before = unit, offset * unit, spread(0.0), spread(1.0)
    change = unit
    for first in range(1, _MOST_TERMS, _TERMS_AT_ONCE):
        for k in range(first, first + _TERMS_AT_ONCE):
            numerator, denominator = (a - k) * (unit * unit * k), (offset + 2 * k) * unit
            above, above_before = multiply_add(denominator, above, numerator * above_before), above
            below, below_before = multiply_add(denominator, below, numerator * below_before), below
            change *= numerator
        if not any_of(abs(change) > 1e-16 * abs(above * below_before)):
            break
        scale = 1.0 / below
        above, below, above_before, below_before = (
            above * scale,
            spread(1.0),
            above_before * scale,
            below_before * scale,
        )
        change *= scale * scale
    return above / below


@part
def _near_normal(q: Lanes, w: Lanes) -> Lanes:
    z = w * square_root(2.0 * excess(q * w))
    eta, rise = q * z, 1.0 / expm1(q * w)
    first = where(abs(eta) < 0.01, polynomial((1 / 864, -2 / 135, 1 / 12, -1 / 3), eta), rise - 1.0 / eta)
    far = 1.0 / (eta * eta * eta) - rise * (rise * (rise + 1.0) + 1 / 12)
    second = where(abs(eta) < 0.1, -1 / 540 - eta / 288.0, far)
    normal = log_ndtr(-z)
    mills = where(z > 0.0, math.exp(-LOG_ROOT_TWO_PI) / scaled_tail(z), exp(-0.5 * z * z - LOG_ROOT_TWO_PI - normal))
    return normal + where(q == 0.0, 0.0, log1p(mills * q * (first + second * q * q)))


@out_of_line
def log_survival(q: Lanes, w: Lanes, log_density: Lanes) -> Lanes:
    near, result = abs(q) < NEAR_NORMAL, spread(0.0)
    if any_of(near == 0.0):
        a = 1.0 / where(near, 1.0, q * q)
        x = at_most(a * exp(q * w), 1e150)
        # The series is the cheaper, and goes on until the upper tail would lose three digits to it.
        in_lower = x < a + 2.0 * square_root(a) + 2.0
        ratio = _lower_series(a, where(in_lower, x, 0.0))
        if any_of(in_lower == 0.0):
            ratio = where(in_lower, ratio, _upper_fraction(a, where(in_lower, 1e150, x)))
        log_tail = log_density + log(ratio / abs(q))
        result = where(in_lower == (q < 0.0), log_tail, log1p(-exp(log_tail)))
    if any_of(near):
        result = where(near, _near_normal(q, w), result)
    return result


@part
def log_gamma_tail(q: Lanes, w: Lanes, stirling_error: Lanes) -> Lanes:
    log_density = -LOG_ROOT_TWO_PI - stirling_error - w * w * excess(q * w)
    return log_survival(q, w, log_density) - where(w < 0.0, 0.0, log_density)


@part
def _below_split(s: Lanes, log_x: Lanes) -> Lanes:
    span = math.log(SPLIT) - log_x
    lead = at_least(-s, 0.0) * span
    total, factor = _upper_fraction(s, spread(SPLIT)) * exp(-SPLIT - lead), 1.0
    for k in range(26):
        rate = at_least(abs(s + k), 1e-150)
        total -= factor * expm1(-rate * span) / rate * exp(at_least(-s - k, 0.0) * span - lead)
        factor *= -SPLIT / (k + 1)
    return log(total) + lead + s * math.log(SPLIT)


@out_of_line
def log_upper_gamma_of_log(s: Lanes, log_x: Lanes) -> Lanes:
    x = exp(log_x)
    by_series = (s > 0.05) & (x < s + 2.0)
    by_terms = (s <= 0.05) & (x < SPLIT)
    leading = s * log_x - x
    result = leading + log(_upper_fraction(s, where(by_series | by_terms, 1e150, at_most(x, 1e150))))
    if any_of(by_series):
        whole = log_gamma(s)
        lower = exp(leading - whole) * _lower_series(s, where(by_series, x, 0.0))
        result = where(by_series, whole + log1p(-lower), result)
    if any_of(by_terms):
        result = where(by_terms, _below_split(s, log_x), result)
    return result


@elementwise(float)
def log_scaled_upper_gamma(s: Lanes, x: Lanes) -> Lanes:
    # With a small shape the upper tail is soon small too, and one less the lower would lose its digits.
    by_series, log_x = x < s + where((s > 0.0) & (s < 0.1), 0.3, 2.0), log(x)
    result = s * log_x + log(_upper_fraction(s, where(by_series, 1e150, at_most(x, 1e150))))
    if any_of(by_series & (s > 0.0)):
        whole = log_gamma(s)
        lower = exp(s * log_x - x - whole) * _lower_series(s, where(by_series, x, 0.0))
        result = where(by_series, x + whole + log1p(-lower), result)
    return where(by_series & (s == 0.0), x + log(polynomial(_EXPONENTIAL_INTEGRAL, x) - log_x), result)


@elementwise(float)
def log_gamma_inverse(q: Lanes, stirling_error: Lanes, level: Lanes) -> Lanes:
    """Halley's method on the log of the smaller tail, from Wilson and Hilferty's start. NaN if it does not settle."""
    side = where(level > math.log(2), 1.0, -1.0)  # the lower tail is the upper one of -W, whose q is the opposite
    q, target = side * q, where(side > 0.0, -level, log(-expm1(-level)))
    z = -ndtri(exp(target))
    w = where(abs(q) < 1e-4, z, 3.0 / q * log1p(at_least(q * (z / 3.0 - q / 9.0), -0.9)))
    for _ in range(10):
        bend = w * excess(q * w)
        log_density = -LOG_ROOT_TWO_PI - stirling_error - w * bend
        log_tail = log_survival(q, w, log_density)
        hazard = exp(log_density - log_tail)
        newton = (log_tail - target) / hazard
        step = newton / at_least(1.0 + 0.5 * newton * (hazard - w * (1.0 + q * bend)), 0.5)
        w += step
        if not any_of(abs(step) > 1e-5):
            break
    return where(abs(step) <= 1e-5, side * w, math.nan)
