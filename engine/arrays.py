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
