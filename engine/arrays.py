"""Names for array types, and arrays laid out for loops."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

# A number, an array, or a symbolic expression: formulas are written once for all three.
Value: TypeAlias = Any


def aligned(rows: int, width: int) -> Array:
    """Scratch that starts on a cache line: a vector store that straddles two takes twice as long."""
    space = np.empty(rows * width + 8)
    skip = -space.ctypes.data % 64 // 8
    return space[skip : skip + rows * width].reshape(rows, width)


def contiguous(values: Array, dtype: type = float) -> Array:
    """As a compiled loop takes it, copied only if need be. A read-only array would be compiled for anew."""
    values = np.ascontiguousarray(values, dtype)
    return values if values.flags.writeable else values.copy()


def as_table(values: Value, shape: tuple[int, ...]) -> Array:
    """With two axes, in place of those of a shape that it broadcasts to: the first, and all the others in one."""
    values = np.asarray(values, float)
    if len(shape) <= 2 or values.size == 1:
        return np.atleast_2d(values if len(shape) <= 2 else values.ravel())
    height = len(values) if values.ndim == len(shape) else 1
    return np.broadcast_to(values, (height, *shape[1:])).reshape(height, -1)
