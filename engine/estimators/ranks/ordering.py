"""Rows in order of time within strata: one sort, on which Kaplan-Meier, the log-rank test and Cox's model all stand."""

from typing import NamedTuple

import numpy as np

from riskset.engine.arrays import Array, contiguous
from riskset.engine.compiled.elementary import as_words
from riskset.engine.compiled.elementwise import elementwise
from riskset.engine.compiled.lanes import Lanes, bits_of, where, with_bits
from riskset.engine.compiled.loops import Loop, worth_compiling
from riskset.engine.compiled.parts import part
from riskset.engine.numerics.by_row import row_maxima
from riskset.engine.numerics.order_statistics import sort_rows

TIED_WITHIN = 1e-8  # relative
TIED_STEPS = 1 << 26  # the same, in steps between neighbouring floats


class Ordering(NamedTuple):
    """numpy sorts whole numbers three times as fast as it finds their order.

    So a key is the bits of a time, with the lowest given over to a mark for censoring and, below it, the row's number.
    Events then come before the censored of the same time, who are still at risk.
    """

    keys: Array
    mark: int
    """The bit that marks censoring."""
    starts: Array
    """Where each stratum begins, and then the end; shaped (replicates or 1, strata + 1)."""


@part
def row_of(key: int, mark: int) -> int:
    return key & (mark - 1)


@part
def is_event(key: int, mark: int) -> bool:
    return key & mark == 0


@part
def own_row(values: Array, replicate: int) -> Array:
    """Of an array in which one row may stand for every replicate."""
    return values[min(replicate, len(values) - 1)]


@elementwise(float)
def _keys(time: Lanes, event: Lanes, row: Lanes, mark: Lanes) -> Lanes:
    spared = as_words(2.0 * mark - 1.0)
    return with_bits((bits_of(abs(time)) | spared) - spared + as_words(where(event, row, row + mark)))


@Loop
def _group_by_stratum(keys: Array, mark: int, strata: Array, starts: Array, places: Array, out: Array) -> None:
    """A counting sort, which keeps the order of time."""
    for replicate in range(len(keys)):
        codes, own = own_row(strata, replicate), starts[replicate]
        for row in range(len(codes)):
            own[codes[row] + 1] += 1
        for stratum in range(len(places)):
            places[stratum] = own[stratum]
            own[stratum + 1] += own[stratum]
        for row in range(len(codes)):
            stratum = codes[row_of(keys[replicate, row], mark)]
            out[replicate, places[stratum]] = keys[replicate, row]
            places[stratum] += 1


@Loop
def _set_latest_aside(keys: Array, latest: Array, mark: int, aside: Array, earlier: Array) -> None:
    """Those who share a replicate's greatest key but for their rows go last, where they stand in order already."""
    count = keys.shape[1]
    for replicate in range(len(keys)):
        own, front = keys[replicate], 0
        for place in range(count):
            key = own[place]
            own[front], aside[place - front] = key, key
            front += key < latest[replicate] & -mark
        for place in range(front, count):
            own[place] = aside[place - front]
        earlier[replicate] = front


def _sorted(keys: Array, mark: int) -> Array:
    """Where a study ends on one day for all, most rows may be censored together, and need no sorting."""
    as_integers = keys.view(np.int64)
    if not worth_compiling(keys.size) or np.mean(as_integers[0] >= as_integers[0].max() & -mark) < 0.4:
        sort_rows(keys)
        return as_integers
    earlier = np.empty(len(keys), np.int64)
    _set_latest_aside(as_integers, row_maxima(keys).view(np.int64), mark, np.empty(keys.shape[1], np.int64), earlier)
    front = keys[:, : earlier.max()].copy()
    sort_rows(front)
    keys[:, : earlier.max()] = front
    return as_integers


def put_in_order(time: Array, event: Array, strata: Array | None) -> Ordering:
    rows = time.shape[1]
    mark = 1 << (rows - 1).bit_length()
    keys = _keys(time, event, np.arange(float(rows)), mark)
    keys = _sorted(keys, mark)
    if strata is None:
        return Ordering(keys, mark, np.array([[0, rows]]))
    count, grouped = int(strata.max()) + 1, np.empty_like(keys)
    starts = np.zeros((len(keys), count + 1), np.int64)
    _group_by_stratum(keys, mark, contiguous(strata, np.int64), starts, np.zeros(count, np.int64), grouped)
    return Ordering(grouped, mark, starts)
