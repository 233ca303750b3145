"""The names of a simulation's rows, in the words of the analysis that gave each."""

from typing import TypeAlias

from riskset.engine.analyses.groups import Grouped
from riskset.engine.scenario.trial import ARM
from riskset.engine.simulation.request import SimulationRequest
from riskset.engine.simulation.results import EstimateSummary, Solution, TestSummary
from riskset.reports.kinds.analyses.base import FitPresenter
from riskset.reports.kinds.analyses.catalogue import ANALYSIS_PRESENTERS
from riskset.reports.words import entered

Row: TypeAlias = EstimateSummary | TestSummary | Solution
_ARMS = {"0": "control", "1": "treatment"}
_PROFILES = {f"{ARM}={code}": name for code, name in _ARMS.items()}


class RowNames:
    def __init__(self, request: SimulationRequest) -> None:
        self._has_arms = request.scenario.treatment is not None
        self._analyses = {
            analysis.label: (analysis, ANALYSIS_PRESENTERS.get(analysis.kind, FitPresenter))
            for analysis in request.analyses
        }

    def term(self, row: Row) -> str:
        options, presenter = self._analyses[row.analysis]
        return "treatment" if self._has_arms and row.term == ARM else presenter.term_name(options, row.term)

    def test(self, row: TestSummary | Solution) -> str:
        options, presenter = self._analyses[row.analysis]
        return presenter.test_name(options, row.test)

    def group(self, row: Row) -> str | None:
        """The data code the arms as 0 and 1."""
        options, _ = self._analyses[row.analysis]
        if row.group is None or not self._has_arms:
            return row.group
        by_arm = isinstance(options, Grouped) and options.by in (None, ARM)
        return (_ARMS if by_arm else _PROFILES).get(row.group, row.group)

    def whole(self, row: Row) -> str:
        term = self.term(row) + ("" if row.time is None else f" at {entered(row.time)}")
        test = None if isinstance(row, EstimateSummary) else f"{self.test(row)} test"
        return ", ".join(filter(None, (term, self.group(row), test)))

    def analysis_test(self, row: TestSummary | Solution) -> str:
        """An analysis by its main test, with its own name where that says more."""
        options, _ = self._analyses[row.analysis]
        test, term = f"{self.test(row)} test", self.term(row).replace("difference: ", "the difference in ")
        if term != "treatment":
            test += f" of {term}" + ("" if row.time is None else f" at {entered(row.time)}")
        says_it = row.analysis == options.kind and options.kind.endswith(row.test)
        return test if says_it else f"{test} ({row.analysis})"
