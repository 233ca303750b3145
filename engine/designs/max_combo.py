"""The large-sample law of the largest of four weighted log-rank statistics."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from riskset.engine.analyses.nonparametric.weights import correlation_of
from riskset.engine.arrays import Array
from riskset.engine.designs.forecast import Forecast
from riskset.engine.estimators.ranks.max_combo import max_combo_p_value
from riskset.engine.numerics.roots import root_between
from riskset.engine.scenario.accrual import Enrolment

_ORDER = 32


class MaxComboLaw:
    def __init__(self, forecast: Forecast, enrolment: Enrolment, end: float) -> None:
        weights, each = forecast.weights(enrolment, end), forecast.each_statistic
        self.drifts = np.array([own.moments(weights).drift for own in each])
        """The mean of each z over the root of n, positive for benefit."""
        products = np.array([[own.weight * other.weight * own.variance for other in each] for own in each])
        self._correlation = correlation_of(np.maximum(forecast.risk_sets.integral(products, weights), 1e-300))[None]

    def critical_value(self, tail: float, sides: int) -> float:
        return _critical_value(self._correlation.tobytes(), tail, sides)

    def power(self, critical: float, means: Array) -> float:
        """That the largest z passes the critical value, if they have these means."""
        return float(max_combo_p_value(np.array([critical]), self._correlation, 1, _ORDER, means)[0])


@lru_cache(maxsize=64)
def _critical_value(correlation: bytes, tail: float, sides: int) -> float:
    matrix = np.frombuffer(correlation).reshape(1, 4, 4)

    def excess(critical: float) -> float:
        return float(np.log(max_combo_p_value(np.array([critical]), matrix, sides, _ORDER)[0] / (sides * tail)))

    return root_between(excess, -ndtri(tail) - 1e-6, -ndtri(tail / 4) + 1e-6, 1e-9)
