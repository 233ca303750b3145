"""Copulas, written on cumulative hazards so that neither tail is lost.

With x and y the margins' cumulative hazards, each `Joint` gives the composite's cumulative hazard,
-log P(neither has happened), and its derivatives in x and y. Those turn a margin's hazard into the
cause-specific one.
"""

from collections.abc import Callable
from functools import wraps
from typing import TypeAlias

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from riskset.engine.arrays import Array
from riskset.engine.scenario.endpoints.normal import log_bivariate_normal

Terms: TypeAlias = tuple[Array, Array, Array]
Joint: TypeAlias = Callable[[Array, Array, Array], Terms]

_FAR = 250.0  # the product of two survivals this far out is still a normal float


def _far_out_linear(joint: Joint) -> Joint:
    """For formulas in exp(-x): far out, the composite's cumulative hazard grows as the larger margin's does."""

    @wraps(joint)
    def extended(x: Array, y: Array, theta: Array) -> Terms:
        if max(x.max(), y.max()) <= _FAR:
            return joint(x, y, theta)
        near_x, near_y = np.minimum(x, _FAR), np.minimum(y, _FAR)
        total, by_x, by_y = joint(near_x, near_y, theta)
        return total + by_x * (x - near_x) + by_y * (y - near_y), by_x, by_y

    return extended


def other_tail(x: Array) -> Array:
    """-log F from -log S, and the reverse."""
    return np.where(x > 0.7, -np.log1p(-np.exp(-np.maximum(x, 0.7))), -np.log(-np.expm1(-x)))


def independent(x: Array, y: Array, theta: Array) -> Terms:
    return x + y, np.ones_like(x), np.ones_like(y)


@_far_out_linear
def frank(x: Array, y: Array, theta: Array) -> Terms:
    u, v = np.exp(-x), np.exp(-y)
    power_u, power_v = -theta * u, -theta * v
    rise_u, rise_v, whole = np.expm1(power_u), np.expm1(power_v), np.expm1(-theta)
    exp_v = np.exp(power_v)
    by_u = np.exp(power_u) * rise_v
    # whole + rise_u rise_v, as two terms of one sign: the plain sum cancels under strong dependence.
    base = by_u + exp_v * np.expm1(-theta - power_v)
    small = rise_u * rise_v / whole
    survival = np.where(small > -0.5, np.log1p(np.maximum(small, -0.5)), np.log(base / whole)) / -theta
    return -np.log(survival), by_u / base * (u / survival), exp_v * rise_u / base * (v / survival)


@_far_out_linear
def fgm(x: Array, y: Array, theta: Array) -> Terms:
    u, v = np.exp(-x), np.exp(-y)
    ratio = (1 + theta) - theta * (u + v - u * v)
    return x + y - np.log(ratio), 1 - theta * u * (1 - v) / ratio, 1 - theta * v * (1 - u) / ratio


@_far_out_linear
def plackett(x: Array, y: Array, theta: Array) -> Terms:
    u, v, excess = np.exp(-x), np.exp(-y), theta - 1
    middle = 1 + excess * (u + v)
    above = 1 + 2 * excess * (u + v - 2 * u * v) + (excess * (u - v)) ** 2
    root = np.sqrt(np.where(excess > 0, above, middle**2 - 4 * theta * excess * u * v))
    wide = np.abs(middle) + root
    survival = np.where(middle > 0, 2 * theta * u * v / wide, wide / (-2 * excess))
    both = theta * u * v / survival
    return -np.log(survival), (both - excess * u) / root, (both - excess * v) / root


@_far_out_linear
def normal(x: Array, y: Array, rho: Array) -> Terms:
    a, b, spread = ndtri_exp(-x), ndtri_exp(-y), np.sqrt(1 - rho**2)
    total = -log_bivariate_normal(a, b, rho)
    by_x = np.exp(total - x + log_ndtr((b - rho * a) / spread))
    return total, by_x, np.exp(total - y + log_ndtr((a - rho * b) / spread))


def _gumbel_excess(x: Array, y: Array, theta: Array) -> tuple[Array, Array]:
    """How far the generator's sum passes x, and minus the log of its derivative in x."""
    log_ratio = np.logaddexp(0, theta * (np.log(y) - np.log(x))) / theta
    return x * np.expm1(log_ratio), (theta - 1) * log_ratio


def _clayton_excess(x: Array, y: Array, theta: Array) -> tuple[Array, Array]:
    log_ratio = np.logaddexp(0, theta * (y - x) + np.log(-np.expm1(-theta * y)))
    return log_ratio / theta, log_ratio


def _gumbel_gain(p: Array, q: Array, theta: Array, by_subtraction: Array) -> Array:
    return by_subtraction


def _clayton_gain(p: Array, q: Array, theta: Array, by_subtraction: Array) -> Array:
    """Clayton's upper tails are independent, so the subtraction cancels there."""
    product = np.expm1(-theta * p) * np.expm1(-theta * q)
    return np.where(product < 0.5, -np.log1p(-np.minimum(product, 0.5)) / theta, by_subtraction)


def _archimedean(excess: Callable[..., tuple[Array, Array]], gain: Callable[..., Array]) -> tuple[Joint, Joint]:
    """The copula joining the survival functions, and the one joining the distribution functions."""

    def on_survival(x: Array, y: Array, theta: Array) -> Terms:
        over_x, fall_x = excess(x, y, theta)
        return x + over_x, np.exp(-fall_x), np.exp(-excess(y, x, theta)[1])

    @_far_out_linear
    def on_distribution(x: Array, y: Array, theta: Array) -> Terms:
        p, q, u, v = other_tail(x), other_tail(y), np.exp(-x), np.exp(-y)
        (over_p, fall_p), (over_q, fall_q) = excess(p, q, theta), excess(q, p, theta)
        # S = u v + (C - F_x F_y), two positive terms; the gain is log C - log F_x F_y.
        gained = gain(p, q, theta, np.maximum(np.where(p < q, p - over_q, q - over_p), 0))
        survival = u * v - np.exp(-p - over_p) * np.expm1(-gained)
        by_x, by_y = -np.expm1(-over_p - fall_p) * u / survival, -np.expm1(-over_q - fall_q) * v / survival
        return -np.log(survival), by_x, by_y

    return on_survival, on_distribution


gumbel_on_survival, gumbel_on_distribution = _archimedean(_gumbel_excess, _gumbel_gain)
clayton_on_survival, clayton_on_distribution = _archimedean(_clayton_excess, _clayton_gain)
