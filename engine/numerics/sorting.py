"""Batcher's bitonic sorting network, for compiled loops. On a few thousand values it is faster than numpy's sort.

Each lane is sorted down a table of eight columns, and the columns are then merged. So nearly every comparison is
between two whole lines of the table, and few are between lanes.
"""

import math

from riskset.engine.arrays import Array, aligned
from riskset.engine.compiled.elementary import as_floats, at_least, at_most
from riskset.engine.compiled.lanes import COMPILED_WIDTH, Lanes, counting, load, store, swapped, where
from riskset.engine.compiled.parts import out_of_line, part

LONGEST = 8192
_STEP = COMPILED_WIDTH
_FEWEST_LINES = 4


def table_for(count: int) -> Array:
    return aligned(1, max(1 << (count - 1).bit_length(), _FEWEST_LINES * _STEP))[0]


@part
def _line(table: Array, line: int) -> Lanes:
    return load(table, _STEP * line, _STEP * line + _STEP)


@part
def _put(table: Array, line: int, lanes: Lanes) -> None:
    store(table, _STEP * line, _STEP * line + _STEP, lanes)


@part
def _in_order(first: Lanes, second: Lanes) -> tuple[Lanes, Lanes]:
    return at_most(first, second), at_least(second, first)


@part
def _put_in_order(table: Array, line: int, gap: int, first: Lanes, second: Lanes) -> None:
    low, high = _in_order(first, second)
    _put(table, line, low)
    _put(table, line + gap, high)


@out_of_line
def _settle(table: Array, lines: int, gap: int) -> None:
    """Compares lines that are `gap` apart, then half of that, and so on. Two rounds share a pass, to spare stores."""
    while gap > 1:
        half = gap >> 1
        for index in range(lines >> 2):
            line = (index & -half) << 2 | index & (half - 1)
            a, c = _in_order(_line(table, line), _line(table, line + gap))
            b, d = _in_order(_line(table, line + half), _line(table, line + gap + half))
            _put_in_order(table, line, half, a, b)
            _put_in_order(table, line + gap, half, c, d)
        gap >>= 2
    for line in range(0, lines * gap, 2):
        _put_in_order(table, line, 1, _line(table, line), _line(table, line + 1))


@part
def _sort_columns(table: Array, lines: int) -> None:
    _settle(table, lines, 1)
    half = 1
    while 4 * half <= lines:
        # Two sorted runs of 2 * half lines merge. The first round compares each line with its mirror image.
        for index in range(lines >> 2):
            line = (index & -half) << 2 | index & (half - 1)
            mirror = line ^ (4 * half - 1)
            a, d = _in_order(_line(table, line), _line(table, mirror))
            b, c = _in_order(_line(table, line + half), _line(table, mirror - half))
            _put_in_order(table, line, half, a, b)
            _put_in_order(table, mirror - half, half, c, d)
        _settle(table, lines, half >> 1)
        half *= 2


@part
def _is_later(bit: int) -> Lanes:
    return as_floats(counting(0, _STEP) & bit)


@part
def _among_lanes(lanes: Lanes, bit: int) -> Lanes:
    low, high = at_most(lanes, swapped(lanes, bit)), at_least(lanes, swapped(lanes, bit))
    return where(_is_later(bit), high, low)


@part
def _merge_columns(table: Array, lines: int, bit: int) -> None:
    """Of sorted runs that are `bit` columns long, in pairs."""
    for line in range(lines >> 1):
        low, high = _in_order(_line(table, line), swapped(_line(table, lines - 1 - line), 2 * bit - 1))
        own, mirror = where(_is_later(bit), high, low), swapped(where(_is_later(bit), low, high), 2 * bit - 1)
        if bit > 2:
            own, mirror = _among_lanes(own, 2), _among_lanes(mirror, 2)
        if bit > 1:
            own, mirror = _among_lanes(own, 1), _among_lanes(mirror, 1)
        _put(table, line, own)
        _put(table, lines - 1 - line, mirror)
    _settle(table, lines, lines >> 1)


@out_of_line
def sort_into(out: Array, table: Array, count: int) -> None:
    """The first `count` values of a `table_for` them, none of them NaN. The table is used up."""
    lines = _FEWEST_LINES
    while lines * _STEP < count:
        lines *= 2
    for place in range(count, lines * _STEP, _STEP):
        store(table, place, lines * _STEP, math.inf)
    _sort_columns(table, lines)
    _merge_columns(table, lines, 1)
    _merge_columns(table, lines, 2)
    _merge_columns(table, lines, 4)
    for column in range(_STEP):
        first = column * lines
        for line in range(min(lines, count - first)):
            out[first + line] = table[_STEP * line + column]
