"""Lanes: a few rows that a processor works on at once. Here each operation is given its meaning in numpy.

Compiled, a loop over lanes needs no luck with the vectoriser, and sums its rows in one order on every machine.
Interpreted, lanes are as wide as the data, so the same loop goes round once, at numpy's speed.

They take arithmetic and comparisons; a comparison gives 1 or 0 in each lane. A number stands for itself in every lane.
"""

from typing import Any, TypeAlias

import numpy as np

from riskset.engine.arrays import Array

COMPILED_WIDTH = 8
Lanes: TypeAlias = Any
"""Of floats."""
Words: TypeAlias = Any
"""Of unsigned 64-bit integers, which wrap."""


def width() -> int:
    """The step of a loop over lanes."""
    return 1 << 40


def load(values: Array, start: int, stop: int) -> Lanes:
    """From `start` on, of floats or booleans. Lanes at `stop` or beyond hold 1, for which most formulas are finite."""
    return values[start:stop].astype(float)


def load_words(values: Array, start: int, stop: int) -> Words:
    """Streamed, as below."""
    return values[start:stop].view(np.uint64)


def store(values: Array, start: int, stop: int, lanes: Lanes) -> None:
    values[start:stop] = lanes


def load_streamed(values: Array, start: int, stop: int) -> Lanes:
    """`load` from an array that is too large for the cache. What comes later in it is sent for meanwhile."""
    return load(values, start, stop)


def store_streamed(values: Array, start: int, stop: int, lanes: Lanes) -> None:
    store(values, start, stop, lanes)


def add_product(sums: Lanes, left: Lanes, right: Lanes, count: int) -> Lanes:
    """In the first `count` lanes alone, whatever the others hold. Only the `total` of the result has a meaning."""
    return sums + np.multiply(left, right).sum()


def in_first(count: int) -> Lanes:
    """Marks the lanes that hold a row."""
    return np.ones(count)


def spread(number: float) -> Lanes:
    return np.float64(number)


def first_lane(lanes: Lanes) -> float:
    return lanes.flat[0]


def last_lane(lanes: Lanes) -> float:
    return lanes.flat[-1]


def total(lanes: Lanes) -> float:
    return lanes.sum()


def greatest(lanes: Lanes) -> float:
    return np.max(lanes)


def swapped(lanes: Lanes, bits: int) -> Lanes:
    """Each lane trades places with the one whose number differs from its own in these bits."""
    return lanes[np.arange(len(lanes)) ^ bits]


def sums_so_far(lanes: Lanes) -> Lanes:
    return lanes.cumsum()


def products_so_far(lanes: Lanes) -> Lanes:
    return lanes.cumprod()


def sums_from_here(lanes: Lanes, count: int) -> Lanes:
    """Each lane's sum with those after it, among the first `count`."""
    return lanes[::-1].cumsum()[::-1]


def first_marked(marks: Lanes) -> int:
    """Its place, or the number of lanes if there is none."""
    return int(np.argmax(marks)) if np.any(marks) else width()


def any_of(marks: Lanes) -> bool:
    return bool(np.asarray(marks).any())


def where(marks: Lanes, chosen: Lanes, otherwise: Lanes) -> Lanes:
    return np.where(marks, chosen, otherwise)


def multiply_add(left: Lanes, right: Lanes, addend: Lanes) -> Lanes:
    """With one rounding, where the processor can."""
    return left * right + addend


def polynomial(coefficients: tuple[float, ...], x: Lanes) -> Lanes:
    """The highest power comes first."""
    return np.polyval(coefficients, x)


def square_root(x: Lanes) -> Lanes:
    return np.sqrt(x)


def floor(x: Lanes) -> Lanes:
    return np.floor(x)


def counting(start: int, stop: int) -> Words:
    return np.arange(start, stop, dtype=np.uint64)


def bits_of(x: Lanes) -> Words:
    return np.asarray(x, float).view(np.uint64)


def with_bits(words: Words) -> Lanes:
    return words.view(float)


def address_of(values: Array) -> int:
    return values.ctypes.data


# These exist only in compiled code, where generated functions are passed addresses.


def floats_at(address: int) -> Array:
    raise TypeError("Only compiled code reads an address.")


def booleans_at(address: int) -> Array:
    raise TypeError("Only compiled code reads an address.")


def integers_at(address: int) -> Array:
    raise TypeError("Only compiled code reads an address.")


def call_at(address: int, arguments: tuple[int, ...]) -> None:
    raise TypeError("Only compiled code calls an address.")
