"""One figure for each replicate. numpy's reductions are slow along short rows."""

import math

import numpy as np

from riskset.engine.arrays import Array, contiguous
from riskset.engine.compiled.elementary import at_least
from riskset.engine.compiled.lanes import greatest, in_first, load, spread, where, width
from riskset.engine.compiled.loops import Loop
from riskset.engine.compiled.sums import sum_of


@Loop
def _count(marks: Array, counts: Array) -> None:
    for index in range(len(marks)):
        counts[index] = sum_of(marks[index])


@Loop
def _maximise(values: Array, maxima: Array) -> None:
    rows = values.shape[1]
    for index in range(len(values)):
        found = spread(-math.inf)
        for row in range(0, rows, width()):
            found = at_least(found, where(in_first(rows - row), load(values[index], row, rows), -math.inf))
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
