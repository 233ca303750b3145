"""Steele, Lea and Flood's SplitMix64. Each number follows from its place alone, so many are made at once."""

from functools import cached_property
from typing import Any

import numpy as np

from riskset.engine.arrays import Array, Value
from riskset.engine.compiled.elementary import log_of_normal
from riskset.engine.compiled.lanes import Lanes, Words, counting, multiply_add, store_streamed, width, with_bits
from riskset.engine.compiled.loops import Loop
from riskset.engine.compiled.normal import ndtri
from riskset.engine.compiled.parts import part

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
def _fill(
    out: Array, left: int, right: int, law: int, key: np.uint64, first: int, location: float, scale: float
) -> None:
    """The columns from `left` to `right`, line by line."""
    count = right - left
    for line in range(len(out)):
        place = first + line * count
        for start in range(0, count, width()):
            variates = _variates(law, key, counting(place + start, place + count))
            store_streamed(out[line][left:], start, count, multiply_add(variates, scale, location))


class Stream:
    """A generator with numpy's methods. The common laws come from SplitMix64, by the inverse distribution function."""

    def __init__(self, key: bytes) -> None:
        self._key, self._used = key, 0

    def _next(self, law: int, location: Value, scale: Value, size: Any) -> Array:
        if np.ndim(location) or np.ndim(scale):
            return location + scale * self._next(law, 0.0, 1.0, size)
        out = np.empty(size)
        self._into(out.reshape(1, -1), slice(0, out.size), law, location, scale)
        return out

    def _into(self, out: Array, columns: slice, law: int, location: float, scale: float) -> None:
        key = np.frombuffer(self._key, "<u8")[0]
        _fill(out, columns.start, columns.stop, law, key, self._used + 1, float(location), float(scale))
        self._used += len(out) * (columns.stop - columns.start)

    def exponential_into(self, out: Array, columns: slice, scale: float) -> None:
        """The numbers that `exponential` would give, with no array in between."""
        self._into(out, columns, _EXPONENTIAL, 0.0, scale)

    def uniform(self, low: Value, high: Value, size: Any) -> Array:
        return self._next(_UNIFORM, low, high - low, size)

    def exponential(self, scale: Value, size: Any) -> Array:
        return self._next(_EXPONENTIAL, 0.0, scale, size)

    def normal(self, mean: Value, sd: Value, size: Any) -> Array:
        return self._next(_NORMAL, mean, sd, size)

    def random(self, size: Any) -> Array:
        return self.uniform(0.0, 1.0, size)

    def standard_exponential(self, size: Any) -> Array:
        return self.exponential(1.0, size)

    def standard_normal(self, size: Any) -> Array:
        return self.normal(0.0, 1.0, size)

    @cached_property
    def _other_laws(self) -> np.random.Generator:
        return np.random.Generator(np.random.SFC64(np.random.SeedSequence(np.frombuffer(self._key, "<u4"))))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._other_laws, name)
