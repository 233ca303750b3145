"""Names for array types."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

# A number, an array, or a symbolic expression: formulas are written once for all three.
Value: TypeAlias = Any
