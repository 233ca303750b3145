"""The composite's efficiency against correlation, for each setting of a design's grid."""

from contextlib import suppress
from typing import Any

from riskset.engine.designs.binary.composite import CompositeBinaryRequest
from riskset.engine.designs.binary.result import CompositeBinaryResult
from riskset.engine.designs.catalogue import run_design
from riskset.engine.designs.composite.request import CompositeRequest
from riskset.engine.designs.composite.result import CompositeResult
from riskset.engine.errors import RisksetError
from riskset.engine.limits import Limits
from riskset.reports.plots.endpoints import Line
from riskset.reports.plots.grids import setting_name

MOST_LINES = 12


def efficiency_lines(
    request: CompositeRequest | CompositeBinaryRequest, result: CompositeResult | CompositeBinaryResult, measure: str
) -> dict[str, Line]:
    """The design's own line comes first. Settings that leave the efficiency as it is, such as the power, add none."""
    own: Line = [(row.correlation, row.are) for row in result.recommendation.by_correlation]
    points: Any = result.scenarios
    if len({str(point.parameters.get(measure)) for point in points}) == 1 and any(
        point.are != result.are for point in points
    ):
        # The grid holds one correlation, so the rest of each line is worked out here.
        grid = [point.parameters | {measure: correlation} for point in points[:MOST_LINES] for correlation, _ in own]
        with suppress(RisksetError):
            crossed: Any = run_design(request.model_copy(update={"grid": grid}), Limits())
            points = crossed.scenarios
    lines: dict[str, Line] = {}
    for point in points:
        setting = {path: value for path, value in point.parameters.items() if path != measure}
        if setting and isinstance(correlation := point.parameters.get(measure), int | float):
            lines.setdefault(setting_name(setting), []).append((correlation, point.are))
    ordered = {name: sorted(line, key=lambda point: point[0]) for name, line in list(lines.items())[:MOST_LINES]}
    return {"As designed": own} | ordered
