"""One figure for each replicate. numpy's reductions are slow along short rows."""

import math

import numpy as np

from riskset.engine.arrays import Array, contiguous
from riskset.engine.compiled.elementary import at_least
from riskset.engine.compiled.lanes import add_product, greatest, in_first, load_streamed, spread, total, where, width
from riskset.engine.compiled.loops import Loop


@Loop
def _count(marks: Array, counts: Array) -> None:
    rows = marks.shape[1]
    for index in range(len(marks)):
        found = spread(0.0)
        for row in range(0, rows, width()):
            found = add_product(found, load_streamed(marks[index], row, rows), 1.0, rows - row)
        counts[index] = total(found)


@Loop
def _maximise(values: Array, maxima: Array) -> None:
    rows = values.shape[1]
    for index in range(len(values)):
        found = spread(-math.inf)
        for row in range(0, rows, width()):
            found = at_least(found, where(in_first(rows - row), load_streamed(values[index], row, rows), -math.inf))
        maxima[index] = greatest(found)


def row_counts(marks: Array) -> Array:
    counts = np.empty(len(marks), np.int64)
    _count(contiguous(marks, bool), counts)
    return counts


def row_maxima(values: Array) -> Array:
    """NaN is passed over."""
    maxima = np.empty(len(values))
    _maximise(contiguous(values), maxima)
    return maxima
