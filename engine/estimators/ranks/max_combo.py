"""The p-value of the largest of four Fleming-Harrington statistics, for a whole batch at once."""

import math

import numpy as np
from scipy import special

from riskset.engine.arrays import Array, Value
from riskset.engine.compiled.elementary import at_least, at_most
from riskset.engine.compiled.lanes import add_product, load, spread, total, width
from riskset.engine.compiled.loops import Loop
from riskset.engine.compiled.normal import ndtr
from riskset.engine.numerics.quadrature import unit_rule

WEIGHTS = ((0.0, 0.0), (0.0, 1.0), (1.0, 0.0), (1.0, 1.0))  # (rho, gamma)
_FAR = 7.0


@Loop
def _integrate(bounds: Array, nodes: Array, sides: int, chances: Array) -> None:
    """`bounds` holds each statistic's two weak loadings and its level; `nodes` the weak factors and a weight."""
    count = nodes.shape[1]
    for index in range(len(bounds)):
        chance = spread(0.0)
        for node in range(0, count, width()):
            above, below = spread(-math.inf), spread(-math.inf)
            for statistic in range(len(WEIGHTS)):
                own = bounds[index, statistic]
                weak = own[0] * load(nodes[0], node, count) + own[1] * load(nodes[1], node, count)
                above, below = at_least(weak - own[2], above), at_least(-weak - own[2], below)
            passes = ndtr(above) if sides == 1 else at_most(ndtr(above) + ndtr(below), 1.0)
            chance = add_product(chance, passes, load(nodes[2], node, count), count - node)
        chances[index] = total(chance)


def max_combo_p_value(largest: Array, correlation: Array, sides: int, order: int, means: Value = 0.0) -> Array:
    """The chance that the largest of four normal variables, or of their sizes, passes `largest`.

    `correlation` is (replicates, 4, 4), of rank 3. Its strongest factor loads on all four in the same direction, so
    given the two weak ones the event is that this factor passes a bound. The weak ones are integrated on polar nodes.
    With one side, `means` other than 0 give the power.
    """
    values, vectors = np.linalg.eigh(np.nan_to_num(correlation))
    loadings = vectors[:, :, 1:] * np.sqrt(np.maximum(values[:, None, 1:], 0))
    strong = np.maximum(np.abs(loadings[:, :, 2]), 1e-9)
    radii, radial_weights = unit_rule(order)
    radii = _FAR * radii
    radial_weights = radial_weights * radii * np.exp(-0.5 * radii * radii)
    angles = (np.arange(3 * order) + 0.5) * (2 * np.pi / (3 * order))
    weights = np.repeat(radial_weights / radial_weights.sum() / len(angles), len(angles))
    nodes = np.array([np.outer(radii, np.cos(angles)).ravel(), np.outer(radii, np.sin(angles)).ravel(), weights])
    bounds = (
        np.stack([loadings[:, :, 0], loadings[:, :, 1], largest[:, None] - means + 0 * strong], axis=2)
        / strong[..., None]
    )
    chances = np.empty(len(largest))
    _integrate(bounds, nodes, sides, chances)
    # Far in the tail the nodes are too few; there the single test and Bonferroni's bound hold it in.
    single = sides * special.ndtr(np.max(means) - largest)
    return np.clip(chances, single, np.minimum(4 * single, 1))
