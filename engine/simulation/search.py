"""What a `solve` settles at submission: the test that it follows, and the values that it may try."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from riskset.engine.errors import InvalidInput, RisksetError, listed, located, quoted
from riskset.engine.limits import Limits
from riskset.engine.simulation.cell import Cell
from riskset.engine.simulation.checks import check_cell
from riskset.engine.simulation.request import SimulationRequest, Solve

MOST_REFINEMENTS = 6
_START, _FEWEST, _MOST = 100, 4, 100_000  # where the request gives none
_LABELS = ("term", "test", "group", "time")


@dataclass(frozen=True)
class Search:
    """Where a search stands. A plan keeps it as JSON."""

    labels: dict[str, Any]
    """Of the row in `tests`."""
    lowest: int
    highest: int
    ceiling: str
    """Why no higher value is tried."""
    centre: float
    """The best guess so far."""
    ahead: int
    """The replicates that later rounds are expected to take."""
    stage: Literal["scan", "refine", "confirm"] = "scan"
    refinements: int = 0
    round_from: int = 0
    """The first of its cells that is of the latest round."""
    point: dict[str, Any] = field(default_factory=dict)
    """Of the grid, where there is a search for each."""
    cells: list[int] | None = None
    """Its own among the plan's, where there is a grid."""

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    def within(self, value: float) -> float:
        return min(max(value, self.lowest), self.highest)

    def values(self, *wanted: float) -> list[int]:
        return sorted({round(self.within(value)) for value in wanted})


class Round(NamedTuple):
    search: Search
    values: list[int]
    replicates: int


def scan_replicates(request: SimulationRequest) -> int:
    return min(max(request.replicates // 20, 200), 1000, request.replicates)


def open_search(request: SimulationRequest, solve: Solve, limits: Limits, points: int = 1) -> Search:
    """The range is cut so that even the longest search, all at its highest value, would keep within the limits.

    The request has no grid. So many `points` of one share the limits.
    """
    scenario = request.scenario
    given = scenario.n if solve.path == "n" else scenario.censoring and scenario.censoring.events
    start = given or max(_START, 2 * ((scenario.censoring and scenario.censoring.events) or 0))
    lowest = solve.minimum or min(_FEWEST, start, (solve.maximum or _FEWEST + 1) - 1)
    highest = solve.maximum or max(_MOST, 10 * start, 10 * lowest)
    start = min(max(start, lowest), highest)

    scans = math.ceil(math.log2(highest / lowest)) + 3
    replicates = points * (scans * scan_replicates(request) + (2 * MOST_REFINEMENTS + 1) * request.replicates)
    cells = points * (scans + 3 * MOST_REFINEMENTS + 1)
    limits.check("max_cells", cells, "The most cells that the search may take", "/solve")
    limits.check("max_replicates", replicates, "The most replicates that the search may take", "/replicates")
    probed = set[str]()

    def checked(value: int) -> Cell:
        cell = Cell(request, {solve.path: value})
        check_cell(cell, limits, probed)
        size = min(cell.block, scan_replicates(request))
        seconds = cell.seconds(size) * replicates / size
        limits.check("max_job_seconds", seconds, "The most that the search may cost in seconds", "/replicates")
        return cell

    with np.errstate(all="ignore"):
        with located("", f"The search starts at {solve.path} = {start:,}: "):
            first = checked(start)
        labels = _followed_test(first, solve)
        (lowest, _), (highest, refusal) = (_farthest(checked, start, end) for end in (lowest, highest))
    if lowest == highest:
        message = f"{solve.path} can only be {start:,}, so there is nothing to search. {refusal or ''}"
        raise InvalidInput("nothing_to_solve", message.strip(), "/solve")
    ceiling = f"One more is refused: {refusal}" if refusal else "To search further, raise solve.maximum."
    if solve.path == "n" and scenario.censoring and scenario.censoring.events:
        ceiling = "The study ends at a set number of events, which more patients only bring sooner: solve for events."
    return Search(labels, lowest, highest, ceiling, start, ahead=4 * request.replicates)


def _farthest(check: Callable[[int], object], start: int, end: int) -> tuple[int, str | None]:
    """The last value from `start` towards `end` that passes the check, and the refusal of the next."""
    passed, failed, value, refusal = start, end, end, None
    while value != passed:
        try:
            check(value)
            passed = value
        except RisksetError as error:
            failed, refusal = value, error.message
        value = passed + int((failed - passed) / 2)
    return passed, refusal


def _followed_test(cell: Cell, solve: Solve) -> dict[str, Any]:
    """The first of the analysis's tests that fits; of several terms, the treatment's."""
    analysis = next(analysis for analysis in cell.analyses if solve.analysis in (None, analysis.label))
    tests = cell.analyse(analysis, *cell.small_draw())[0].tests
    if not tests:
        message = f"The analysis {quoted(analysis.label)} has no test here, and so no power. Compare two groups."
        raise InvalidInput("no_test", message, "/solve/analysis")
    rows = [{name: getattr(test, name) for name in _LABELS} for test in tests]
    for name in _LABELS:
        known = list(dict.fromkeys(row[name] for row in rows))
        if (wanted := getattr(solve, name)) is not None and wanted not in known:
            message = f"{quoted(analysis.label)} has no test with that {name}. Choose from {listed(known)}."
            raise InvalidInput("unknown_test", message, f"/solve/{name}")
        rows = [row for row in rows if wanted in (None, row[name])]
    foremost = min(analysis.precedence(row["term"]) for row in rows)
    rows = [row for row in rows if analysis.precedence(row["term"]) == foremost]
    for name in ("term", "group", "time"):
        if len(known := list(dict.fromkeys(row[name] for row in rows))) > 1:
            message = f"{quoted(analysis.label)} has several tests. Set solve.{name} to one of {listed(known)}."
            raise InvalidInput("ambiguous_test", message, f"/solve/{name}")
    return {"analysis": analysis.label} | rows[0]
