"""The algebra of `linear` for one small matrix in a compiled loop. Each works on the leading `size` rows."""

import math

from riskset.engine.arrays import Array
from riskset.engine.compiled.parts import part
from riskset.engine.numerics.linear import SMALLEST_PIVOT

_MOST_SWEEPS = 30


@part
def invert(matrix: Array, size: int, inverse: Array) -> bool:
    """By sweeping. False, with the work unfinished, if the matrix is not positive definite."""
    for i in range(size):
        for j in range(size):
            inverse[i, j] = -matrix[i, j]
    for k in range(size):
        if not -inverse[k, k] > SMALLEST_PIVOT * abs(matrix[k, k]):
            return False
        reciprocal = -1 / inverse[k, k]
        for i in range(size):
            if i != k:
                scaled = inverse[i, k] * reciprocal
                for j in range(size):
                    inverse[i, j] += scaled * inverse[k, j]
                inverse[i, k] = scaled
        for j in range(size):
            inverse[k, j] = inverse[j, k]
        inverse[k, k] = reciprocal
    return True


@part
def _rotate(matrix: Array, vectors: Array, size: int, p: int, q: int) -> None:
    """Jacobi's rotation, which clears one pair of entries."""
    ratio = (matrix[q, q] - matrix[p, p]) / (2 * matrix[p, q])
    tangent = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(1 + ratio * ratio))
    cos = 1 / math.sqrt(1 + tangent * tangent)
    sin = tangent * cos
    for k in range(size):
        matrix[k, p], matrix[k, q] = cos * matrix[k, p] - sin * matrix[k, q], sin * matrix[k, p] + cos * matrix[k, q]
        left, right = vectors[k, p], vectors[k, q]
        vectors[k, p], vectors[k, q] = cos * left - sin * right, sin * left + cos * right
    for k in range(size):
        matrix[p, k], matrix[q, k] = cos * matrix[p, k] - sin * matrix[q, k], sin * matrix[p, k] + cos * matrix[q, k]


@part
def uphill_inverse(matrix: Array, size: int, inverse: Array, vectors: Array, scale: Array) -> None:
    """It uses `matrix` up; the last two are scratch."""
    largest = 1e-100
    for i in range(size):
        largest = max(largest, math.sqrt(abs(matrix[i, i])))
    for i in range(size):
        scale[i] = max(math.sqrt(abs(matrix[i, i])), 1e-8 * largest, 1e-100)
    for i in range(size):
        for j in range(size):
            matrix[i, j] /= scale[i] * scale[j]
            vectors[i, j] = i == j
    for _ in range(_MOST_SWEEPS):
        diagonal = True
        for p in range(size):
            for q in range(p):
                if abs(matrix[p, q]) > 1e-16:
                    _rotate(matrix, vectors, size, p, q)
                    diagonal = False
        if diagonal:
            break
    for i in range(size):
        for j in range(size):
            entry = 0.0
            for k in range(size):
                entry += vectors[i, k] * vectors[j, k] / max(abs(matrix[k, k]), 1e-9)
            inverse[i, j] = entry / (scale[i] * scale[j])
