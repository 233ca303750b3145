"""Sorting and selection along each row. numpy's partitioning step is slow on many processors, and these avoid it."""

import math

import numpy as np

from riskset.engine.arrays import Array, aligned
from riskset.engine.compiled.elementary import at_least, at_most
from riskset.engine.compiled.lanes import (
    COMPILED_WIDTH,
    greatest,
    in_first,
    load,
    mirrored,
    sort_bitonic,
    spread,
    store,
    total,
    where,
)
from riskset.engine.compiled.loops import Loop, worth_compiling
from riskset.engine.compiled.parts import part

_RUN = 256  # numpy sorts so many without partitioning
_LONGEST_MERGED = 8192
_STEP = COMPILED_WIDTH


@part
def _exchange(values: Array, left: int, right: int) -> None:
    low, high = load(values, left, left + _STEP), load(values, right, right + _STEP)
    store(values, left, left + _STEP, at_most(low, high))
    store(values, right, right + _STEP, at_least(high, low))


@part
def _merge_neighbours(values: Array, run: int) -> None:
    """Batcher's bitonic merge of each pair of sorted runs. What lies past the end counts as infinite, and stays."""
    count = len(values)
    for start in range(0, count - run, 2 * run):
        stop = min(start + 2 * run, count)
        for right in range(start + run, stop, _STEP):
            left = 2 * (start + run) - right - _STEP
            low, high = load(values, left, left + _STEP), mirrored(load(values, right, right + _STEP))
            store(values, left, left + _STEP, at_most(low, high))
            store(values, right, right + _STEP, mirrored(at_least(high, low)))
        gap = run // 2
        while gap >= _STEP:
            for block in range(start, stop - gap, 2 * gap):
                for left in range(block, min(block + gap, stop - gap), _STEP):
                    _exchange(values, left, left + gap)
            gap //= 2
        for left in range(start, stop, _STEP):
            store(values, left, left + _STEP, sort_bitonic(load(values, left, left + _STEP)))


@Loop
def _merge_runs(values: Array, scratch: Array) -> None:
    count = values.shape[1]
    for index in range(len(values)):
        for row in range(0, count, _STEP):
            store(scratch, row, row + _STEP, where(in_first(count - row), load(values[index], row, count), math.inf))
        run = _RUN
        while run < count:
            _merge_neighbours(scratch, run)
            run *= 2
        for row in range(0, count, _STEP):
            store(values[index], row, count, load(scratch, row, row + _STEP))


def sort_rows(values: Array) -> None:
    """In place, of contiguous floats that are 0 or more."""
    count, as_integers = values.shape[1], values.view(np.int64)
    if not _RUN < count <= _LONGEST_MERGED or not worth_compiling(values.size):
        as_integers.sort(axis=1)
        return
    whole = count - count % _RUN
    as_integers[:, :whole].reshape(len(values), -1, _RUN).sort(axis=2)
    as_integers[:, whole:].sort(axis=1)
    _merge_runs.compiled(values, aligned(1, count + -count % _STEP)[0])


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
def _select(values: Array, rank: int, pivot: float, spacing: float) -> float:
    """A bracket of actual values closes in, by steps that guess at their spacing. Guesses change only the speed."""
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


@Loop
def _select_each(values: Array, ranks: Array, out: Array) -> None:
    for k in range(out.shape[1]):
        guess = 1.0
        for index in range(len(values)):
            rank = ranks[min(index, len(ranks) - 1), k]
            found = math.inf if rank > values.shape[1] else _select(values[index], rank, guess, guess / rank + 1e-300)
            out[index, k], guess = found, found if math.isfinite(found) else guess


def smallest(values: Array, ranks: Array) -> Array:
    """For ranks from 1, shaped (rows or 1, ranks); infinite past the last. Values are 0 or more."""
    if not worth_compiling(values.size):
        ordered = np.pad(np.sort(values, axis=1), ((0, 0), (0, 1)), constant_values=np.inf)
        return np.take_along_axis(ordered, np.minimum(ranks - 1, values.shape[1]), axis=1)
    found = np.empty((len(values), ranks.shape[1]))
    _select_each.compiled(np.ascontiguousarray(values), np.ascontiguousarray(ranks, np.int64), found)
    return found
