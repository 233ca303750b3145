"""The p-value of the largest of four Fleming-Harrington statistics, for a whole batch at once."""

import numpy as np
from scipy import special

from riskset.engine.arrays import Array
from riskset.engine.numerics.quadrature import unit_rule

WEIGHTS = ((0.0, 0.0), (0.0, 1.0), (1.0, 0.0), (1.0, 1.0))  # (rho, gamma)
_FAR = 7.0


def max_combo_p_value(largest: Array, correlation: Array, sides: int, order: int) -> Array:
    """The chance that the largest of four normal variables, or of their sizes, passes `largest`.

    `correlation` is (replicates, 4, 4), of rank 3. Its strongest factor loads on all four in the same direction, so
    given the two weak ones the event is that this factor passes a bound. The weak ones are integrated on polar nodes.
    """
    values, vectors = np.linalg.eigh(np.nan_to_num(correlation))
    loadings = vectors[:, :, 1:] * np.sqrt(np.maximum(values[:, None, 1:], 0))
    strong = np.maximum(np.abs(loadings[:, :, 2]), 1e-9)
    radii, radial_weights = unit_rule(order)
    radii = _FAR * radii
    radial_weights = radial_weights * radii * np.exp(-0.5 * radii * radii)
    angles = (np.arange(3 * order) + 0.5) * (2 * np.pi / (3 * order))
    weak = loadings[:, :, :1] * np.cos(angles) + loadings[:, :, 1:2] * np.sin(angles)
    level, weak = (largest[:, None] / strong)[..., None], weak / strong[..., None]

    total = np.zeros(len(largest))
    for radius, weight in zip(radii, radial_weights / radial_weights.sum(), strict=True):
        passes = special.ndtr((radius * weak - level).max(axis=1))
        if sides == 2:
            passes = np.minimum(passes + special.ndtr((-radius * weak - level).max(axis=1)), 1)
        total += weight * passes.mean(axis=1)
    # Far in the tail the nodes are too few; there the single test and Bonferroni's bound hold it in.
    single = sides * special.ndtr(-largest)
    return np.clip(total, single, np.minimum(4 * single, 1))
