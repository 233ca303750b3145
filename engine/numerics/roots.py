"""The root of a function of one number, by Brent's method."""

import math
from collections.abc import Callable


def root_between(function: Callable[[float], float], low: float, high: float, tolerance: float = 1e-12) -> float:
    """The function must not have the same sign at both ends."""
    from scipy.optimize import brentq  # slow to import, and many requests never need it

    return float(brentq(function, low, high, xtol=tolerance, maxiter=500))


def bracketed_root(function: Callable[[float], float], guess: float, reach: float = 1e300) -> float | None:
    """Search outwards from `guess` for a change of sign, no further than `reach`; None if there is none."""

    def bounded(x: float) -> float:
        return max(min(function(x), 1e300), -1e300)

    at_guess = bounded(guess)
    inner, width = 0.0, 1.0
    while at_guess and inner < reach and not math.isnan(at_guess):
        for sign in (1, -1):
            if bounded(guess + sign * width) * math.copysign(1, at_guess) <= 0:
                try:
                    return root_between(bounded, guess + sign * inner, guess + sign * width, tolerance=1e-15)
                except (ValueError, RuntimeError):  # undefined somewhere inside the bracket
                    return None
        inner, width = width, min(width * (2 if width < 1000 else 1000), reach)
    return guess if at_guess == 0 else None
