"""Sums over a stretch of rows, for compiled loops."""

from riskset.engine.arrays import Array
from riskset.engine.compiled.lanes import (
    add_product,
    first_lane,
    last_lane,
    load,
    load_streamed,
    multiply_add,
    spread,
    store,
    sums_from_here,
    sums_so_far,
    total,
    width,
)
from riskset.engine.compiled.parts import part


@part
def dot(left: Array, right: Array, count: int) -> float:
    """Of the first `count` values. Two sums take turns, as each addition must wait for the one before."""
    even, odd, step = spread(0.0), spread(0.0), width()
    whole = count - count % (2 * step)
    for row in range(0, whole, 2 * step):
        later = row + step
        even = multiply_add(load(left, row, later), load(right, row, later), even)
        odd = multiply_add(load(left, later, later + step), load(right, later, later + step), odd)
    for row in range(whole, count, step):
        even = add_product(even, load(left, row, count), load(right, row, count), count - row)
    return total(even + odd)


@part
def sum_of(values: Array) -> float:
    sums = spread(0.0)
    for row in range(0, len(values), width()):
        sums = add_product(sums, load(values, row, len(values)), 1.0, len(values) - row)
    return total(sums)


@part
def multiply(left: Array, right: Array, count: int, out: Array) -> None:
    for row in range(0, count, width()):
        store(out, row, count, load(left, row, count) * load(right, row, count))


@part
def linear_predictor(coefficients: Array, design: Array, first: int, count: int, out: Array) -> None:
    """Of `count` rows from `first` on; `design` is (terms, rows)."""
    for row in range(0, count, width()):
        effect = spread(0.0)
        for term in range(len(design)):
            effect = multiply_add(load_streamed(design[term], first + row, first + count), coefficients[term], effect)
        store(out, row, count, effect)


@part
def sum_forwards(values: Array, start: int, stop: int, out: Array) -> None:
    """Each row's sum with those before it."""
    carried = 0.0
    for row in range(start, stop, width()):
        sums = sums_so_far(load(values, row, stop))
        store(out, row, stop, sums + carried)
        carried += last_lane(sums)


@part
def sum_backwards(values: Array, start: int, stop: int, out: Array) -> None:
    """Each row's sum with those after it."""
    carried = 0.0
    for row in range(start + (stop - start - 1) // width() * width(), start - 1, -width()):
        sums = sums_from_here(load(values, row, stop), stop - row)
        store(out, row, stop, sums + carried)
        carried += first_lane(sums)
