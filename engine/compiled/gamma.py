"""The gamma function and its slopes on lanes, for positive arguments: Stirling's series, from ten further on."""

import math

from riskset.engine.compiled.elementary import log
from riskset.engine.compiled.lanes import Lanes, polynomial, spread, where
from riskset.engine.compiled.parts import part

_SHIFT = 10
_BERNOULLI = {14: 7 / 6, 12: -691 / 2730, 10: 5 / 66, 8: -1 / 30, 6: 1 / 42, 4: -1 / 30, 2: 1 / 6}
_FOR_LOG_GAMMA = tuple(number / (k * (k - 1)) for k, number in _BERNOULLI.items())
_FOR_DIGAMMA = tuple(number / k for k, number in _BERNOULLI.items())
_FOR_TRIGAMMA = tuple(_BERNOULLI.values())
_LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@part
def log_gamma(x: Lanes) -> Lanes:
    product = spread(1.0)
    for k in range(_SHIFT):
        product *= x + k
    far = where(x < _SHIFT, x + _SHIFT, x)
    series = polynomial(_FOR_LOG_GAMMA, 1.0 / (far * far)) / far
    return (far - 0.5) * log(far) - far + _LOG_ROOT_TWO_PI + series - where(x < _SHIFT, log(product), 0.0)


@part
def digamma(x: Lanes) -> Lanes:
    passed = spread(0.0)
    for k in range(_SHIFT):
        passed += 1.0 / (x + k)
    inverse = 1.0 / (x + _SHIFT)
    return -log(inverse) - inverse * (0.5 + inverse * polynomial(_FOR_DIGAMMA, inverse * inverse)) - passed


@part
def trigamma(x: Lanes) -> Lanes:
    passed = spread(0.0)
    for k in range(_SHIFT):
        passed += 1.0 / ((x + k) * (x + k))
    inverse = 1.0 / (x + _SHIFT)
    return inverse * (1.0 + inverse * (0.5 + inverse * polynomial(_FOR_TRIGAMMA, inverse * inverse))) + passed
