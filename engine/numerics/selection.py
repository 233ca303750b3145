"""The value of a given rank, for compiled loops. It counts where numpy partitions, which is slow on many processors."""

import math

from riskset.engine.arrays import Array
from riskset.engine.compiled.elementary import at_least, at_most
from riskset.engine.compiled.lanes import COMPILED_WIDTH, greatest, in_first, load, spread, total, where
from riskset.engine.compiled.parts import part

_STEP = COMPILED_WIDTH


@part
def _split(values: Array, pivot: float) -> tuple[float, float, float]:
    """How many are at most the pivot, the greatest of those, and the least of the others."""
    count, below, above = spread(0.0), spread(-math.inf), spread(math.inf)
    for row in range(0, len(values), _STEP):
        lanes = where(in_first(len(values) - row), load(values, row, len(values)), math.inf)
        count += lanes <= pivot
        below = at_least(below, where(lanes <= pivot, lanes, -math.inf))
        above = at_most(above, where(lanes <= pivot, math.inf, lanes))
    return total(count), greatest(below), -greatest(-above)


@part
def select(values: Array, rank: int, pivot: float) -> float:
    """Of values that are 0 or more, for a rank from 1; infinite past the last.

    A bracket of actual values closes in from the `pivot`, a guess that changes only the speed.
    """
    if rank > len(values):
        return math.inf
    spacing = pivot / rank + 1e-300
    low, high, at_low, at_high = -math.inf, math.inf, 0.0, 1.0 * len(values)
    for attempt in range(len(values) + 1):
        count, below, above = _split(values, pivot)
        if count == rank or count == rank - 1:
            return below if count == rank else above
        if count < rank:
            low, at_low = above, count
        else:
            high, at_high = below, count
        if low == high:
            break
        if math.isfinite(high - low):
            share = 0.5 if attempt % 3 == 2 else (rank - 1 - at_low) / (at_high - 1 - at_low)
            pivot = low + share * (high - low)
        else:
            pivot, spacing = (above if count < rank else below) + (rank - count) * spacing, 2 * spacing
        if not low <= pivot < high:
            pivot = low if math.isfinite(low) else high - abs(high) * 1e-15 - 1e-300
    return low
