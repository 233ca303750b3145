"""Cumulative sums along the last axis, faster than numpy's, whose every addition waits for the one before."""

import numpy as np

from riskset.engine.arrays import Array

_RUN = 16
_FORWARDS = np.triu(np.ones((_RUN, _RUN)))
_BACKWARDS = _FORWARDS.T.copy()
_TILE = 32_768


def running_sums(values: Array, backwards: bool = False) -> Array:
    """Of finite values. Short runs are summed by one matrix product, once each has the total of those before it."""
    width = values.shape[-1]
    if values.dtype == bool:
        counts = values.astype(np.int32)  # whole numbers add without that wait
        in_order = counts[..., ::-1] if backwards else counts
        np.cumsum(in_order, axis=-1, out=in_order)
        return counts
    if values.dtype != float or values.size < 4096 or width < 2 * _RUN:
        return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1] if backwards else np.cumsum(values, axis=-1)
    rows, padded = values.reshape(-1, width), width + -width % _RUN
    sums, height = np.empty((len(rows), padded)), max(1, _TILE // padded)
    for top in range(0, len(rows), height):
        carry = np.zeros(len(rows[top : top + height]))
        for left in range(0, padded, _TILE)[:: -1 if backwards else 1]:
            tile = np.s_[top : top + height, left : left + _TILE]
            carry = _sum_tile(rows[tile], carry, backwards, sums[tile])
    return sums.reshape(*values.shape[:-1], padded)[..., :width]


def _sum_tile(values: Array, carry: Array, backwards: bool, out: Array) -> Array:
    """Returns each row's total so far, for the next tile."""
    tile, width = np.empty(out.shape), values.shape[1]
    tile[:, :width], tile[:, width:] = values, 0
    tile[:, -1 if backwards else 0] += carry
    runs = tile.reshape(-1, _RUN)
    totals = (runs @ np.ones(_RUN)).reshape(len(tile), -1)
    if backwards:
        tile[:, _RUN - 1 : -1 : _RUN] += np.cumsum(totals[:, :0:-1], axis=1)[:, ::-1]
    else:
        tile[:, _RUN::_RUN] += np.cumsum(totals[:, :-1], axis=1)
    np.matmul(runs, _BACKWARDS if backwards else _FORWARDS, out=out.reshape(-1, _RUN))
    return out[:, 0 if backwards else -1]
