"""Rows in order of time within strata: one sort, on which Kaplan-Meier, the log-rank test and Cox's model all stand."""

from typing import NamedTuple

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.compiled.elementwise import elementwise
from riskset.engine.compiled.lanes import Lanes, bits_of, with_bits
from riskset.engine.compiled.loops import Loop, part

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
    # Beside 2^52, a whole number stands in the lowest bits.
    spared, carried = bits_of(2.0 * mark - 1.0 + 2.0**52) << 12, bits_of(row + mark * (1.0 - event) + 2.0**52) << 12
    return with_bits((bits_of(abs(time)) | (spared >> 12)) ^ ((spared ^ carried) >> 12))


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


def put_in_order(time: Array, event: Array, strata: Array | None) -> Ordering:
    rows = time.shape[1]
    mark = 1 << (rows - 1).bit_length()
    keys = _keys(time, event, np.arange(float(rows)), mark).view(np.int64)
    keys.sort(axis=1)
    if strata is None:
        return Ordering(keys, mark, np.array([[0, rows]]))
    count, grouped = int(strata.max()) + 1, np.empty_like(keys)
    starts = np.zeros((len(keys), count + 1), np.int64)
    _group_by_stratum(keys, mark, np.require(strata, np.int64, "CW"), starts, np.zeros(count, np.int64), grouped)
    return Ordering(grouped, mark, starts)
