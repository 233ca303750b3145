"""Refusals. Each has a stable code, and a sentence that names the cause and the cure."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from typing import NamedTuple


class Fault(NamedTuple):
    pointer: str  # a JSON pointer into the request; empty for the whole of it
    message: str


class RisksetError(ValueError):
    """A `ValueError`, so that a spec's validator may raise it."""

    def __init__(self, code: str, message: str, pointer: str = "", faults: Sequence[Fault] = ()) -> None:
        super().__init__(message)
        self.code = code
        self.message = message
        self.faults = tuple(faults) or (Fault(pointer, message),)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), (self.code, self.message, "", self.faults)


class InvalidInput(RisksetError):
    """The request contradicts itself or its data."""


class NotEstimable(RisksetError):
    """The request is well formed, but has no answer."""


class LimitExceeded(RisksetError):
    """The request asks for more than a stated limit allows."""


@contextmanager
def located(pointer: str, lead: str = "") -> Iterator[None]:
    """Put refusals raised inside under `pointer`, and open their message with `lead`."""
    try:
        yield
    except RisksetError as error:
        faults = [Fault(pointer + fault.pointer, lead + fault.message) for fault in error.faults]
        raise type(error)(error.code, lead + error.message, faults=faults) from None


def quoted(value: object, most: int = 60) -> str:
    """A user's value, short and printable, for a message."""
    text = repr(value)
    return text if len(text) <= most else text[: most - 3] + "..."


def listed(values: Sequence[object], most: int = 12) -> str:
    shown = ", ".join(quoted(value) for value in values[:most])
    return shown + (f" and {len(values) - most} more" if len(values) > most else "")


def suggestion(word: str, known: Sequence[str]) -> str:
    """The sentence that follows "X is unknown"."""
    if nearest := get_close_matches(word[:100], known[:1000], n=1):
        return f"Did you mean {quoted(nearest[0])}?"
    return f"Choose from {listed(known, 30)}." if known else "There is none to choose from."
