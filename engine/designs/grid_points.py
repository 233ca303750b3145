"""A design's `grid`: one request a point, each validated anew."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from riskset.engine.designs.request import DesignRequest
from riskset.engine.designs.results import Point
from riskset.engine.errors import InvalidInput, RisksetError, quoted
from riskset.engine.grid import at_point, grid_point, grid_size
from riskset.engine.limits import Limits
from riskset.engine.spec import Notice, parse, pointer_to

RequestT = TypeVar("RequestT", bound=DesignRequest)
PointT = TypeVar("PointT", bound=Point)
Fields = dict[str, Any]


def grid_requests(
    request: RequestT, limits: Limits, seconds: Callable[[RequestT], float]
) -> list[RequestT | RisksetError]:
    """Each point's request, or why it is impossible. `seconds` is the cost formula of one point."""
    if not request.grid:
        grid_size(request.grid)
        return []
    limits.check("max_cells", count := grid_size(request.grid), "The number of grid points", "/grid")
    body = request.model_dump(mode="json", by_alias=True, exclude_unset=True, exclude_none=True, exclude={"grid"})
    found = [_request_at(type(request), body, grid_point(request.grid, index)) for index in range(count)]
    cost = sum(seconds(point) for point in found if not isinstance(point, RisksetError))
    limits.check("max_request_seconds", cost, "The grid's estimated work in seconds", "/grid")
    return found


def _request_at(kind: type[RequestT], body: dict[str, Any], point: dict[str, Any]) -> RequestT | RisksetError:
    changed = at_point(body, point, kind.path_from_root)
    if "grid" in changed:
        raise InvalidInput("unknown_path", "A grid cannot vary the grid itself. Remove that path.", "/grid")
    try:
        return parse(kind, changed)
    except RisksetError as error:
        if error.code in ("unknown_key", "unknown_parameter"):
            _refuse_misspelt_path(kind, error, point)
        return error


def _refuse_misspelt_path(kind: type[DesignRequest], error: RisksetError, point: dict[str, Any]) -> None:
    """A path that does not exist is a fault of the request, not of one point."""
    fault = error.faults[0]
    for path in point:
        if (pointer_to(*kind.path_from_root(path).split(".")) + "/").startswith(fault.pointer + "/"):
            message = f"The grid path {quoted(path)} does not exist. {fault.message}"
            raise InvalidInput("unknown_path", message, pointer_to("grid", path)) from None


def attempt(design: Callable[..., Fields], *arguments: Any) -> Fields | RisksetError:
    """A point's fields, or its error; an argument that is already an error is passed on."""
    for argument in arguments:
        if isinstance(argument, RisksetError):
            return argument
    try:
        return design(*arguments)
    except RisksetError as error:
        return error


def scenario_rows(
    kind: type[PointT], request: DesignRequest, outcomes: Sequence[Fields | RisksetError]
) -> list[PointT]:
    """The table of other scenarios. A row takes those of a design's fields that it has room for."""
    rows = []
    for index, outcome in enumerate(outcomes):
        if isinstance(outcome, RisksetError):
            outcome = {"error": Notice(code=outcome.code, message=outcome.message)}
        rows.append(kind(parameters=grid_point(request.grid, index), **outcome))
    return rows


def each_scenario(
    kind: type[PointT],
    request: RequestT,
    limits: Limits,
    design: Callable[[RequestT], Fields],
    seconds: Callable[[RequestT], float] = lambda _: 1e-3,
) -> list[PointT]:
    return scenario_rows(kind, request, [attempt(design, point) for point in grid_requests(request, limits, seconds)])
