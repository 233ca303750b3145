"""Elementary functions on lanes, good to two or three units in the last place. A call to libm would take one lane.

The polynomials are Chebyshev fits, made with mpmath's `chebyfit`.
"""

import math

import numpy as np

from riskset.engine.compiled.lanes import Lanes, Words, any_of, bits_of, multiply_add, polynomial, where, with_bits
from riskset.engine.compiled.parts import in_place_of, out_of_line, part

_LOG_TWO_HIGH, _LOG_TWO_LOW = 0.6931471803691238, 1.9082149292705877e-10  # whole multiples of the first are exact
_ROUNDER = 1.5 * 2.0**52  # adding it rounds to a whole number, which is then in the lowest bits
_BIAS = 1023
_ROOT_HALF_BITS, _ONE_BITS, _FRACTION_BITS = 0x3FE6A09E667F3BCD, _BIAS << 52, (1 << 52) - 1
_SMALLEST_NORMAL = 2.0**-1022
# fmt: off
_EXP_REST = (  # (e^r - 1 - r) / r^2, up to log(2) / 2 either way
    2.0914686968086876e-09, 2.5105217004720745e-08, 2.75572736431103e-07, 2.7557255400206422e-06,
    2.4801587325547743e-05, 0.00019841269874820627, 0.0013888888888883748, 0.008333333333326136, 0.04166666666666667,
    0.1666666666666667, 0.5,
)
_LOG_REST = (  # (2 atanh(s) - 2 s) / s^3, in s^2
    0.14616585424888623, 0.15331710618210773, 0.18182889455674947, 0.22222211130259878, 0.2857142862600327,
    0.39999999999899444, 0.666666666666667,
)
# fmt: on


@part
def as_floats(numbers: Words) -> Lanes:
    """Of whole numbers below 2^52, which beside that power stand in a float's lowest bits."""
    return with_bits(numbers | (_BIAS + 52) << 52) - 2.0**52


@part
def as_words(numbers: Lanes) -> Words:
    return bits_of(numbers + 2.0**52) & _FRACTION_BITS


@in_place_of(np.minimum)
def at_most(x: Lanes, top: Lanes) -> Lanes:
    """A NaN in x stays."""
    return where(x > top, top, x)


@in_place_of(np.maximum)
def at_least(x: Lanes, bottom: Lanes) -> Lanes:
    return where(x < bottom, bottom, x)


@part
def reciprocal(x: Lanes) -> Lanes:
    return 1.0 / x


@part
def gate(is_open: Lanes, x: Lanes) -> Lanes:
    return where(is_open, x, 0.0)


@part
def _reduced(x: Lanes) -> tuple[Lanes, Lanes]:
    """The whole k and the rest in e^x = 2^k (1 + rest)."""
    k = multiply_add(x, 1 / math.log(2), _ROUNDER) - _ROUNDER
    r = multiply_add(k, -_LOG_TWO_LOW, multiply_add(k, -_LOG_TWO_HIGH, x))
    return k, multiply_add(polynomial(_EXP_REST, r), r * r, r)


@part
def _two_to(k: Lanes) -> Lanes:
    """k is rounded to a whole number."""
    return with_bits(bits_of(k + (_ROUNDER + _BIAS)) << 52)


@out_of_line
def _exp_of_any(x: Lanes) -> Lanes:
    k, rest = _reduced(at_least(at_most(x, 710.0), -746.0))
    # The power of two is applied in two steps, of which only the last can overflow or underflow.
    usual = at_least(at_most(k, 1000.0), -1000.0)
    scale = _two_to(usual)
    return multiply_add(scale, rest, scale) * _two_to(k - usual)


@in_place_of(np.exp)
def exp(x: Lanes) -> Lanes:
    if any_of(abs(x) > 700.0):
        return _exp_of_any(x)
    k, rest = _reduced(x)
    return multiply_add(_two_to(k), rest, _two_to(k))


@in_place_of(np.expm1)
def expm1(x: Lanes) -> Lanes:
    k, rest = _reduced(x)
    value = multiply_add(_two_to(k), rest, _two_to(k) - 1.0)
    return where(abs(x) > 700.0, _exp_of_any(x) - 1.0, value) if any_of(abs(x) > 700.0) else value


@in_place_of(np.log)
def log_of_normal(x: Lanes) -> Lanes:
    """For x that is positive, finite and not subnormal."""
    shifted = bits_of(x) + (_ONE_BITS - _ROOT_HALF_BITS)
    k = as_floats(shifted >> 52) - _BIAS
    excess = with_bits((shifted & _FRACTION_BITS) + _ROOT_HALF_BITS) - 1.0  # x = 2^k (1 + excess)
    s = excess / (2.0 + excess)
    square = s * s
    small = multiply_add(s, multiply_add(square, polynomial(_LOG_REST, square), -excess), excess)
    return multiply_add(k, math.log(2), small)


@out_of_line
def _log_of_any(x: Lanes) -> Lanes:
    tiny = x < _SMALLEST_NORMAL
    value = log_of_normal(where(tiny, x * 2.0**54, x)) - where(tiny, 54 * math.log(2), 0.0)
    return where(x > 0.0, where(x < math.inf, value, x), where(x == 0.0, -math.inf, math.nan))


@in_place_of(np.log)
def log(x: Lanes) -> Lanes:
    if any_of(((x >= _SMALLEST_NORMAL) & (x < math.inf)) == 0.0):
        return _log_of_any(x)
    return log_of_normal(x)


@in_place_of(np.log1p)
def log1p(x: Lanes) -> Lanes:
    rounded = 1.0 + x
    lost = (x - (rounded - 1.0)) / rounded
    return log(rounded) + where(abs(lost) < 1.0, lost, 0.0)


@part
def logaddexp(left: Lanes, right: Lanes) -> Lanes:
    gap = where(left == right, 0.0, abs(left - right))
    return at_least(left, right) + log1p(exp(-gap))
