"""Part of a block of replicates, analysed apart from the rest, with the random numbers that it has in the whole."""

from typing import Any, NamedTuple

import numpy as np

from riskset.engine.arrays import Array


class Slice(NamedTuple):
    first: int
    """Its first replicate's place in the block."""
    block_size: int
    size: int


class SlicedGenerator:
    """Draws of the shape (replicates, ...) are this slice's rows of the block's. Others come from its `own` stream."""

    def __init__(self, of_block: np.random.Generator, own: np.random.Generator, part: Slice) -> None:
        self._of_block, self._own, self._part = of_block, own, part

    def random(self, size: Any = None) -> Array:
        return self._rows("random", size)

    def standard_exponential(self, size: Any = None) -> Array:
        return self._rows("standard_exponential", size)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._own, name)

    def _rows(self, law: str, size: Any) -> Array:
        first, block_size, count = self._part
        if not isinstance(size, tuple) or size[0] != count:
            return getattr(self._own, law)(size)
        return getattr(self._of_block, law)((block_size, *size[1:]))[first : first + count]
