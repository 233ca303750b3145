"""Gauss-Legendre panels for integrals over time."""

from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from riskset.engine.arrays import Array


@cache
def unit_rule(order: int) -> tuple[Array, Array]:
    """Nodes and weights on (0, 1)."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def panel_rule(edges: ArrayLike, order: int = 16) -> tuple[Array, Array]:
    """Nodes and weights between sorted, finite edges, which run along the first axis.

    A panel that starts above 0 is spaced in log time, where hazards that are powers of time are smooth.
    """
    edges = np.asarray(edges, float)
    nodes, weights = (values.reshape(-1, *[1] * (edges.ndim - 1)) for values in unit_rule(order))
    left, right = edges[:-1, None], edges[1:, None]
    with np.errstate(all="ignore"):
        span = np.log(right) - np.log(left)
        times = left * np.exp(span * nodes)
        widths = times * (span * weights)
    if (linear := left <= 0).any():
        times = np.where(linear, left + (right - left) * nodes, times)
        widths = np.where(linear, (right - left) * weights, widths)
    return times.reshape(-1, *edges.shape[1:]), widths.reshape(-1, *edges.shape[1:])
