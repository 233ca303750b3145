"""What each plot of a simulation shows, by the plot's name."""

from collections.abc import Iterator, Mapping, Sequence

from riskset.engine.simulation.request import SimulationRequest
from riskset.engine.simulation.results import EstimateSummary, SimulationResults, TestSummary
from riskset.reports.kinds.simulated_rows import RowNames
from riskset.reports.plots.simulations import MEASURES, Figures, Simulated


def power_figures(
    request: SimulationRequest,
    result: SimulationResults,
    names: RowNames,
    main_tests: Mapping[str, Sequence[TestSummary]],
) -> Iterator[tuple[str, Figures]]:
    tests = [row for row in result.tests if row.rejection is not None]
    levels = {row.alpha for row in tests} | ({request.solve.power} if request.solve else set())
    meaning = (
        "Dashed lines mark alpha, the power sought and the solution."
        if request.solve
        else "The dashed line marks alpha."
    )
    every = [Simulated(row.cell, names.whole(row), row.analysis, row.rejection, row.rejection_mcse) for row in tests]
    if len(main_tests) < 2:
        yield "power", Figures(every, levels, meaning)
        return
    main = [row for rows in main_tests.values() for row in rows]
    shared = [Simulated(row.cell, "", names.analysis_test(row), row.rejection, row.rejection_mcse) for row in main]
    yield "power", Figures(shared, levels, meaning)
    if len(every) > len(shared):
        yield "every-test", Figures(every, levels, meaning)


def estimate_figures(
    request: SimulationRequest, result: SimulationResults, names: RowNames
) -> Iterator[tuple[str, Figures]]:
    nominal = {analysis.confidence for analysis in request.analyses}
    marks = {"bias": ({0.0}, ""), "coverage": (nominal, "The dashed line marks the nominal level.")}
    for name in [name for name in MEASURES if name in EstimateSummary.model_fields]:
        rows = [
            Simulated(row.cell, names.whole(row), row.analysis, getattr(row, name), getattr(row, f"{name}_mcse"))
            for row in result.estimates
            if getattr(row, name) is not None and (name != "mean" or row.truth is None)
        ]
        yield name, Figures(rows, *marks.get(name, (set(), "")))
