"""The functions that compiled loops may call."""

from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])


class Part(NamedTuple):
    function: Callable[..., Any]
    is_inlined: bool = True
    is_method: bool = False
    compiled_as: Callable[..., Any] | None = None


PARTS: list[Part] = []


def part(function: _Function) -> _Function:
    """A function that loops may call. Like them, it allocates nothing and takes no keywords."""
    if all(known.function is not function for known in PARTS):
        PARTS.append(Part(function))
    return function


def in_place_of(plain: Callable[..., Any]) -> Callable[[_Function], _Function]:
    """A part that does what this function of numpy or scipy does. The interpreter calls that one, which is faster."""

    def mark(function: _Function) -> _Function:
        interpreted = wraps(function)(lambda *arguments: plain(*arguments))
        PARTS.append(Part(interpreted, compiled_as=function))
        return cast(_Function, interpreted)

    return mark


def out_of_line(function: _Function) -> _Function:
    """A part that is long or seldom needed, so that a copy in each caller would only slow the compiler."""
    PARTS.append(Part(function, is_inlined=False))
    return function


def own_method(function: _Function) -> _Function:
    """A part that stands for the method of the same name of its first argument, a named tuple."""
    PARTS.append(Part(function, is_inlined=False, is_method=True))
    return function
