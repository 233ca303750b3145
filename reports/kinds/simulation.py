"""A simulation: power, bias and coverage, across its grid."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import ClassVar

from riskset.engine.simulation.request import DEFAULT_ALPHA, DEFAULT_SIDES, Simulated, SimulationRequest
from riskset.engine.simulation.results import EstimateSummary, SimulationResults, Solution, TestSummary
from riskset.reports.assumptions import scenario_in_words
from riskset.reports.inputs import Input
from riskset.reports.kinds.analyses.catalogue import ANALYSIS_PRESENTERS
from riskset.reports.kinds.base import KeyFigure, Presenter
from riskset.reports.kinds.simulated_figures import estimate_figures, power_figures
from riskset.reports.kinds.simulated_rows import RowNames
from riskset.reports.plots.canvas import Plot
from riskset.reports.plots.simulations import BAND, simulation_plot
from riskset.reports.printing import GRID, Draft, Printed
from riskset.reports.tables import Columns, flattened, record_of, stacked
from riskset.reports.words import counted, joined, level_in_words, path_name, percent, rounded, sentences

# What is said once if it never changes, and the figures that stand first.
_SETTINGS = ("analysis", "term", "test", "group", "time", "alpha", "sides", "used", "failed", "replicates")
_LEADING = ("analysis", "term", "test", "group", "time", "rejection", "truth", "bias", "coverage", "rmse")
_MOST_SAID, _MOST_CELLS_SEARCHED = 6, 200


class SimulationPresenter(Presenter[SimulationRequest, SimulationResults]):
    method = (
        "For each cell of the grid, studies are drawn from the scenario and each is analysed. Bias, coverage and the "
        "share of rejections are taken over the replicates that were used; those that failed are counted beside them. "
        "The same request, seed and engine give the same figures."
    )
    leading_tables = ("solutions", "estimates", "tests", "cells")
    not_tables = ("estimates", "tests")
    said_elsewhere = ("complete", "solution.cell")
    figure_names: ClassVar = {
        "solution.value": "Solution",
        "solution.lower": "Solution, lower Monte Carlo limit",
        "solution.upper": "Solution, upper Monte Carlo limit",
        "solution.power": "Power at the solution",
        "solution.power_mcse": "Power at the solution, Monte Carlo SE",
    }

    @cached_property
    def names(self) -> RowNames:
        return RowNames(self.request, self.result.cells)

    @cached_property
    def main_tests(self) -> dict[str, list[TestSummary]]:
        """Of each analysis, in every cell: the test that is solved for, or else its first."""
        main = {solution.analysis: _subject(solution) for solution in self.solutions}
        found: dict[str, list[TestSummary]] = {}
        for row in self.result.tests:
            if main.setdefault(row.analysis, _subject(row)) == _subject(row) and row.rejection is not None:
                found.setdefault(row.analysis, []).append(row)
        return found

    @property
    def solutions(self) -> Sequence[Solution]:
        return [self.result.solution] if self.result.solution else self.result.solutions

    @property
    def compares_arms(self) -> bool:
        return bool(self.request.scenario.treatment or self.request.scenario.endpoints or self.request.solve)

    def methods(self) -> list[str]:
        kinds = dict.fromkeys(analysis.kind for analysis in self.request.analyses)
        return [self.method, *(ANALYSIS_PRESENTERS[kind].method for kind in kinds if kind in ANALYSIS_PRESENTERS)]

    def headline(self) -> str:
        cells = self.result.cells
        where = (
            f"over {len(cells):,} scenarios"
            if len(cells) > 1
            else f"of {counted(sum(cell.replicates for cell in cells), 'trial')}"
        )
        if solved := self._solved():
            text = solved
        elif self.main_tests and (self.compares_arms or not self._with_truth):
            rows = next(iter(self.main_tests.values()))
            text = f"{self.names.analysis_test(rows[0])} rejects in {_span([row.rejection for row in rows])} {where}"
        elif self._with_truth:
            text = next(self._accuracy())
        else:
            text = f"{_span([cell.censored for cell in cells])} censored {where}" if cells else "No results yet"
        return text if self.result.complete else f"Unfinished: {text}"

    def key_figures(self) -> Iterator[KeyFigure]:
        cells, tests = self.result.cells, [row for rows in self.main_tests.values() for row in rows]
        if (solution := self.result.solution) and solution.value and self.request.solve:
            yield KeyFigure(label=f"{self._unknown.capitalize()} needed", value=f"{solution.value:,}")
        elif len(cells) == 1 and self.compares_arms:
            for row in tests[:_MOST_SAID]:
                error = f"± {percent(BAND * (row.rejection_mcse or 0))}, {self.names.analysis_test(row)}"
                yield KeyFigure(label="Trials that reject", value=percent(row.rejection), note=error)
        if len(cells) > 1:
            yield KeyFigure(label="Scenarios", value=f"{len(cells):,}")
        yield KeyFigure(label="Simulated trials", value=f"{sum(cell.replicates for cell in cells):,}")

    def paragraph(self) -> str:
        request, cells = self.request, self.result.cells
        if not cells:
            return "The simulation has no results yet."
        paths = list(dict.fromkeys(path_name(path).lower() for cell in cells for path in cell.parameters))
        total = counted(sum(cell.replicates for cell in cells), "trial")
        size = f" of {counted(request.scenario.n, 'patient')}" if request.scenario.n and "patients" not in paths else ""
        return sentences(
            None if self.result.complete else "The simulation has not reached its end, so these figures are partial.",
            f"The simulation drew {total}{size}, with the seed {request.seed}.",
            scenario_in_words(request.scenario, self.unit),
            f"From this base, {counted(len(cells), 'scenario')} differ in {joined(paths)}."
            if paths and not request.solve
            else None,
            *([f"{solved}."] if (solved := self._solved()) else self._rejections()),
            *(f"{text}." for text, _ in zip(self._accuracy(), range(_MOST_SAID), strict=False) if not request.solve),
        )

    @property
    def _unknown(self) -> str:
        return "events" if self.request.solve and self.request.solve.path != "n" else "patients"

    def _solved(self) -> str | None:
        if not (self.solutions and (solve := self.request.solve)):
            return None
        solution, values = self.solutions[0], sorted(one.value for one in self.solutions if one.value is not None)
        noun, test = self._unknown, self.names.analysis_test(solution)
        if values and len(self.solutions) > 1:
            where = f"{len(values)} of {len(self.solutions)}" if len(values) < len(self.solutions) else len(values)
            span = f"{values[0]:,} to {values[-1]:,} {noun}"
            return f"{span} give {percent(solve.power)} power in {where} scenarios ({test})"
        if solution.value is None:
            return f"No number of {noun} was found that gives {percent(solve.power)} power ({test})"
        limits = (
            f"; Monte Carlo limits {solution.lower:,} to {solution.upper:,}"
            if solution.lower and solution.upper
            else ""
        )
        return f"{solution.value:,} {noun} give {percent(solution.power or solve.power)} power ({test}{limits})"

    def _rejections(self) -> Iterator[str]:
        for rows in list(self.main_tests.values())[:_MOST_SAID]:
            row = rows[0]
            error = f" (Monte Carlo standard error {percent(row.rejection_mcse or 0, 2)})" if len(rows) == 1 else ""
            yield (
                f"{self.names.analysis_test(row)}, at a {level_in_words(row.alpha, row.sides)}: "
                f"{_span([one.rejection for one in rows])} of trials reject{error}."
            )
            if row.test == "trial":
                yield self._other_hypotheses(row)

    def _other_hypotheses(self, first: TestSummary) -> str:
        shares: dict[str, list[float | None]] = {}
        for row in self.result.tests:
            if row.analysis == first.analysis and row.term != first.term:
                shares.setdefault(self.names.term(row), []).append(row.rejection)
        return f"Also rejected: {'; '.join(f'{name} in {_span(own)}' for name, own in shares.items())}."

    @cached_property
    def _with_truth(self) -> list[EstimateSummary]:
        return [row for row in self.result.estimates if row.bias is not None]

    def _accuracy(self) -> Iterator[str]:
        """Of each analysis's first estimate that has a true value."""
        by_analysis: dict[str, list[EstimateSummary]] = {}
        for row in self._with_truth:
            rows = by_analysis.setdefault(row.analysis, [])
            if not rows or (row.term, row.group, row.time) == (rows[0].term, rows[0].group, rows[0].time):
                rows.append(row)
        for analysis, rows in by_analysis.items():
            biases = sorted(row.bias or 0 for row in rows)
            bias = " to ".join(dict.fromkeys(map(rounded, (biases[0], biases[-1]))))
            covered = [row.coverage for row in rows if row.coverage is not None]
            coverage = f" and coverage {_span(covered)}" if covered else ""
            yield f"For {self.names.whole(rows[0])} ({analysis}), the bias is {bias}{coverage}"

    def test_of(self, planned: SimulationRequest) -> TestSummary | None:
        """The first test of the planned simulation, if this one has run it to the end on the same scenario."""
        if not (self.result.complete and planned.analyses) or self.request.solve:
            return None
        points = {cell.cell: cell.parameters for cell in self.result.cells[:_MOST_CELLS_SEARCHED]}
        for row in (row for rows in self.main_tests.values() for row in rows if row.cell in points):
            run = self.request.at(points[row.cell])
            for analysis in run.analyses:
                if analysis.label == row.analysis and _trial(run, analysis) == _trial(planned, planned.analyses[0]):
                    return row
        return None

    def implied_inputs(self) -> Iterator[Input]:
        yield Input("alpha", "Significance level", DEFAULT_ALPHA)
        yield Input("sides", "Sides of the tests", DEFAULT_SIDES)

    def own_tables(self) -> dict[str, Columns]:
        """Each row stands beside its cell's place in the grid."""
        places = {row.cell: {"cell": row.cell} | flattened(row.parameters, GRID) for row in self.result.cells}
        tables: dict[str, Sequence[EstimateSummary | TestSummary]] = {
            "estimates": self.result.estimates,
            "tests": self.result.tests,
        }
        return {name: stacked(places[row.cell] | record_of(row) for row in rows) for name, rows in tables.items()}

    def printed(self, most_rows: int) -> dict[str, Printed]:
        tables = super().printed(most_rows)
        power_is_the_news = "tests" in tables and all(row.truth is None for row in self.result.estimates)
        return {"tests": tables["tests"]} | tables if power_is_the_news and not self.result.solutions else tables

    def arrange(self, draft: Draft) -> None:
        """The figures that were asked for must not be pushed off the page by the settings."""
        if draft.name == "solutions":
            varied = {key: column for key, column in draft.columns.items() if key.startswith(GRID)}
            draft.columns = varied | draft.columns
            draft.drop("cell", "analysis", "term", "test", "group", "time")
            draft.retitle("value", self._unknown.capitalize())
            draft.notes.append("Lower and upper are Monte Carlo limits.")
        if draft.name not in ("estimates", "tests", "cells"):
            return
        if draft.name != "cells":
            rows = self.result.tests if draft.name == "tests" else self.result.estimates
            draft.drop("cell", "mse")
            draft.rewrite("term", map(self.names.term, rows))
            draft.rewrite("group", map(self.names.group, rows))
            draft.rewrite("test", map(self.names.test, self.result.tests))
        columns, settings = (
            draft.columns,
            [key for key in draft.columns if key in _SETTINGS or key.startswith("censoring.")],
        )
        same = [
            columns.pop(key)
            for key in settings
            if len(draft.whole[key]) > 1 and len(set(draft.whole[key])) == 1 == len(set(columns[key].cells))
        ]
        for key in (*_LEADING, *(key for key in columns if key not in _LEADING)):
            if key in columns and key != "cell" and not key.startswith(GRID):
                columns[key] = columns.pop(key)
        draft.notes.append("Monte Carlo standard errors stand in brackets.")
        if same:
            said = "; ".join(f"{column.heading.lower().replace(',', '')} {column.cells[0]}" for column in same)
            draft.notes.append(f"In every row: {said}.")

    def drawings(self) -> Iterator[Plot]:
        """A study of one arm is about its estimates, so its power comes last."""
        cells = {cell.cell: cell.parameters for cell in self.result.cells}
        solved = self.result.solution.value if self.result.solution else None
        power = list(power_figures(self.request, self.result, self.names, self.main_tests))
        others = list(estimate_figures(self.request, self.result, self.names))
        plots = power + others if self.compares_arms else others + power
        for name, figures in plots:
            if figures.rows and (name != "mean" or len(cells) > 1 or not (self.result.tests or self._with_truth)):
                yield simulation_plot(name, figures, cells, solved)


def _trial(request: SimulationRequest, analysis: Simulated) -> tuple[object, ...]:
    """All that a test's power depends on."""
    options = analysis.model_dump(exclude={"name", "alpha", "sides"})
    return request.scenario.to_json(), options, request.level_of(analysis)


def _subject(row: TestSummary | Solution) -> tuple[object, ...]:
    return row.term, row.test, row.group, row.time


def _span(shares: Sequence[float | None]) -> str:
    known = sorted(share for share in shares if share is not None)
    return " to ".join(dict.fromkeys(map(percent, (known[0], known[-1])))) if known else "an unknown share"
