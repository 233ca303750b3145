"""Small linear algebra across a batch. The replicate is the last axis, so each step is one pass over all of them."""

import numpy as np

from riskset.engine.arrays import Array

SMALLEST_PIVOT = 1e-11  # relative to its diagonal entry


def apply(matrix: Array, vector: Array) -> Array:
    return (matrix * vector).sum(axis=1)


def quadratic(matrix: Array, vector: Array) -> Array:
    return (apply(matrix, vector) * vector).sum(axis=0)


def sandwich(outer: Array, inner: Array) -> Array:
    """outer inner outer'."""
    return np.einsum("ikr,jkr->ijr", np.einsum("ijr,jkr->ikr", outer, inner), outer)


def invert(matrix: Array) -> tuple[Array, Array]:
    """The inverses of symmetric matrices, by sweeping, and which of them are positive definite."""
    swept = matrix.copy()
    definite = np.ones(matrix.shape[2], bool)
    for k in range(len(matrix)):
        row = swept[k].copy()
        definite &= row[k] > SMALLEST_PIVOT * np.abs(matrix[k, k])
        reciprocal = 1 / row[k]
        scaled = row * reciprocal
        swept -= scaled[:, None] * row
        swept[k] = swept[:, k] = scaled
        swept[k, k] = -reciprocal
    return np.negative(swept, out=swept), definite


def uphill_inverse(matrix: Array) -> Array:
    """The inverse with every curvature made positive, so that Newton's step climbs away from a saddle too."""
    scale = np.sqrt(np.maximum(np.abs(np.einsum("iir->ir", matrix)), 1e-200))
    scale = np.maximum(scale, 1e-8 * scale.max(axis=0))
    balanced = np.nan_to_num(matrix / (scale * scale[:, None]), posinf=0, neginf=0)
    values, vectors = np.linalg.eigh(balanced.transpose(2, 0, 1))
    inverse = (vectors / np.maximum(np.abs(values), 1e-9)[:, None]) @ vectors.transpose(0, 2, 1)
    return inverse.transpose(1, 2, 0) / (scale * scale[:, None])
