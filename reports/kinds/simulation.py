"""A simulation: power, bias and coverage, across its grid."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import ClassVar

from riskset.engine.errors import RisksetError
from riskset.engine.grid import at_point
from riskset.engine.scenario.spec import OpenScenario
from riskset.engine.simulation.request import DEFAULT_ALPHA, DEFAULT_SIDES, SimulationRequest
from riskset.engine.simulation.results import EstimateSummary, SimulationResults, Solution, TestSummary
from riskset.engine.spec import parse
from riskset.reports.assumptions import scenario_in_words
from riskset.reports.inputs import Input
from riskset.reports.kinds.analyses.catalogue import ANALYSIS_PRESENTERS
from riskset.reports.kinds.base import Presenter
from riskset.reports.kinds.simulated_rows import RowNames
from riskset.reports.plots.canvas import Plot
from riskset.reports.plots.simulations import MEASURES, Figures, Simulated, simulation_plot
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
    leading_tables = ("estimates", "tests", "cells")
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
        return RowNames(self.request)

    @cached_property
    def main_tests(self) -> dict[str, list[TestSummary]]:
        """Of each analysis, in every cell: the test that is solved for, or else its first."""
        solution = self.result.solution
        main = {solution.analysis: _subject(solution)} if solution else {}
        found: dict[str, list[TestSummary]] = {}
        for row in self.result.tests:
            if main.setdefault(row.analysis, _subject(row)) == _subject(row) and row.rejection is not None:
                found.setdefault(row.analysis, []).append(row)
        return found

    @property
    def compares_arms(self) -> bool:
        return bool(self.request.scenario.treatment or self.result.solution)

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

    def _solved(self) -> str | None:
        solution, solve = self.result.solution, self.request.solve
        if not (solution and solve):
            return None
        noun, test = "patients" if solve.path == "n" else "events", self.names.analysis_test(solution)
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
        wanted = planned.analyses[0]
        for analysis in self.request.analyses:
            same = analysis.model_dump(exclude={"name"}) == wanted.model_dump(exclude={"name"})
            if same and self.request.level_of(analysis) == planned.level_of(wanted):
                rows = self.main_tests.get(analysis.label, [])[:_MOST_CELLS_SEARCHED]
                return next((row for row in rows if self._scenario_of(row.cell) == planned.scenario.to_json()), None)
        return None

    def _scenario_of(self, cell: int) -> object:
        parameters = next(row.parameters for row in self.result.cells if row.cell == cell)
        point = {path.removeprefix("scenario."): value for path, value in parameters.items()}
        with suppress(RisksetError):  # a path that is not the scenario's
            return parse(OpenScenario, at_point(self.request.scenario.to_json(), point)).to_json()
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
        return {"tests": tables["tests"]} | tables if power_is_the_news else tables

    def arrange(self, draft: Draft) -> None:
        """The figures that were asked for must not be pushed off the page by the settings."""
        if draft.name not in self.leading_tables:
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
        plots = (
            [*self._of_tests(), *self._of_estimates()]
            if self.compares_arms
            else [*self._of_estimates(), *self._of_tests()]
        )
        for name, figures in plots:
            if figures.rows and (name != "mean" or len(cells) > 1 or not (self.result.tests or self._with_truth)):
                yield simulation_plot(name, figures, cells, solved)

    def _of_tests(self) -> Iterator[tuple[str, Figures]]:
        tests = [row for row in self.result.tests if row.rejection is not None]
        levels = {row.alpha for row in tests} | ({self.request.solve.power} if self.request.solve else set())
        meaning = (
            "Dashed lines mark alpha, the power sought and the solution."
            if self.request.solve
            else "The dashed line marks alpha."
        )
        every = [
            Simulated(row.cell, self.names.whole(row), row.analysis, row.rejection, row.rejection_mcse) for row in tests
        ]
        if len(self.main_tests) < 2:
            yield "power", Figures(every, levels, meaning)
            return
        main = [row for rows in self.main_tests.values() for row in rows]
        shared = [
            Simulated(row.cell, "", self.names.analysis_test(row), row.rejection, row.rejection_mcse) for row in main
        ]
        yield "power", Figures(shared, levels, meaning)
        if len(every) > len(shared):
            yield "every-test", Figures(every, levels, meaning)

    def _of_estimates(self) -> Iterator[tuple[str, Figures]]:
        nominal = {analysis.confidence for analysis in self.request.analyses}
        marks = {"bias": ({0.0}, ""), "coverage": (nominal, "The dashed line marks the nominal level.")}
        for name in [name for name in MEASURES if name in EstimateSummary.model_fields]:
            rows = [
                Simulated(
                    row.cell, self.names.whole(row), row.analysis, getattr(row, name), getattr(row, f"{name}_mcse")
                )
                for row in self.result.estimates
                if getattr(row, name) is not None and (name != "mean" or row.truth is None)
            ]
            yield name, Figures(rows, *marks.get(name, (set(), "")))


def _subject(row: TestSummary | Solution) -> tuple[object, ...]:
    return row.term, row.test, row.group, row.time


def _span(shares: Sequence[float | None]) -> str:
    known = sorted(share for share in shares if share is not None)
    return " to ".join(dict.fromkeys(map(percent, (known[0], known[-1])))) if known else "an unknown share"
