"""Flat tables from the typed fields of a result."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from riskset.engine.spec import Answer, Spec

Columns: TypeAlias = dict[str, list[Any]]
Record: TypeAlias = dict[str, Any]


class Series(list[Any]):
    """A record's values along a curve, which take a row each."""


def gathered(fields: Iterable[tuple[str, Any]]) -> tuple[dict[str, Columns], Record]:
    """A table for each list of rows, curve or set of like parts; and the single figures that are left."""
    tables: dict[str, Columns] = {}
    figures: Record = {}
    for name, value in fields:
        if value is None or value == []:
            continue
        if isinstance(value, list) and isinstance(value[0], BaseModel | dict):
            tables[name] = stacked(map(record_of, value))
        elif isinstance(value, Spec):
            flat = flattened(_as_json(value), f"{name}.", into_lists=True)
            figures |= {key: item for key, item in flat.items() if item is not None}
        elif isinstance(value, Answer) and _length(record := record_of(value)):
            tables[name] = stacked([record])
        elif isinstance(value, Answer) and (parts := _like_parts(value)):
            tables[name] = stacked({"name": key} | record_of(part) for key, part in parts.items())
        elif isinstance(value, Answer | dict):
            inner_tables, inner_figures = gathered((f"{name}.{key}", part) for key, part in dict(value).items())
            tables |= inner_tables
            figures |= inner_figures
        else:
            figures[name] = value
    return tables, figures


def _like_parts(answer: Answer) -> dict[str, Answer]:
    parts = {name: part for name, part in answer if part is not None}
    return parts if all(isinstance(part, Answer) for part in parts.values()) else {}


def record_of(row: BaseModel | dict[str, Any]) -> Record:
    """Nested parts get dotted names. Two or more lists of numbers of one length make a curve."""
    if not isinstance(row, Answer):
        return flattened(_as_json(row))
    record = _fields(row, "")
    lengths = [len(value) for value in record.values() if isinstance(value, Series)]
    if len(lengths) == 1 or len(set(lengths)) > 1:
        return {key: list(value) if isinstance(value, Series) else value for key, value in record.items()}
    return record


def _fields(answer: Answer, prefix: str) -> Record:
    record: Record = {}
    for name, value in answer:
        if value is None or isinstance(value, float | int | str):
            record[prefix + name] = value
        elif isinstance(value, Answer):
            record |= _fields(value, f"{prefix}{name}.")
        elif isinstance(value, list) and value and isinstance(value[0], float | int | None):
            record[prefix + name] = Series(value)
        else:
            record |= flattened({name: _as_json(value)}, prefix)
    return record


def _length(record: Record) -> int:
    return next((len(value) for value in record.values() if isinstance(value, Series)), 0)


def stacked(records: Iterable[Record]) -> Columns:
    """A record gives one row, or one for each point if it is a curve."""
    columns: Columns = {}
    rows = 0
    for record in records:
        length = _length(record) or 1
        for key, value in record.items():
            column = columns.setdefault(key, [])
            column += [None] * (rows - len(column))
            column += value if isinstance(value, Series) else [_scalar(value)] * length
        rows += length
    # An object that is null in some rows leaves an empty column beside those of its parts.
    parents = {key[:index] for key in columns for index, letter in enumerate(key) if letter == "."}
    return {
        key: column + [None] * (rows - len(column))
        for key, column in columns.items()
        if key not in parents or any(value is not None for value in column)
    }


def row_count(table: Columns) -> int:
    return len(next(iter(table.values()), ()))


def flattened(value: Mapping[str, Any], prefix: str = "", into_lists: bool = False) -> Record:
    """Nested objects as dotted names. A list stays whole, unless it holds objects and `into_lists` is set."""
    flat: Record = {}
    for key, item in value.items():
        if into_lists and isinstance(item, list) and item and isinstance(item[0], dict):
            item = dict(enumerate(item))
        flat |= flattened(item, f"{prefix}{key}.", into_lists) if isinstance(item, dict) else {f"{prefix}{key}": item}
    return flat


def pairs(figures: Mapping[str, Any]) -> Columns:
    return {"name": list(figures), "value": [_scalar(value) for value in figures.values()]}


def _as_json(value: Any) -> Any:
    return to_jsonable_python(value, by_alias=True)


def _scalar(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value
