"""Cumulative sums along the last axis, faster than numpy's, whose every addition waits for the one before."""

import numpy as np

from riskset.engine.arrays import Array

_RUN = 16
_FORWARDS = np.triu(np.ones((_RUN, _RUN)))
_BACKWARDS = _FORWARDS.T.copy()


def running_sums(values: Array, backwards: bool = False) -> Array:
    """Of finite values. Short runs are summed by one matrix product, once each has the total of those before it."""
    width = values.shape[-1]
    if values.dtype == bool:
        values = values.astype(np.int64)  # whole numbers add without that wait
    if values.dtype != float or values.size < 4096 or width < 2 * _RUN:
        return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1] if backwards else np.cumsum(values, axis=-1)
    padded = np.empty((*values.shape[:-1], width + -width % _RUN))
    padded[..., :width], padded[..., width:] = values, 0
    runs = padded.reshape(-1, _RUN)
    totals = (runs @ np.ones(_RUN)).reshape(*values.shape[:-1], -1)
    if backwards:
        padded[..., _RUN - 1 : -1 : _RUN] += np.cumsum(totals[..., :0:-1], axis=-1)[..., ::-1]
    else:
        padded[..., _RUN::_RUN] += np.cumsum(totals[..., :-1], axis=-1)
    return (runs @ (_BACKWARDS if backwards else _FORWARDS)).reshape(padded.shape)[..., :width]
