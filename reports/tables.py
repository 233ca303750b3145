"""The flat tables in a result. They follow from its shape, so a new kind of result needs nothing here."""

import json
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

Columns: TypeAlias = dict[str, list[Any]]

NOT_TABLES = {"request", "simulation", "simulations", "progress", "labels", "time_unit"}
LEADING = ("sample_size", "estimates", "tests", "ranking", "looks", "scenarios", "cells", "curve")
ALONG_TIMES = ("times", "survival", "hazard", "cumulative_hazard", "density", "rmst")


def tables_of(result: Mapping[str, Any]) -> dict[str, Columns]:
    """By name, the main one first. Single figures are gathered in `summary`, and the request in `inputs`."""
    tables: dict[str, Columns] = {}
    figures: dict[str, Any] = {}
    for name, value in _with_one_curve(_with_grid_values(result)).items():
        if name not in NOT_TABLES:
            _collect(name, value, tables, figures)
    tables["summary"] = _pairs(figures)
    inputs = flattened(result.get("request") or {}, into_lists=True)
    tables["inputs"] = _pairs({name: value for name, value in inputs.items() if value != []})
    first = ("ranking",) if "ranking" in tables else LEADING
    order = dict.fromkeys([*first, *LEADING, "summary", *tables])
    return {name: tables[name] for name in order if row_count(tables.get(name, {}))}


def row_count(table: Columns) -> int:
    return len(next(iter(table.values()), ()))


def flattened(value: Mapping[str, Any], prefix: str = "", into_lists: bool = False) -> dict[str, Any]:
    """Nested objects as dotted names. A list stays whole, unless it holds objects and `into_lists` is set."""
    flat: dict[str, Any] = {}
    for key, item in value.items():
        if into_lists and isinstance(item, list) and item and isinstance(item[0], dict):
            item = dict(enumerate(item))
        flat |= flattened(item, f"{prefix}{key}.", into_lists) if isinstance(item, dict) else {f"{prefix}{key}": item}
    return flat


def _with_grid_values(result: Mapping[str, Any]) -> Mapping[str, Any]:
    """A simulation's estimates and tests, each beside its cell's place in the grid."""
    if not isinstance(result.get("cells"), list):
        return result
    places = {cell["cell"]: {"cell": cell["cell"], "parameters": cell["parameters"]} for cell in result["cells"]}
    return {**result, **{name: [places[row["cell"]] | row for row in result[name]] for name in ("estimates", "tests")}}


def _with_one_curve(result: Mapping[str, Any]) -> Mapping[str, Any]:
    """`/v1/curves` answers with bare lists that run along its `times`."""
    along = [name for name in ALONG_TIMES if result.get(name)]
    if "times" not in along:
        return result
    return {name: value for name, value in result.items() if name not in along} | {
        "curve": {name: result[name] for name in along}
    }


def _collect(name: str, value: Any, tables: dict[str, Columns], figures: dict[str, Any]) -> None:
    if value is None or value == []:
        return
    if isinstance(value, list) and isinstance(value[0], dict):
        tables[name] = _stacked(map(flattened, value))
    elif not isinstance(value, dict):
        figures[name] = _scalar(value)
    elif "matrix" in value and isinstance(value.get("terms"), list):  # not two groups or columns of those names
        rows = zip(value["terms"], value["links"], value["matrix"] or (), strict=False)
        tables[name] = _stacked(
            {"term": term, "link": link} | {f"with.{other}": x for other, x in zip(value["terms"], row, strict=True)}
            for term, link, row in rows
        )
    elif name == "curves" and (family := value.get("by_correlation")):
        tables[name] = _stacked([{key: part for key, part in value.items() if part is not family}])
        tables["curves.by_correlation"] = _stacked({"time": value["time"]} | curve for curve in family)
    elif name == "model":
        figures |= {key: _scalar(item) for key, item in flattened(value, "model.", True).items() if item is not None}
    elif _series_length(flat := flattened(value)) or (name == "sample_size" and "n" in value):
        tables[name] = _stacked([flat])
    elif (parts := {key: part for key, part in value.items() if part is not None}) and all(
        isinstance(part, dict) for part in parts.values()
    ):
        tables[name] = _stacked({"name": key} | flattened(part) for key, part in parts.items())
    else:
        for key, part in value.items():
            _collect(f"{name}.{key}", part, tables, figures)


def _series_length(record: Mapping[str, Any]) -> int | None:
    """The common length of the lists in a curve; None if `record` is no curve."""
    series = [
        value
        for key, value in record.items()
        if isinstance(value, list) and value and not key.startswith(("parameters.", "model."))
    ]
    if len(series) < 2 or len(record) > 4 * len(series) or any(isinstance(value[0], dict | list) for value in series):
        return None
    lengths = set(map(len, series))
    return lengths.pop() if len(lengths) == 1 else None


def _stacked(records: Iterable[Mapping[str, Any]]) -> Columns:
    """A record gives one row, or one for each point if it is a curve."""
    columns: Columns = {}
    rows = 0
    for record in records:
        length = _series_length(record)
        for key, value in record.items():
            column = columns.setdefault(key, [])
            column += [None] * (rows - len(column))
            column += value if length and isinstance(value, list) and value else [_scalar(value)] * (length or 1)
        rows += length or 1
    # An object that is null in some rows leaves an empty column beside those of its parts.
    parents = {key[:index] for key in columns for index, letter in enumerate(key) if letter == "."}
    return {
        key: column + [None] * (rows - len(column))
        for key, column in columns.items()
        if key not in parents or any(value is not None for value in column)
    }


def _pairs(figures: Mapping[str, Any]) -> Columns:
    return {"name": list(figures), "value": [_scalar(value) for value in figures.values()]}


def _scalar(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value
