"""Grids: dotted paths into a request, crossed or listed. Simulations and designs share them."""

import math
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from riskset.engine.errors import InvalidInput, quoted
from riskset.engine.spec import pointer_to

Grid: TypeAlias = dict[str, list[Any]] | list[dict[str, Any]]


def grid_size(grid: Grid | None) -> int:
    if grid is None:
        return 1
    if isinstance(grid, list):
        if not grid:
            raise InvalidInput("empty_grid", "The grid lists no point. Add one, or leave the grid out.", "/grid")
        return len(grid)
    for path, values in grid.items():
        if not values:
            raise InvalidInput("empty_grid", f"The grid gives {quoted(path)} no value.", pointer_to("grid", path))
    return math.prod(len(values) for values in grid.values())


def grid_point(grid: Grid | None, index: int) -> dict[str, Any]:
    """The paths and values of one point; the last key runs fastest."""
    if grid is None:
        return {}
    if isinstance(grid, list):
        return grid[index]
    point = {}
    for path, values in reversed(grid.items()):
        index, position = divmod(index, len(values))
        point[path] = values[position]
    return dict(reversed(point.items()))


def at_point(
    body: Mapping[str, Any], point: Mapping[str, Any], from_root: Callable[[str], str] = str
) -> dict[str, Any]:
    """A copy of `body` with the point's values set; null removes a key. The caller validates it anew.

    `from_root` spells out a path that may be written short.
    """
    result: Any = dict(body)
    written: dict[str, str] = {}
    for path, value in point.items():
        if (other := written.setdefault(whole := from_root(path), path)) != path:
            message = f"The grid paths {quoted(other)} and {quoted(path)} are the same place. Keep one."
            raise InvalidInput("conflicting_fields", message, pointer_to("grid", path))
        result = _replaced(result, whole, value, path)
    return result


def _replaced(node: Any, rest: str, value: Any, path: str) -> Any:
    key, more = _first_step(node, rest)
    if isinstance(node, list) and key.isascii() and key.isdigit() and len(key) < 9 and int(key) < len(node):
        index = int(key)
        return [*node[:index], _replaced(node[index], more, value, path) if more else value, *node[index + 1 :]]
    if not isinstance(node, dict) or not key or path.count(".") > 20:
        message = f"The grid path {quoted(path)} does not exist: there is no {quoted(key)} at that place."
        raise InvalidInput("unknown_path", message, pointer_to("grid", path))
    if more:
        return node | {key: _replaced({} if node.get(key) is None else node[key], more, value, path)}
    if value is None:
        return {name: kept for name, kept in node.items() if name != key}
    return node | {key: value}


def _first_step(node: Any, rest: str) -> tuple[str, str]:
    """A key may hold dots itself, as the column `ph.ecog` does."""
    if isinstance(node, dict):
        for key in node:
            if "." in key and (rest == key or rest.startswith(key + ".")):
                return key, rest[len(key) + 1 :]
    key, _, more = rest.partition(".")
    return key, more
