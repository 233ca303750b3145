"""The functions that compiled loops may call."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])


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
