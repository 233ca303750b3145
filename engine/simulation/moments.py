"""Sums of powers, kept as exact decimals: they add up to the same bits in any order, and cancel without loss."""

import math
from collections.abc import Sequence
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, Context, Decimal, localcontext
from typing import TypeAlias

import numpy as np

from riskset.engine.arrays import Array

Sums: TypeAlias = list[str]
"""The count, the sum, the sum of squares and so on."""

_EXACT = Context(prec=MAX_PREC, Emax=MAX_EMAX, Emin=MIN_EMIN)
_ROUNDED = Context(prec=30, Emax=MAX_EMAX, Emin=MIN_EMIN)


def power_sums(values: Array, order: int) -> list[Sums]:
    """Of the finite values in each row."""
    known = np.isfinite(values)
    counts = np.count_nonzero(known, axis=1)
    values = np.where(known, values, 0.0)
    # A power of two scales without rounding, and keeps the fourth power of a wild estimate finite.
    scales = np.ldexp(1.0, np.frexp(np.abs(values).max(axis=1))[1] - 1)
    values /= scales[:, None]
    centres = values.sum(axis=1) / np.maximum(counts, 1)
    deviations = (values - centres[:, None]) * known
    squares = deviations * deviations
    central = [counts, deviations.sum(axis=1), squares.sum(axis=1)]
    central += [np.vecdot(squares, deviations), np.vecdot(squares, squares)] if order > 2 else []
    rows = []
    with localcontext(_EXACT):
        for row in np.array([scales, centres, *central]).T.tolist():
            scale, centre, *sums = (Decimal(repr(value)) for value in row)
            rows.append([str((total * scale**power).normalize()) for power, total in enumerate(_shifted(sums, centre))])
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
