"""JSON parsers keep the last of two equal keys and drop the first without a word."""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import orjson

from riskset.engine.errors import InvalidInput, quoted
from riskset.engine.spec import pointer_to

LONG_LIST = 100


class _Torn(dict[str, Any]):
    """An object that gave `key` two values."""

    key: str


def refuse_repeated_keys(text: bytes, parsed: Any) -> None:
    """`parsed` is what `text` was read as. A key that is repeated with the same value loses nothing, and passes."""
    if _keeps_every_colon(text, parsed):
        return
    for steps, key in _repeats(json.loads(text, object_pairs_hook=_object), ()):
        place = ".".join(map(str, steps))[:200]
        if steps and isinstance(steps[-1], int) and steps[:-1] in ((), ("data",)):
            place = f"row {steps[-1] + 1}"
        message = (
            f"The key {quoted(key)} stands twice in {place or 'the JSON'}, with different values. "
            "Keep one, or rename the other."
        )
        raise InvalidInput("repeated_key", message, pointer_to(*steps, key))


def _keeps_every_colon(text: bytes, parsed: Any) -> bool:
    """A dropped key takes its colon with it. Counting spares nearly all input a second, slower parse."""
    colons = text.count(b":")
    if colons == _fewest_keys(parsed):
        return True
    with suppress(TypeError):  # too deep or too large to write
        return colons == orjson.dumps(parsed).count(b":") and b"\\u003" not in text  # which may spell a colon
    return False


def _fewest_keys(value: Any) -> int:
    """A long list is taken for a column or for flat rows, and not searched further."""
    if isinstance(value, dict):
        return len(value) + sum(map(_fewest_keys, value.values()))
    if not isinstance(value, list):
        return 0
    if len(value) < LONG_LIST:
        return sum(map(_fewest_keys, value))
    return sum(len(row) for row in value if type(row) is dict) if isinstance(value[0], dict) else 0


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(kept := dict(pairs)) < len(pairs):
        for key, value in pairs:
            if value is not kept[key] and value != kept[key]:
                torn = _Torn(kept)
                torn.key = key
                return torn
    return kept


def _repeats(value: Any, steps: tuple[str | int, ...]) -> Iterator[tuple[tuple[str | int, ...], str]]:
    if isinstance(value, _Torn):
        yield steps, value.key
    if isinstance(value, dict | list):
        for step, inner in value.items() if isinstance(value, dict) else enumerate(value):
            if isinstance(inner, dict | list):
                yield from _repeats(inner, (*steps, step))
