"""Marks plain Python for compiling. Small work is interpreted, so that it never waits for numba or loads it.

The choice rests on the request alone, never on what is cached, as the two may round differently.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property, update_wrapper
from typing import Any, NamedTuple, TypeVar

import numpy as np

# In values: rows times replicates.
_MOST_INTERPRETED, _FEWEST_SIMULATED, _FEWEST_FITTED = 20_000, 20_000, 200_000
_MOST_TERMS = 40  # beyond this, matrix products take most of a fit's time, and BLAS is the faster
_Function = TypeVar("_Function", bound=Callable[..., Any])
_simulating = ContextVar("simulating", default=False)


class Part(NamedTuple):
    function: Callable[..., Any]
    is_inlined: bool = True
    is_method: bool = False


PARTS: list[Part] = []


def part(function: _Function) -> _Function:
    """A function that loops may call. Like them, it allocates nothing and takes no keywords."""
    PARTS.append(Part(function))
    return function


def out_of_line(function: _Function) -> _Function:
    """A part that is long or seldom needed, so that a copy in each caller would only slow the compiler."""
    PARTS.append(Part(function, is_inlined=False))
    return function


def own_method(function: _Function) -> _Function:
    """A part that stands for the method of the same name of its first argument, a named tuple."""
    PARTS.append(Part(function, is_inlined=False, is_method=True))
    return function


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


def worth_compiling_a_fit(values: int, terms: int) -> bool:
    """A search takes seconds to compile the first time, so small ones stay with the numpy back end."""
    return values >= (_FEWEST_SIMULATED if _simulating.get() else _FEWEST_FITTED) and terms <= _MOST_TERMS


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
