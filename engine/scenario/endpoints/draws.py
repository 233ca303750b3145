"""Draws from each copula, as pairs of unit exponentials: the margins' cumulative hazards at their events."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.random import Generator
from scipy.special import log_ndtr

from riskset.engine.arrays import Array

Shape: TypeAlias = tuple[int, ...]
Pair: TypeAlias = tuple[Array, Array]
Draw: TypeAlias = Callable[[Generator, Shape, float], Pair]


def _uniforms(rng: Generator, shape: Shape) -> Array:
    return 1 - rng.random((2, *shape))


def _exponentials(u: Array, v: Array) -> Pair:
    return -np.log(u), -np.log(np.clip(v, 1e-300, 1))


def independent(rng: Generator, shape: Shape, theta: float) -> Pair:
    return rng.standard_exponential(shape), rng.standard_exponential(shape)


def frank(rng: Generator, shape: Shape, theta: float) -> Pair:
    u, w = _uniforms(rng, shape)
    rest = (1 - w) * np.exp(-theta * u)
    if abs(theta) < 1:
        return _exponentials(u, np.log1p(w * np.expm1(-theta) / (w + rest)) / -theta)
    return _exponentials(u, np.log((w * np.exp(-theta) + rest) / (w + rest)) / -theta)


def fgm(rng: Generator, shape: Shape, theta: float) -> Pair:
    u, w = _uniforms(rng, shape)
    tilt = theta * (1 - 2 * u)
    return _exponentials(u, 2 * w / (1 + tilt + np.sqrt((1 + tilt) ** 2 - 4 * tilt * w)))


def plackett(rng: Generator, shape: Shape, theta: float) -> Pair:
    u, w = _uniforms(rng, shape)
    spread = w * (1 - w)
    middle = 2 * spread * (u * theta**2 + 1 - u) + theta * (1 - 2 * spread)
    root = np.sqrt(theta * (theta + 4 * spread * u * (1 - u) * (1 - theta) ** 2))
    return _exponentials(u, (middle - (1 - 2 * w) * root) / (2 * (theta + spread * (theta - 1) ** 2)))


def normal(rng: Generator, shape: Shape, rho: float) -> Pair:
    first, second = rng.standard_normal((2, *shape))
    return -log_ndtr(first), -log_ndtr(rho * first + np.sqrt(1 - rho**2) * second)


def gumbel(rng: Generator, shape: Shape, theta: float) -> Pair:
    """A radius from Kendall's distribution, shared out by a uniform (Genest and Rivest)."""
    first, second = rng.standard_exponential((2, *shape))
    share, coin = _uniforms(rng, shape)
    radius = first + second * (coin < 1 / theta)
    return radius * share ** (1 / theta), radius * (1 - share) ** (1 / theta)


def clayton(rng: Generator, shape: Shape, theta: float) -> Pair:
    x, other = rng.standard_exponential((2, *shape))
    return x, np.logaddexp(0, theta * x + np.log(np.expm1(other * theta / (1 + theta)) + 1e-300)) / theta
