"""The names of a simulation's rows, in the words of the analysis that gave each."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, TypeAlias

from riskset.engine.analyses.groups import Grouped
from riskset.engine.errors import RisksetError
from riskset.engine.scenario.trial import ARM
from riskset.engine.simulation.request import Simulated, SimulationRequest
from riskset.engine.simulation.results import CellRow, EstimateSummary, Solution, TestSummary
from riskset.reports.kinds.analyses.base import FitPresenter
from riskset.reports.kinds.analyses.catalogue import ANALYSIS_PRESENTERS
from riskset.reports.words import entered

Row: TypeAlias = EstimateSummary | TestSummary | Solution
_MOST_VARIANTS = 50
_ARMS = {"0": "control", "1": "treatment"}
_PROFILES = {f"{ARM}={code}": name for code, name in _ARMS.items()}


class RowNames:
    def __init__(self, request: SimulationRequest, cells: Sequence[CellRow]) -> None:
        self._has_arms = request.scenario.treatment is not None
        self._variants: dict[str, dict[str, Simulated]] = {"{}": {one.label: one for one in request.analyses}}
        self._variant_of: dict[int | None, str] = {}
        for cell in cells:  # a grid may vary the analyses' options, and with them the names of their tests
            point = {path: value for path, value in cell.parameters.items() if path.startswith("analyses")}
            self._variant_of[cell.cell] = key = str(point)
            if key not in self._variants:
                self._variants[key] = {one.label: one for one in _analyses_at(request, point)}

    def _options(self, row: Row) -> Simulated:
        own = self._variants[self._variant_of.get(row.cell, "{}")]
        return own.get(row.analysis) or next(iter(own.values()))

    def term(self, row: Row) -> str:
        options = self._options(row)
        return "treatment" if self._has_arms and row.term == ARM else _presenter(options).term_name(options, row.term)

    def test(self, row: TestSummary | Solution) -> str:
        return _presenter(options := self._options(row)).test_name(options, row.test)

    def _test_in_any_cell(self, row: TestSummary | Solution) -> str:
        used = (self._variants[key].get(row.analysis) for key in self._used)
        names = [*dict.fromkeys(_presenter(options).test_name(options, row.test) for options in used if options)]
        return f"{' or '.join(names) if 0 < len(names) <= 2 else 'Main'} test"

    @cached_property
    def _used(self) -> list[str]:
        return [*dict.fromkeys(self._variant_of.values())][:_MOST_VARIANTS] or ["{}"]

    def group(self, row: Row) -> str | None:
        """The data code the arms as 0 and 1."""
        if row.group is None or not self._has_arms:
            return row.group
        by_arm = isinstance(options := self._options(row), Grouped) and options.by in (None, ARM)
        return (_ARMS if by_arm else _PROFILES).get(row.group, row.group)

    def whole(self, row: Row) -> str:
        term = self.term(row) + ("" if row.time is None else f" at {entered(row.time)}")
        test = None if isinstance(row, EstimateSummary) else self._test_in_any_cell(row)
        return ", ".join(filter(None, (term, self.group(row), test)))

    def analysis_test(self, row: TestSummary | Solution) -> str:
        """An analysis by its main test, with its own name where that says more."""
        kind, test = self._options(row).kind, self._test_in_any_cell(row)
        if (term := self.term(row).replace("difference: ", "the difference in ")) != "treatment":
            test += f" of {term}" + ("" if row.time is None else f" at {entered(row.time)}")
        return test if row.analysis == kind and kind.endswith(row.test) else f"{test} ({row.analysis})"


def _presenter(options: Simulated) -> type[FitPresenter[Any, Any]]:
    return ANALYSIS_PRESENTERS.get(options.kind, FitPresenter)


def _analyses_at(request: SimulationRequest, point: dict[str, Any]) -> list[Simulated]:
    try:
        return request.analyses_at(point)
    except RisksetError:  # it holds only beside the rest of its cell
        return request.analyses
