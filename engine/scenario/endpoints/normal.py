"""The logarithm of the bivariate normal distribution function, accurate in the far lower tail too."""

import math

import numpy as np
from numpy.polynomial.laguerre import laggauss
from scipy.special import log_ndtr, logsumexp, ndtr, owens_t

from riskset.engine.arrays import Array

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)
_TAIL = 1e-7  # Owen's formula has an absolute error of 1e-16
_NODES, _WEIGHTS = laggauss(24)


def log_bivariate_normal(a: Array, b: Array, rho: Array) -> Array:
    a, b = (np.where(limit == 0, 1e-100, limit) for limit in (a, b))
    spread = np.sqrt(1 - rho**2)
    wedges = owens_t(a, (b / a - rho) / spread) + owens_t(b, (a / b - rho) / spread)
    chance = (ndtr(a) + ndtr(b) - (a * b < 0)) / 2 - wedges
    result = np.log(np.maximum(chance, _TAIL))
    if (far := chance < _TAIL).any():
        a, b, rho = a[far, None], b[far, None], np.broadcast_to(rho, far.shape)[far, None]
        result[far] = np.logaddexp(_along_diagonal(a, b, rho), _along_diagonal(b, a, rho))
    return result


def _along_diagonal(a: Array, b: Array, rho: Array) -> Array:
    """The log of the integral of the derivative in `a`, down the diagonal from (a, b) to minus infinity."""
    start, speed = (b - rho * a) / np.sqrt(1 - rho**2), np.sqrt((1 - rho) / (1 + rho))
    decay = np.maximum(speed * np.maximum(-start, 0) - a, 0) + 3 * np.sqrt(1 + speed**2)
    step = _NODES / decay
    terms = log_ndtr(start - speed * step) - (a - step) ** 2 / 2 + _NODES + np.log(_WEIGHTS / decay)
    return logsumexp(terms, axis=-1) - LOG_ROOT_TWO_PI
