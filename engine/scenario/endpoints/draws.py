"""Draws from each copula, as pairs of unit exponentials: the margins' cumulative hazards at their events."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from riskset.engine.arrays import Array
from riskset.engine.compiled.elementary import at_least, at_most, exp, expm1, log, log1p, logaddexp
from riskset.engine.compiled.elementwise import elementwise
from riskset.engine.compiled.lanes import Lanes, square_root, where
from riskset.engine.compiled.normal import log_ndtr
from riskset.engine.compiled.parts import part

Shape: TypeAlias = tuple[int, ...]
Pair: TypeAlias = tuple[Array, Array]
Draw: TypeAlias = Callable[[Generator, Shape, float], Pair]


_PAIR = elementwise(float, float)


@part
def _exponentials(u: Lanes, v: Lanes) -> Pair:
    return -log(u), -log(at_most(at_least(v, 1e-300), 1.0))


def _by_inversion(formula: Callable[..., Pair]) -> Draw:
    """The second uniform gives the second margin by its law given the first."""

    def draw(rng: Generator, shape: Shape, theta: float) -> Pair:
        uniforms = rng.random(shape), rng.random(shape)
        return formula(*uniforms, theta, out=uniforms)

    return draw


def independent(rng: Generator, shape: Shape, theta: float) -> Pair:
    return rng.standard_exponential(shape), rng.standard_exponential(shape)


@_PAIR
def _weak_frank(u: Lanes, w: Lanes, theta: Lanes, fall: Lanes) -> Pair:
    return _exponentials(u, log1p(w * fall / (w + (1.0 - w) * exp(-theta * u))) * (-1.0 / theta))


@_PAIR
def _strong_frank(u: Lanes, w: Lanes, theta: Lanes, left: Lanes) -> Pair:
    rest = (1.0 - w) * exp(-theta * u)
    return _exponentials(u, log((w * left + rest) / (w + rest)) * (-1.0 / theta))


def frank(rng: Generator, shape: Shape, theta: float) -> Pair:
    uniforms = rng.random(shape), rng.random(shape)
    formula, constant = (_weak_frank, np.expm1(-theta)) if abs(theta) < 1 else (_strong_frank, np.exp(-theta))
    return formula(*uniforms, theta, constant, out=uniforms)


@_PAIR
def _fgm(u: Lanes, w: Lanes, theta: Lanes) -> Pair:
    tilt = theta * (1.0 - 2.0 * u)
    return _exponentials(u, 2.0 * w / (1.0 + tilt + square_root((1.0 + tilt) * (1.0 + tilt) - 4.0 * tilt * w)))


@_PAIR
def _plackett(u: Lanes, w: Lanes, theta: Lanes) -> Pair:
    spread, gap = w * (1.0 - w), (theta - 1.0) * (theta - 1.0)
    middle = 2.0 * spread * (u * theta * theta + 1.0 - u) + theta * (1.0 - 2.0 * spread)
    root = square_root(theta * (theta + 4.0 * spread * u * (1.0 - u) * gap))
    return _exponentials(u, (middle - (1.0 - 2.0 * w) * root) / (2.0 * (theta + spread * gap)))


fgm, plackett = _by_inversion(_fgm), _by_inversion(_plackett)


@_PAIR
def _normal(first: Lanes, second: Lanes, rho: Lanes) -> Pair:
    return -log_ndtr(first), -log_ndtr(rho * first + square_root(1.0 - rho * rho) * second)


def normal(rng: Generator, shape: Shape, rho: float) -> Pair:
    return _normal(rng.standard_normal(shape), rng.standard_normal(shape), rho)


@_PAIR
def _gumbel(first: Lanes, second: Lanes, share: Lanes, coin: Lanes, power: Lanes) -> Pair:
    radius = first + where(coin < power, second, 0.0)
    return radius * exp(power * log(share)), radius * exp(power * log(1.0 - share))


def gumbel(rng: Generator, shape: Shape, theta: float) -> Pair:
    """A radius from Kendall's distribution, shared out by a uniform (Genest and Rivest)."""
    return _gumbel(*rng.standard_exponential((2, *shape)), *rng.random((2, *shape)), 1 / theta)


@elementwise(float)
def _clayton(x: Lanes, other: Lanes, theta: Lanes) -> Lanes:
    return logaddexp(theta * x + log(expm1(other * (theta / (1.0 + theta))) + 1e-300), 0.0) * (1.0 / theta)


def clayton(rng: Generator, shape: Shape, theta: float) -> Pair:
    x, other = rng.standard_exponential((2, *shape))
    return x, _clayton(x, other, theta)
