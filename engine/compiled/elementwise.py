"""A formula on lanes, applied to whole arrays in one pass and with no array in between."""

from collections.abc import Callable, Sequence
from functools import cache, update_wrapper
from typing import Any

import numpy as np

from riskset.engine.arrays import Array, Value
from riskset.engine.compiled import lanes
from riskset.engine.compiled.loops import worth_compiling
from riskset.engine.compiled.parts import part


class Elementwise:
    """Its arguments are numbers, or arrays of floats or booleans that broadcast together."""

    def __init__(self, formula: Callable[..., Any], results: tuple[type, ...]) -> None:
        self.formula, self._results = part(formula), results
        update_wrapper(self, formula)

    def __call__(self, *arguments: Value, out: Sequence[Array] = ()) -> Any:
        """Each of `out` may be an argument, or some columns of a larger array."""
        arrays = [np.asarray(argument) for argument in arguments]
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
        results: list[Array] = [*out] or [np.empty(shape, kind) for kind in self._results]
        if len(shape) <= 2 and results[0].size > 1 and worth_compiling(results[0].size):
            self._run([*map(_as_rows, arrays)], [*map(_as_rows, results)])
        else:
            with np.errstate(all="ignore"):
                found = self.formula(*(array.astype(float, copy=False) for array in arrays))
            for result, values in zip(results, found if len(results) > 1 else [found], strict=True):
                result[...] = values
        return results[0] if len(results) == 1 else tuple(results)

    def _run(self, arrays: list[Array], results: list[Array]) -> None:
        shape = results[0].shape
        if all(array.size == 1 or (array.shape == shape and array.flags.c_contiguous) for array in (*arrays, *results)):
            arrays, results = ([array.reshape(1, -1) for array in part] for part in (arrays, results))
        kinds = tuple((array.dtype == bool, array.shape[1] > 1) for array in arrays)
        places = np.array([(a.ctypes.data, a.strides[0] * (len(a) > 1)) for a in (*arrays, *results)])
        _compiled(self.formula, kinds, self._results).ctypes(places.ctypes.data, *results[0].shape)


def elementwise(*results: type) -> Callable[[Callable[..., Any]], Elementwise]:
    """Name the type of each result: float or bool."""
    return lambda formula: Elementwise(formula, results)


def _as_rows(array: Array) -> Array:
    array = array if array.ndim == 2 else array.reshape(1, -1)
    array = array if array.dtype in (bool, float) else array.astype(float)
    return array if array.strides[-1] == array.itemsize else np.ascontiguousarray(array)


@cache
def _compiled(formula: Callable[..., Any], kinds: tuple[tuple[bool, bool], ...], results: tuple[type, ...]) -> Any:
    """`kinds` says of each argument whether it is boolean, and whether it differs between rows."""
    from riskset.engine.compiled.compiler import compile_source

    are_boolean = [is_boolean for is_boolean, _ in kinds] + [kind is bool for kind in results]
    by_replicate = [
        f"a{k} = {'booleans' if is_boolean else 'floats'}_at(table[{2 * k}] + replicate * table[{2 * k + 1}])"
        for k, is_boolean in enumerate(are_boolean)
    ]
    given = [
        f"load_streamed(a{k}, row, rows)" if by_row else f"spread(1.0 * a{k}[0])" for k, (_, by_row) in enumerate(kinds)
    ]
    found = range(len(kinds), len(are_boolean))
    by_row = [f"{', '.join(f'v{k}' for k in found)} = formula({', '.join(given)})"]
    by_row += [f"store_streamed(a{k}, row, rows, v{k})" for k in found]
    lines = [
        f"def generated(places, replicates, rows):  # {formula.__module__}.{formula.__qualname__}",
        "    table = integers_at(places)",
        "    for replicate in range(replicates):",
        *(f"        {line}" for line in by_replicate),
        "        for row in range(0, rows, width()):",
        *(f"            {line}" for line in by_row),
    ]
    return compile_source("\n".join(lines), {**vars(lanes), "formula": formula})
