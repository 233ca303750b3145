"""Steele, Lea and Flood's SplitMix64. Each number follows from its place alone, so many are made at once."""

from typing import Any

import numpy as np

from riskset.engine.arrays import Array
from riskset.engine.compiled.elementary import log_of_normal
from riskset.engine.compiled.lanes import Lanes, Words, counting, store, width, with_bits
from riskset.engine.compiled.loops import Loop, part
from riskset.engine.compiled.normal import ndtri

_GOLDEN, _FIRST_MIX, _SECOND_MIX = map(np.uint64, (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB))
_UNIFORM, _EXPONENTIAL, _NORMAL = range(3)


@part
def split_mix(key: np.uint64, places: Words) -> Words:
    z = places * _GOLDEN + key
    z = (z ^ (z >> 30)) * _FIRST_MIX
    z = (z ^ (z >> 27)) * _SECOND_MIX
    return z ^ (z >> 31)


@part
def _variates(law: int, key: np.uint64, places: Words) -> Lanes:
    # The middle of one of 2^52 equal steps, and so never 0 or 1.
    uniform = with_bits((split_mix(key, places) >> 12) | (1023 << 52)) - (1 - 2.0**-53)
    if law == _EXPONENTIAL:
        return -log_of_normal(uniform)
    return ndtri(uniform) if law == _NORMAL else uniform


@Loop
def _fill(out: Array, law: int, key: np.uint64, first: int) -> None:
    for start in range(0, len(out), width()):
        store(out, start, len(out), _variates(law, key, counting(first + start, first + len(out))))


class Stream(np.random.Generator):
    """numpy's generator, with its three common laws made by SplitMix64 and the inverse distribution function."""

    def __init__(self, key: bytes) -> None:
        super().__init__(np.random.SFC64(np.random.SeedSequence(np.frombuffer(key, "<u4"))))
        self._key, self._used = np.uint64(int.from_bytes(key[:8], "little")), 0

    def _next(self, law: int, size: Any) -> Array:
        out = np.empty(size)
        _fill(out.reshape(-1), law, self._key, self._used + 1)
        self._used += out.size
        return out

    def random(self, size: Any) -> Array:  # type: ignore[override]
        return self._next(_UNIFORM, size)

    def standard_exponential(self, size: Any) -> Array:  # type: ignore[override]
        return self._next(_EXPONENTIAL, size)

    def standard_normal(self, size: Any) -> Array:  # type: ignore[override]
        return self._next(_NORMAL, size)

    def normal(self, loc: float, scale: float, size: Any) -> Array:  # type: ignore[override]
        values = self.standard_normal(size)
        return values if (loc, scale) == (0, 1) else loc + scale * values
