"""The engine's quadrature: Gauss-Legendre panels on many rows at once, with running integrals and their error."""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from riskset.engine.arrays import Array

ORDER = 12
_NODES, _WEIGHTS = legendre.leggauss(ORDER)
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_NODES, ORDER - 1))
_ANTIDERIVATIVE = legendre.legint(_TO_LEGENDRE, lbnd=-1)
_RUNNING = legendre.legval(_NODES, _ANTIDERIVATIVE)
_LAST_TERMS = np.ascontiguousarray(_TO_LEGENDRE[-2:].T)
_POWERS = np.column_stack([legendre.leg2poly(column) for column in _ANTIDERIVATIVE.T]).T
_LAGRANGE = np.linalg.inv(np.vander(_NODES, increasing=True))


@cache
def unit_rule(order: int) -> tuple[Array, Array]:
    """Nodes and weights on (0, 1)."""
    nodes, weights = legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def panel_rule(edges: ArrayLike) -> tuple[Array, Array]:
    """Nodes and weights between sorted, finite edges, which run along the first axis.

    A panel that starts above 0 is spaced in log time, where hazards that are powers of time are smooth.
    """
    edges = np.asarray(edges, float)
    nodes, weights = (values.reshape(-1, *[1] * (edges.ndim - 1)) for values in unit_rule(ORDER))
    left, right = edges[:-1, None], edges[1:, None]
    with np.errstate(all="ignore"):
        span = np.log(right) - np.log(left)
        times = left * np.exp(span * nodes)
        widths = times * (span * weights)
    if (linear := left <= 0).any():
        times = np.where(linear, left + (right - left) * nodes, times)
        widths = np.where(linear, (right - left) * weights, widths)
    return times.reshape(-1, *edges.shape[1:]), widths.reshape(-1, *edges.shape[1:])


class Panels:
    """`edges` is (..., panels + 1), sorted; each panel is cut into `split`. Values end in (..., nodes)."""

    def __init__(self, edges: Array, split: int = 1) -> None:
        rows = edges.shape[:-1]
        starts, widths = edges[..., :-1], edges[..., 1:] - edges[..., :-1]
        if split > 1:
            starts = (starts[..., None] + widths[..., None] * (np.arange(split) / split)).reshape(*rows, -1)
            widths = np.repeat(widths / split, split, axis=-1)
        self.starts, self.halves = starts, widths / 2
        self.nodes = (starts[..., None] + self.halves[..., None] * (_NODES + 1)).reshape(*rows, -1)
        self.weights = (self.halves[..., None] * _WEIGHTS).reshape(*rows, -1)

    def integral(self, values: Array) -> Array:
        return np.vecdot(values, self.weights)

    def running(self, values: Array) -> Array:
        """The integral from the first edge to each node."""
        within = _by_panel(values, _RUNNING) * self.halves[..., None]
        return (within + self._before(values)[..., None]).reshape(values.shape)

    def integral_to(self, values: Array, points: Array) -> Array:
        """The integral from the first edge to any points inside, for panels of one row."""
        starts, halves = self.starts.ravel(), self.halves.ravel()
        panel = np.maximum(np.searchsorted(starts, points) - 1, 0)
        local = np.minimum((points - starts[panel]) / np.maximum(halves[panel], 1e-300) - 1, 1)
        within = np.vecdot(_by_panel(values, _POWERS)[..., panel, :], np.vander(local, ORDER + 1, increasing=True))
        return self._before(values)[..., panel] + within * halves[panel]

    def polynomials(self, values: Array) -> Array:
        """Each panel's coefficients of 1, x, x², ..., with x running from -1 to 1 across it."""
        return _by_panel(values, _LAGRANGE.T)

    def interpolated(self, values: Array, points: Array) -> Array:
        """At any points inside, for panels of one row."""
        panel = np.maximum(np.searchsorted(self.starts, points) - 1, 0)
        local = (points - self.starts[panel]) / self.halves[panel] - 1
        return np.vecdot(self.polynomials(values)[panel], np.vander(local, ORDER, increasing=True))

    def weights_against(self, factor: Callable[[Array], Array], kinks: Array) -> Array:
        """Weights that integrate smooth values times `factor`, which may bend or jump at `kinks`; for one row."""
        weights = (self.weights * factor(self.nodes)).reshape(-1, ORDER)
        ends = self.starts + 2 * self.halves
        kinks = kinks[(kinks > self.starts[0]) & (kinks < ends[-1])]
        if len(kinks):
            # In a panel with a kink, integrate each node's Lagrange polynomial piece by piece.
            broken = np.unique(np.searchsorted(self.starts, kinks) - 1)
            cuts = np.sort(np.concatenate([kinks, self.starts[broken], ends[broken]]))
            middles, halves = (cuts[1:] + cuts[:-1]) / 2, (cuts[1:] - cuts[:-1])[:, None] / 2
            owners = np.maximum(np.searchsorted(self.starts, middles) - 1, 0)
            nodes = middles[:, None] + halves * _NODES
            local = np.clip((nodes - self.starts[owners, None]) / self.halves[owners, None] - 1, -1, 1)
            powers = np.vander(local.ravel(), ORDER, increasing=True).reshape(-1, ORDER, ORDER)
            pieces = ((halves * _WEIGHTS * factor(nodes))[:, None] @ powers)[:, 0] @ _LAGRANGE
            weights[broken] = (broken[:, None] == owners) @ pieces
        return weights.ravel()

    def roughness(self, values: Array) -> Array:
        """The weight of the last Legendre terms: a generous bound on the error of the integrals."""
        terms = np.abs(_by_panel(values, _LAST_TERMS))
        return np.vecdot(terms[..., 0] + terms[..., 1], self.halves)

    def _before(self, values: Array) -> Array:
        whole = _by_panel(values, _WEIGHTS[:, None])[..., 0] * self.halves
        before = np.zeros_like(whole)
        np.cumsum(whole[..., :-1], axis=-1, out=before[..., 1:])
        return before


def _by_panel(values: Array, matrix: Array) -> Array:
    return (values.reshape(-1, ORDER) @ matrix).reshape(*values.shape[:-1], -1, matrix.shape[1])
