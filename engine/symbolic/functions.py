"""Elementary functions that formulas need beyond numpy's, each accurate where the plain form is not."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from riskset.engine.arrays import Array, Value
from riskset.engine.compiled import elementary, normal
from riskset.engine.compiled.lanes import Lanes, any_of, polynomial, where
from riskset.engine.compiled.parts import part
from riskset.engine.symbolic.expression import GATE, Primitive

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


def _capped_exp(x: Value) -> Value:
    return np.exp(np.minimum(x, 700.0))


def _softplus(x: Value) -> Value:
    return np.maximum(np.log1p(_capped_exp(x)), x)


def _falling(x: Value) -> Value:
    return 1 / (1 + _capped_exp(x))


def _sigmoid(x: Value) -> Value:
    return _capped_exp(x) * _falling(x)


def _bell(x: Value) -> Value:
    return sigmoid(x) * _falling(x)


def _log1mexp(x: Value) -> Value:
    return np.log(-np.expm1(-x))


def _log1mexp_slope(x: Value) -> Value:
    return 1 / -np.expm1(-x) - 1


_BELL = Primitive("bell", _bell, expansion=_bell)
sigmoid: Primitive = Primitive("sigmoid", _sigmoid, (lambda y, x: _BELL(x),), _sigmoid)
softplus = Primitive("softplus", _softplus, (lambda y, x: sigmoid(x),), _softplus)  # log(1 + e^x)

_LOG1MEXP_SLOPE = Primitive("log1mexp_slope", _log1mexp_slope, (lambda y, x: -y * (1 + y),), _log1mexp_slope)
log1mexp = Primitive("log1mexp", _log1mexp, (lambda y, x: _LOG1MEXP_SLOPE(x),), _log1mexp)  # log(1 - e^-x)


@part
def _floored_log(x: Lanes) -> Lanes:
    return elementary.log(elementary.at_least(x, 1e-300))


@part
def _is_below(x: Lanes, top: Lanes) -> Lanes:
    return x < top


# Finite below zero, so that a row which multiplies it by 0 stays 0, and any other is all but ruled out.
floored_log = Primitive(
    "floored_log", lambda x: np.log(np.maximum(x, 1e-300)), (lambda y, x: 1 / x,), on_lanes=_floored_log
)
is_below = Primitive("is_below", lambda x, top: 1.0 * np.less(x, top), (lambda y, x, top: 0.0,), on_lanes=_is_below)


def is_zero(value: Value) -> bool:
    """Whether it is the plain number, for which a formula may have a shorter form."""
    return type(value) is float and value == 0


def capped(x: Value, top: float) -> Value:
    """The lesser of the two. Above `top` it has no slope, even where that of x has overflowed."""
    below = is_below(x, top)
    return GATE(below, x) + top * (1 - below)


def _log_ndtr(x: Value) -> Value:
    """Twice as fast as scipy's, which is kept for where the probability underflows or rounds towards 1."""
    result = np.asarray(np.log(special.ndtr(x)))
    if np.any(far := np.less(x, -35) | np.greater(x, 3)):
        result[far] = special.log_ndtr(np.asarray(x)[far])
    return result


log_ndtr = Primitive(
    "log_ndtr", _log_ndtr, (lambda y, x: np.exp(-0.5 * x * x - LOG_ROOT_TWO_PI - y),), on_lanes=normal.log_ndtr
)


def _nonzero(rate: Value) -> Value:
    return rate + 1e-150 * np.equal(rate, 0)


def _growth(rate: Value, time: Value) -> Value:
    return np.expm1(_nonzero(rate) * time) / _nonzero(rate)


_NEAR_ZERO = 1e-3
_FIRST_SERIES, _SECOND_SERIES = (
    tuple(1 / (math.factorial(k) * (k + power + 1)) for k in reversed(range(10))) for power in (1, 2)
)


@part
def _first_mended(rate: Lanes, time: Lanes, by_parts: Lanes) -> Lanes:
    near, far = abs(rate) < _NEAR_ZERO, by_parts * (1.0 / rate)
    return where(near, time * time * polynomial(_FIRST_SERIES, rate * time), far) if any_of(near) else far


@part
def _second_mended(rate: Lanes, time: Lanes, by_parts: Lanes) -> Lanes:
    near, far = abs(rate) < _NEAR_ZERO, by_parts * (1.0 / rate)
    return where(near, time * time * time * polynomial(_SECOND_SERIES, rate * time), far) if any_of(near) else far


def _growth_moment(power: int, series: tuple[float, ...], on_lanes: Callable[..., Lanes]) -> Primitive:
    """The integral of s^power e^(rate s) from 0 to time, from its integral by parts."""

    def mended(rate: Array, time: Array, by_parts: Array) -> Array:
        # That form divides a difference by the rate, so a rate near 0 takes the series instead.
        rate = np.atleast_2d(rate)
        near_zero = np.abs(rate[:, 0]) < _NEAR_ZERO
        if not rate.any():
            return (time * time if power == 1 else time * time * time) * (1 / (power + 1))
        result = by_parts * (1 / rate)
        if near_zero.any():
            near = np.broadcast_to(time, result.shape)[near_zero]
            result[near_zero] = near ** (power + 1) * np.polyval(series, rate[near_zero] * near)
        return result

    finish = Primitive(f"growth_mended_{power}", mended, on_lanes=on_lanes)

    def moment(rate: Value, time: Value) -> Value:
        edge = (np.expm1(_nonzero(rate) * time) + 1) * time
        if power == 1:
            return finish(rate, time, edge - growth(rate, time))
        return finish(rate, time, edge * time - 2 * _FIRST_MOMENT(rate, time))

    slopes = (lambda y, rate, time: _SECOND_MOMENT(rate, time),) if power == 1 else ()
    return Primitive(f"growth_moment_{power}", moment, slopes, moment)


_FIRST_MOMENT: Primitive = _growth_moment(1, _FIRST_SERIES, _first_mended)
_SECOND_MOMENT: Primitive = _growth_moment(2, _SECOND_SERIES, _second_mended)
# (e^(rate time) - 1) / rate, with its derivatives accurate through a rate of 0.
growth: Primitive = Primitive("growth", _growth, (lambda y, rate, time: _FIRST_MOMENT(rate, time),), _growth)


def with_differenced_slope(name: str, evaluate: Callable[..., Value], slope: Callable[..., Value]) -> Primitive:
    """f(a, x), where `slope(f, a, x)` is exact in x and no closed form is known in a: that is differenced.

    `evaluate` must take expressions too, as a primitive does.
    """
    step = 2e-4

    def across(function: Callable[[Value], Value], a: Value) -> Value:
        return (function(a + step) - function(a - step)) * (0.5 / step)

    def first(a: Value, x: Value) -> Value:
        return across(lambda at: primitive(at, x), a)

    def second(y: Value, a: Value, x: Value) -> Value:
        return (primitive(a + step, x) - 2 * primitive(a, x) + primitive(a - step, x)) * step**-2

    def mixed(y: Value, a: Value, x: Value) -> Value:
        return across(lambda at: slope(primitive(at, x), at, x), a)

    in_first = Primitive(f"{name}_slope", first, (second, mixed), first)
    primitive = Primitive(name, evaluate, (lambda y, a, x: in_first(a, x), slope), evaluate)
    return primitive
