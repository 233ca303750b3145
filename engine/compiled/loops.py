"""Marks plain Python for compiling. Small work is interpreted, so that it never waits for numba or loads it.

The choice rests on the request alone, never on what is cached, as the two may round differently.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property, update_wrapper
from typing import Any

import numpy as np

from riskset.engine.compiled.parts import part

# In values: rows times replicates.
_MOST_INTERPRETED, _FEWEST_SIMULATED, FEWEST_FITTED = 20_000, 20_000, 200_000
_FEWEST_FUSED = 8192
_MOST_TERMS = 40  # beyond this, matrix products take most of a fit's time, and BLAS is the faster
_simulating = ContextVar("simulating", default=False)


@contextmanager
def simulating() -> Iterator[None]:
    """Within it every loop is compiled, however few replicates are left for it."""
    token = _simulating.set(True)
    try:
        yield
    finally:
        _simulating.reset(token)


def worth_compiling(values: int) -> bool:
    return _simulating.get() or values > _MOST_INTERPRETED


def worth_fusing(values: int) -> bool:
    """A law's formulas are compiled only in simulations, so that no single fit waits for it."""
    return _simulating.get() and values >= _FEWEST_FUSED


def worth_compiling_a_fit(values: int, terms: int) -> bool:
    """A search takes seconds to compile the first time, so small ones stay with the numpy back end."""
    return values >= (_FEWEST_SIMULATED if _simulating.get() else FEWEST_FITTED) and terms <= _MOST_TERMS


class Loop:
    """Decorates a function that fills arrays which its caller allocates. Its first argument measures the work."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.interpreted = part(function)
        update_wrapper(self, function)

    def __call__(self, first: Any, *others: Any) -> Any:
        if worth_compiling(first.size):
            return self.compiled(first, *others)
        with np.errstate(all="ignore"):
            return self.interpreted(first, *others)

    @cached_property
    def compiled(self) -> Callable[..., Any]:
        from riskset.engine.compiled.compiler import compile_loop

        return compile_loop(self.interpreted)
