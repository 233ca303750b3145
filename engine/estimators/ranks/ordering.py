"""Rows in order of time within strata: one sort, on which Kaplan-Meier, the log-rank test and Cox's model all stand."""

from typing import NamedTuple

import numpy as np

from riskset.engine.arrays import Array, contiguous
from riskset.engine.compiled.elementary import at_least
from riskset.engine.compiled.lanes import (
    Lanes,
    Words,
    add_product,
    bits_of,
    counting,
    first_lane,
    greatest,
    in_first,
    load,
    load_streamed,
    spread,
    store,
    store_streamed,
    total,
    where,
    width,
    with_bits,
)
from riskset.engine.compiled.loops import Loop, worth_compiling
from riskset.engine.compiled.parts import part
from riskset.engine.numerics.sorting import LONGEST, sort_into, table_for

TIED_WITHIN = 1e-8  # relative
TIED_STEPS = 1 << 26  # the same, in steps between neighbouring floats
_ALL_BITS = (1 << 63) - 1
_TRIED = 64  # rows, to judge how many share the last time


class Ordering(NamedTuple):
    """Sorting numbers is several times as fast as finding their order.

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


@part
def _key(time: Lanes, event: Lanes, row: Words, mark: int) -> Lanes:
    """As a float, which is in the same order as the whole number."""
    cleared = bits_of(abs(time)) & (_ALL_BITS - 2 * mark + 1)
    return where(event, with_bits(cleared | row), with_bits(cleared | row | mark))


@Loop
def _fill_keys(time: Array, event: Array, mark: int, keys: Array) -> None:
    count = keys.shape[1]
    for replicate in range(len(keys)):
        for row in range(0, count, width()):
            seen = load_streamed(time[replicate], row, count), load_streamed(event[replicate], row, count)
            store_streamed(keys[replicate], row, count, _key(seen[0], seen[1], counting(row, count), mark))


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


@part
def _set_latest_aside(table: Array, count: int, latest: float, keys: Array) -> int:
    """Those from `latest` on go to the end of the keys, in order as they are. Returns how many are left."""
    left = 0
    for place in range(count):
        key = table[place]
        table[left], keys[place - left] = key, key
        left += key < latest
    for stop in range(count - left, 0, -width()):
        start = max(stop - width(), 0)
        store(keys[left:], start, stop, load(keys, start, stop))
    return left


@Loop
def _fill_sorted_keys(time: Array, event: Array, mark: int, table: Array, keys: Array) -> None:
    count = keys.shape[1]
    for replicate in range(len(keys)):
        top, at_top = spread(0.0), spread(0.0)
        for row in range(0, count, width()):
            seen = load_streamed(time[replicate], row, count), load_streamed(event[replicate], row, count)
            key = _key(seen[0], seen[1], counting(row, count), mark)
            store(table, row, count, key)
            top = at_least(top, where(in_first(count - row), key, 0.0))
        # Where a study ends on one day for all, most rows may be censored together, and need no sorting.
        latest = first_lane(with_bits(bits_of(spread(greatest(top))) & (_ALL_BITS - mark + 1)))
        tried = min(count, _TRIED)
        for row in range(0, tried, width()):
            at_top = add_product(at_top, load(table, row, tried) >= latest, 1.0, tried - row)
        left = _set_latest_aside(table, count, latest, keys[replicate]) if total(at_top) > tried / 2 else count
        sort_into(keys[replicate], table, left)


def _sorted_keys(time: Array, event: Array, mark: int) -> Array:
    keys, count = np.empty(time.shape), time.shape[1]
    if worth_compiling(keys.size) and count <= LONGEST:
        _fill_sorted_keys.compiled(time, event, mark, table_for(count), keys)
    else:
        _fill_keys(time, event, mark, keys)
        keys.view(np.int64).sort(axis=1)
    return keys.view(np.int64)


def put_in_order(time: Array, event: Array, strata: Array | None) -> Ordering:
    rows = time.shape[1]
    mark = 1 << (rows - 1).bit_length()
    time, event = np.broadcast_arrays(time, event) if time.shape != event.shape else (time, event)
    keys = _sorted_keys(contiguous(time), contiguous(event, bool), mark)
    if strata is None:
        return Ordering(keys, mark, np.array([[0, rows]]))
    count, grouped = int(strata.max()) + 1, np.empty_like(keys)
    starts = np.zeros((len(keys), count + 1), np.int64)
    _group_by_stratum(keys, mark, contiguous(strata, np.int64), starts, np.zeros(count, np.int64), grouped)
    return Ordering(grouped, mark, starts)
