"""The root of a function of one number, between two points."""

from collections.abc import Callable


def root_between(function: Callable[[float], float], low: float, high: float) -> float:
    """The function must not have the same sign at both ends."""
    from scipy.optimize import brentq  # slow to import, and many requests never need it

    return float(brentq(function, low, high, xtol=1e-12, maxiter=500))
