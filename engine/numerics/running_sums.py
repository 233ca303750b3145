"""Cumulative sums and products along the last axis. numpy's are slow, as each step waits for the one before."""

import numpy as np

from riskset.engine.arrays import Array, contiguous
from riskset.engine.compiled.lanes import last_lane, load, products_so_far, store, width
from riskset.engine.compiled.loops import Loop, worth_compiling
from riskset.engine.compiled.parts import part
from riskset.engine.compiled.sums import sum_backwards, sum_forwards


@part
def multiply_forwards(values: Array, count: int, out: Array) -> None:
    carried = 1.0
    for row in range(0, count, width()):
        products = products_so_far(load(values, row, count))
        store(out, row, count, products * carried)
        carried *= last_lane(products)


@Loop
def _sum_rows(values: Array, backwards: bool, out: Array) -> None:
    for index in range(len(values)):
        if backwards:
            sum_backwards(values[index], 0, values.shape[1], out[index])
        else:
            sum_forwards(values[index], 0, values.shape[1], out[index])


def _as_rows(values: Array) -> Array:
    return contiguous(values).reshape(-1, values.shape[-1])


def running_sums(values: Array, backwards: bool = False) -> Array:
    if not worth_compiling(values.size):
        return values[..., ::-1].cumsum(-1, float)[..., ::-1] if backwards else values.cumsum(-1, float)
    sums = np.empty(values.shape)
    _sum_rows(_as_rows(values), backwards, _as_rows(sums))
    return sums


@Loop
def _multiply_rows(values: Array, out: Array) -> None:
    for index in range(len(values)):
        multiply_forwards(values[index], values.shape[1], out[index])


def running_products(values: Array) -> Array:
    products = np.empty(values.shape)
    _multiply_rows(_as_rows(values), _as_rows(products))
    return products
