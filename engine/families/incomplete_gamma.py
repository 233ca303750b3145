"""Incomplete gamma functions on the log scale, where scipy's underflow or are not defined."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from riskset.engine.arrays import Array, Value
from riskset.engine.compiled.loops import worth_compiling
from riskset.engine.families import incomplete_gamma_on_lanes as on_lanes
from riskset.engine.families.incomplete_gamma_on_lanes import NEAR_NORMAL, SPLIT
from riskset.engine.symbolic.expression import Expression, Primitive
from riskset.engine.symbolic.functions import (
    LOG_ROOT_TWO_PI,
    growth,
    is_below,
    is_zero,
    log_ndtr,
    with_differenced_slope,
)

_SLOW_BELOW = 1.1  # scipy's upper tail takes microseconds there, and one less the lower tail is as good
# By the order of the derivative. numpy takes an array of no axes faster than a number.
_EXCESS_SERIES = [
    [np.array(math.perm(k + n, n) / math.factorial(k + n + 2)) for k in range(8, -1, -1)] for n in range(3)
]
_STIRLING_SERIES = [np.polyder([1 / 1260, 0, 0, 0, -1 / 360, 0, 0, 0, 1 / 12, 0, 0], n)[::4] for n in range(3)]


def _polynomial(coefficients: Sequence[Value] | Array, x: Value) -> Value:
    """As `np.polyval`, whose preparations take longer than a small fit's rows do."""
    total = coefficients[0]
    for coefficient in coefficients[1:]:
        total = total * x + coefficient
    return total


def _fraction(s: Array, x: Array, terms: int = 60) -> Array:
    tail = np.zeros(np.broadcast_shapes(s.shape, x.shape))
    offset = x + 1 - s
    for k in range(terms, 0, -1):
        tail = k * (k - s) / (offset + 2 * k - tail)
    return offset - tail


def _continued_fraction(s: Array, x: Array, terms: int = 60) -> Array:
    return s * np.log(x) - x - np.log(_fraction(s, x, terms))


def _below_split(s: Array, x: Array) -> Array:
    """The integral from x to the split, term by term. Written with `growth`, it is smooth at whole s."""
    span = np.log(SPLIT / x)
    lead = np.maximum(-s, 0) * span  # taken out, as x^s may overflow
    total = np.exp(_continued_fraction(s, np.array(SPLIT)) - s * np.log(SPLIT) - lead)
    for k in range(26):
        part = growth(-np.abs(s + k), span) * np.exp(np.maximum(-s - k, 0) * span - lead)
        total += (-SPLIT) ** k / math.factorial(k) * part
    return np.log(total) + lead + s * np.log(SPLIT)


def _from_lower(s: Array, x: Array) -> Array:
    return 1 - special.gammainc(s, x)


def log_upper_gamma(s: Value, x: Value) -> Array:
    """log of the integral of t^(s-1) e^-t from x on, for any real s."""
    s, x = np.broadcast_arrays(np.asarray(s, float), np.asarray(x, float))
    result = np.full(s.shape, np.nan)
    regular = (s > 0.05) & (x < 2 * s + 30)
    for where, upper in ((regular & (x < _SLOW_BELOW), _from_lower), (regular & (x >= _SLOW_BELOW), special.gammaincc)):
        result[where] = np.log(upper(s[where], x[where])) + special.gammaln(s[where])
    for where, method in ((~regular & (x >= SPLIT), _continued_fraction), (~regular & (x < SPLIT), _below_split)):
        if where.any():
            result[where] = method(s[where], x[where])
    return np.where(x == np.inf, -np.inf, result)


def log_scaled_upper_gamma(s: Value, x: Value) -> Array:
    """The same times e^x, for s of 0 or more."""
    s, x = np.broadcast_arrays(np.asarray(s, float), np.asarray(x, float))
    if worth_compiling(x.size):
        return on_lanes.log_scaled_upper_gamma(s.ravel(), x.ravel()).reshape(x.shape)
    near = np.log(np.where(s == 0, special.exp1(x), special.gammaincc(s, x))) + np.where(s == 0, 0, special.gammaln(s))
    if not (far := x > 2 * s + 30).any():
        return near + x
    return np.where(far, s * np.log(x) - np.log(_fraction(s, x)), near + x)


def _excess(x: Value, order: int = 0) -> Value:
    """(e^x - 1 - x) / x^2, or its derivative of this order."""
    rise, square = np.expm1(x), x * x
    exact = (rise - x) / square
    if order:
        slope = (rise / x - 2 * exact) / x
        exact = slope if order == 1 else (np.exp(x) - 2 * exact - 4 * x * slope) / square
    near = np.abs(x) < 0.1
    return np.where(near, _polynomial(_EXCESS_SERIES[order], x), exact) if np.count_nonzero(near) else exact


def _stirling_error(q: Value, order: int) -> Value:
    """log Gamma(a) less Stirling's formula at a = 1/q^2, or its derivative of this order in q."""
    square = q * q
    a = 1 / square
    if order == 0:
        exact = special.gammaln(a) - (a - 0.5) * np.log(a) + a - LOG_ROOT_TWO_PI
    else:
        first = special.digamma(a) - np.log(a) + 0.5 / a
        if order == 1:
            exact = -2 * a / q * first
        else:
            exact = 4 * a * a * a * (special.zeta(2, a) - 1 / a - 0.5 / (a * a)) + 6 * a * a * first
    if not np.count_nonzero(near := np.abs(q) < 0.15):
        return exact
    return np.where(near, (square, q, 1)[order] * _polynomial(_STIRLING_SERIES[order], square * square), exact)


_EXCESS_CURVATURE = Primitive("excess_curvature", lambda x: _excess(x, 2), on_lanes=on_lanes.excess_curvature)
_EXCESS_SLOPE = Primitive(
    "excess_slope", lambda x: _excess(x, 1), (lambda y, x: _EXCESS_CURVATURE(x),), on_lanes=on_lanes.excess_slope
)
_EXCESS = Primitive("excess", _excess, (lambda y, x: _EXCESS_SLOPE(x),), on_lanes=on_lanes.excess)
_STIRLING_CURVATURE = Primitive(
    "stirling_curvature", lambda q: _stirling_error(q, 2), on_lanes=on_lanes.stirling_curvature
)
_STIRLING_SLOPE = Primitive(
    "stirling_slope",
    lambda q: _stirling_error(q, 1),
    (lambda y, q: _STIRLING_CURVATURE(q),),
    on_lanes=on_lanes.stirling_slope,
)
_STIRLING = Primitive(
    "stirling", lambda q: _stirling_error(q, 0), (lambda y, q: _STIRLING_SLOPE(q),), on_lanes=on_lanes.stirling
)


def log_gamma_density(q: Value, w: Value) -> Value:
    """The log density of W = log(q^2 G) / q, G being gamma with shape 1/q^2. At q = 0, W is standard normal."""
    if is_zero(q):
        return -LOG_ROOT_TWO_PI - 0.5 * w * w
    return -LOG_ROOT_TWO_PI - _STIRLING(q) - w * w * _EXCESS(q * w)


def _near_normal(q: Array, w: Array) -> Array:
    """Temme's uniform expansion, to the term in q^3."""
    z = w * np.sqrt(2 * _excess(q * w))
    eta, rise = q * z, np.expm1(q * w)
    first = np.where(np.abs(eta) < 0.01, _polynomial([1 / 864, -2 / 135, 1 / 12, -1 / 3], eta), 1 / rise - 1 / eta)
    second = np.where(np.abs(eta) < 0.1, -1 / 540 - eta / 288, eta**-3 - rise**-3 - rise**-2 - 1 / (12 * rise))
    normal = special.log_ndtr(-z)
    mills = np.where(
        z > 0, np.sqrt(2 / np.pi) / special.erfcx(z / np.sqrt(2)), np.exp(-0.5 * z * z - LOG_ROOT_TWO_PI - normal)
    )
    return np.where(np.isinf(w), np.where(w > 0, -np.inf, 0.0), normal + np.log1p(mills * q * (first + second * q * q)))


def _log_lower_series(a: Array, log_x: Array) -> Array:
    return a * log_x - np.exp(log_x) - special.gammaln(a + 1) + np.log(special.hyp1f1(1, a + 1, np.exp(log_x)))


def _skewed(q: Array, w: Array) -> Array:
    shape = 1 / (q * q)
    log_x = np.log(shape) + q * w
    x = np.exp(log_x)
    a, tail = np.full(x.shape, shape), np.empty(x.shape)
    # Whichever tail is the smaller keeps its digits.
    in_lower = x < np.maximum(shape, _SLOW_BELOW)
    in_upper = ~in_lower
    tail[in_lower] = special.gammainc(a[in_lower], x[in_lower])
    tail[in_upper] = special.gammaincc(a[in_upper], x[in_upper])
    with np.errstate(divide="ignore"):  # a tail that underflows to 0 is found again below
        log_tail = np.log(tail, out=np.empty(x.shape))
        if np.count_nonzero(far := np.fmin(log_tail, log_x) < -600):
            if (lost := far & in_lower).any():
                log_tail[lost] = _log_lower_series(a[lost], log_x[lost])
            if (lost := far & in_upper & (x < np.inf)).any():  # so far out, each term gains two digits or more
                log_tail[lost] = _continued_fraction(a[lost], x[lost], terms=10) - special.gammaln(a[lost])
            tail[far] = np.exp(log_tail[far])
        return np.where(in_lower == (q < 0), log_tail, np.log1p(-tail))


def _log_gamma_survival(q: Value, w: Value) -> Array:
    q, w = np.asarray(q, float), np.asarray(w, float)
    if not np.count_nonzero(np.abs(q) < NEAR_NORMAL):
        return _skewed(q, w)
    q, w = np.broadcast_arrays(q, w)
    result, near, normal = np.empty(q.shape), np.abs(q) < NEAR_NORMAL, q == 0
    result[normal] = special.log_ndtr(-w[normal])
    for where, method in ((near & ~normal, _near_normal), (~near, _skewed)):
        if where.any():
            result[where] = method(q[where], w[where])
    return result


def _tail_slope(y: Value, q: Value, w: Value) -> Value:
    """Of `_TAIL` in w."""
    late, density = 1 - is_below(w, 0.0), log_gamma_density(q, w)
    return late * w * (1 + q * w * _EXCESS(q * w)) - np.exp((1 - late) * density - y)


def _tail(q: Value, w: Value, stirling_error: Value) -> Array:
    """Stirling's error is an argument so that it is found once for all rows."""
    return _log_gamma_survival(q, w) + np.where(w < 0, 0, LOG_ROOT_TWO_PI + stirling_error + w * w * _excess(q * w))


_TAIL_GIVEN_ERROR = Primitive("log_gamma_tail_given_error", _tail, on_lanes=on_lanes.log_gamma_tail)
_TAIL = with_differenced_slope("log_gamma_tail", lambda q, w: _TAIL_GIVEN_ERROR(q, w, _STIRLING(q)), _tail_slope)


def log_gamma_survival(q: Value, w: Value) -> Value:
    """Far out it is nearly the log density, whose exact slopes leave only a small, smooth rest to be differenced."""
    if is_zero(q):
        return log_ndtr(-w)
    if isinstance(q, Expression) or isinstance(w, Expression):
        return _TAIL(q, w) + (1 - is_below(w, 0.0)) * log_gamma_density(q, w)
    return _log_gamma_survival(q, w)


def log_gamma_inverse(q: Value, level: Value) -> Array:
    """The w at which `log_gamma_survival` is -level."""
    if np.ndim(level) != 2 or np.ndim(q) > 2 or not worth_compiling(np.size(level)):
        return _inverse(q, level)
    w = on_lanes.log_gamma_inverse(q, _STIRLING(q), level)
    if (unsettled := np.isnan(w)).any():
        w[unsettled] = _inverse(*(np.broadcast_to(values, w.shape)[unsettled] for values in (q, level)))
    return w


def _inverse(q: Value, level: Value) -> Array:
    q, level = np.broadcast_arrays(np.asarray(q, float), np.asarray(level, float))
    near = np.abs(q) < 1e-4
    a = 1 / np.where(near, 1, q * q)
    beyond, before = np.exp(-level), -np.expm1(-level)
    lower, upper = np.where(q > 0, before, beyond), np.where(q > 0, beyond, before)
    in_lower = lower < 0.5
    x = np.empty(q.shape)
    x[in_lower] = special.gammaincinv(a[in_lower], lower[in_lower])
    x[~in_lower] = special.gammainccinv(a[~in_lower], upper[~in_lower])
    log_x = np.where(x < 1e-280, (np.log(lower) + special.gammaln(a + 1)) / a, np.log(x))
    w = (log_x - np.log(a)) / q
    if near.any():
        z = -special.ndtri_exp(-level)
        w = np.where(near, np.where(np.isinf(z), z, z - q * (z * z + 2) / 6 + q * q * z * (z * z + 5) / 36), w)
    return w


# log of the integral of t^(s-1) e^-t from e^x on.
log_upper_gamma_of_log = with_differenced_slope(
    "log_upper_gamma",
    Primitive("upper_gamma", lambda s, x: log_upper_gamma(s, np.exp(x)), on_lanes=on_lanes.log_upper_gamma_of_log),
    lambda y, s, x: -np.exp(s * x - np.exp(x) - y),
)
