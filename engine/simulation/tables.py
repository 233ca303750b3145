"""From summaries to the tidy tables. Monte Carlo errors follow Morris, White and Crowther (2019)."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from riskset.engine.analyses.sequential_logrank import SequentialLogrank
from riskset.engine.errors import listed, quoted
from riskset.engine.scenario.metropolis import mixing_notices
from riskset.engine.simulation.moments import Moments
from riskset.engine.simulation.plan import Plan
from riskset.engine.simulation.results import CellRow, EstimateSummary, SimulationResults, TestSummary
from riskset.engine.simulation.solve import solution_of
from riskset.engine.simulation.summary import Summary
from riskset.engine.spec import Notice


def tabulate(plan: Plan, summaries: Mapping[int, Summary], complete: bool) -> SimulationResults:
    done = sorted(summaries.items())
    cells = [_cell(number, cell.point, summaries.get(number)) for number, cell in enumerate(plan.cells)]
    estimates = [
        _estimate(number, row, summary["replicates"]) for number, summary in done for row in summary["estimates"]
    ]
    tests = [_test(number, row, summary["replicates"]) for number, summary in done for row in summary["tests"]]
    # How often a trial stops, and when, is what the simulation measures: there is no bias to speak of.
    measured = {analysis.label for analysis in plan.request.analyses if isinstance(analysis, SequentialLogrank)}
    warnings = [*_counted_warnings(done), *_unknown_truths([row for row in estimates if row.analysis not in measured])]
    if rates := [cell.acceptance_rate for cell in cells if cell.acceptance_rate is not None]:
        warnings += mixing_notices(min(rates)) or mixing_notices(max(rates))
    solution, notices = solution_of(plan, summaries) if complete else (None, [])
    return SimulationResults(
        complete=complete, cells=cells, estimates=estimates, tests=tests, solution=solution, warnings=notices + warnings
    )


def _cell(number: int, point: dict[str, Any], summary: Summary | None) -> CellRow:
    if summary is None:
        return CellRow(cell=number, parameters=point, replicates=0)
    figures: dict[str, float] = {}
    for name, sums in summary["study"].items():
        moments = Moments(sums)
        figures |= {name: moments.mean} | ({} if name == "acceptance_rate" else {f"{name}_mcse": moments.mean_mcse})
    return CellRow(
        cell=number, parameters=point, replicates=summary["replicates"], censoring=summary["censoring"], **figures
    )


def _estimate(number: int, row: dict[str, Any], replicates: int) -> EstimateSummary:
    values, variances, truth = Moments(row["values"]), Moments(row["variances"]), row["truth"]
    sd, unknown = values.sd, (math.nan, math.nan)
    errors = None if truth is None else values.squared_errors(truth)
    pairs = {
        "mean": (values.mean, values.mean_mcse),
        "bias": unknown if truth is None else (values.mean - truth, values.mean_mcse),
        "empirical_se": (sd, sd / math.sqrt(2 * max(values.count - 1, 1))),
        "model_se": _root_of_mean(variances),
        "mse": (errors.mean, errors.mean_mcse) if errors else unknown,
        "rmse": _root_of_mean(errors) if errors else unknown,
        "coverage": share(row["covered"], row["with_interval"]),
    }
    figures = {
        name + suffix: value for name, pair in pairs.items() for suffix, value in zip(("", "_mcse"), pair, strict=True)
    }
    counts = {"used": values.count, "failed": replicates - values.count}
    return EstimateSummary(cell=number, truth=truth, **row["labels"], **counts, **figures)


def _test(number: int, row: dict[str, Any], replicates: int) -> TestSummary:
    rejection, mcse = share(row["rejected"], row["used"])
    counts = {"used": row["used"], "failed": replicates - row["used"]}
    return TestSummary(cell=number, **row["labels"], **counts, rejection=rejection, rejection_mcse=mcse)


def share(count: int, total: int) -> tuple[float, float]:
    """With its Monte Carlo error."""
    return (count / total, math.sqrt(count * (total - count) / total**3)) if total else (math.nan, math.nan)


def _root_of_mean(squares: Moments) -> tuple[float, float]:
    root = math.sqrt(max(squares.mean, 0)) if squares.count else math.nan
    return root, squares.mean_mcse / (2 * root) if root else 0.0


def _counted_warnings(done: list[tuple[int, Summary]]) -> Iterator[Notice]:
    found: dict[tuple[str, ...], dict[int, int]] = {}
    for number, summary in done:
        for *key, count in summary["warnings"]:
            found.setdefault(tuple(key), {})[number] = count
    for (analysis, code, message), counts in sorted(found.items()):
        where = f"{sum(counts.values()):,} replicates of cell{'s' * (len(counts) > 1)} {listed([*counts])}"
        yield Notice(
            code=code, message=f"{quoted(analysis)}, in {where}: {message}" if analysis else f"In {where}: {message}"
        )


def _unknown_truths(estimates: list[EstimateSummary]) -> Iterator[Notice]:
    terms: dict[str, dict[str, None]] = {}
    for row in estimates:
        if row.truth is None:
            terms.setdefault(row.analysis, {})[row.term] = None
    for analysis, unknown in terms.items():
        message = (
            f"The scenario has no finite true value of {listed([*unknown])} for {quoted(analysis)}, so bias and "
            "coverage are null there. To measure against a value of your own, set the analysis's truth."
        )
        yield Notice(code="no_truth", message=message)
