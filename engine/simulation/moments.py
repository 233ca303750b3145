"""Sums of powers, kept as exact decimals: they add up to the same bits in any order, and cancel without loss."""

import math
from collections.abc import Sequence
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, Context, Decimal, localcontext
from typing import TypeAlias

import numpy as np

from riskset.engine.arrays import Array, contiguous
from riskset.engine.compiled.elementary import at_least
from riskset.engine.compiled.lanes import (
    Lanes,
    bits_of,
    first_lane,
    greatest,
    in_first,
    load,
    spread,
    total,
    where,
    width,
    with_bits,
)
from riskset.engine.compiled.loops import Loop
from riskset.engine.compiled.parts import part

Sums: TypeAlias = list[str]
"""The count, the sum, the sum of squares and so on."""

_EXACT = Context(prec=MAX_PREC, Emax=MAX_EMAX, Emin=MIN_EMIN)
_ROUNDED = Context(prec=30, Emax=MAX_EMAX, Emin=MIN_EMIN)


@part
def _finite(values: Array, row: int) -> tuple[Lanes, Lanes]:
    """Which are finite, and their values, with 0 for the others."""
    lanes = load(values, row, len(values))
    known = where(abs(lanes) < math.inf, in_first(len(values) - row), 0.0)
    return known, where(known, lanes, 0.0)


@Loop
def _central_sums(values: Array, out: Array) -> None:
    """For each row: a scale, a centre in its units, and the sums of the deviations' powers from 0 to 4."""
    count = values.shape[1]
    for index in range(len(values)):
        largest, known_count = spread(0.0), spread(0.0)
        for row in range(0, count, width()):
            known, lanes = _finite(values[index], row)
            largest, known_count = at_least(largest, abs(lanes)), known_count + known
        # A power of two scales without rounding, and keeps the fourth power of a wild estimate finite.
        scale = first_lane(with_bits(bits_of(spread(max(greatest(largest), 1e-300))) >> 52 << 52))
        firsts = spread(0.0)
        for row in range(0, count, width()):
            firsts += _finite(values[index], row)[1] * (1 / scale)
        centre = total(firsts) / max(total(known_count), 1.0)
        firsts, seconds, thirds, fourths = spread(0.0), spread(0.0), spread(0.0), spread(0.0)
        for row in range(0, count, width()):
            known, lanes = _finite(values[index], row)
            deviation = (lanes * (1 / scale) - centre) * known
            square = deviation * deviation
            firsts, seconds = firsts + deviation, seconds + square
            thirds, fourths = thirds + square * deviation, fourths + square * square
        sums = out[index]
        sums[0], sums[1], sums[2], sums[3] = (
            scale if greatest(largest) else 1.0,
            centre,
            total(known_count),
            total(firsts),
        )
        sums[4], sums[5], sums[6] = total(seconds), total(thirds), total(fourths)


def power_sums(values: Array, order: int) -> list[Sums]:
    """Of the finite values in each row."""
    central = np.empty((len(values), 7))
    _central_sums(contiguous(values), central)
    rows = []
    with localcontext(_EXACT):
        for row in central[:, : order + 3].tolist():
            scale, centre, *sums = (Decimal(repr(value)) for value in row)
            rows.append(
                [str((summed * scale**power).normalize()) for power, summed in enumerate(_shifted(sums, centre))]
            )
    return rows


def added(left: Sums, right: Sums) -> Sums:
    return [
        str(_EXACT.add(Decimal(one), Decimal(other)).normalize(_EXACT)) for one, other in zip(left, right, strict=True)
    ]


def _shifted(sums: Sequence[Decimal], by: Decimal) -> list[Decimal]:
    """The sums of the powers of x + by, from those of x."""
    shifted = list(sums)
    for first in range(1, len(sums)):
        for power in range(len(sums) - 1, first - 1, -1):
            shifted[power] += by * shifted[power - 1]
    return shifted


class Moments:
    def __init__(self, sums: Sums) -> None:
        self._sums = [Decimal(total) for total in sums]
        self.count = int(self._sums[0])

    @property
    def mean(self) -> float:
        return float(_ROUNDED.divide(self._sums[1], self.count)) if self.count else math.nan

    @property
    def sd(self) -> float:
        return _sd(*self._sums[:3])

    @property
    def mean_mcse(self) -> float:
        return self.sd / math.sqrt(self.count) if self.count else math.nan

    def squared_errors(self, truth: float) -> "Moments":
        with localcontext(_EXACT):
            return Moments([str(total) for total in _shifted(self._sums, -Decimal(repr(truth)))[::2]])


def _sd(count: Decimal, total: Decimal, squares: Decimal) -> float:
    if count < 2:
        return math.nan
    with localcontext(_EXACT):
        spread = max(count * squares - total * total, Decimal(0))
    return float(_ROUNDED.divide(spread, _EXACT.multiply(count, count - 1)).sqrt(_ROUNDED))
