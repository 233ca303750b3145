"""From summaries to the tidy tables. Monte Carlo errors follow Morris, White and Crowther (2019)."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from riskset.engine.analyses.procedure import Procedure
from riskset.engine.analyses.regression.compare import Compare
from riskset.engine.errors import listed, quoted
from riskset.engine.scenario.metropolis import mixing_notices
from riskset.engine.simulation.moments import Moments
from riskset.engine.simulation.plan import Plan
from riskset.engine.simulation.results import CellRow, EstimateSummary, SimulationResults, TestSummary
from riskset.engine.simulation.solve import solution_of, solutions_of
from riskset.engine.simulation.summary import EstimateSums, Summary, TestCounts
from riskset.engine.spec import Answer, Notice

TABLES = ("cells", "estimates", "tests")


def tabulate(plan: Plan, summaries: Mapping[int, Summary], complete: bool) -> SimulationResults:
    tables: dict[str, list[Any]] = {name: [] for name in TABLES}
    return _make_rows(plan, summaries, complete, lambda name, row: tables[name].append(row)).model_copy(update=tables)


def tabulate_as_json(plan: Plan, summaries: Mapping[int, Summary], complete: bool) -> bytes:
    """The JSON of `tabulate`. It asks for the summaries in order, and holds one of them and one row at a time."""
    tables = {name: bytearray() for name in TABLES}

    def write(name: str, row: Answer) -> None:
        tables[name] += (b"," if tables[name] else b"") + row.model_dump_json(by_alias=True).encode()

    rest = _make_rows(plan, summaries, complete, write).model_dump_json(by_alias=True).encode()
    pieces: list[bytes | bytearray] = []
    for name, rows in tables.items():
        before, empty, rest = rest.partition(f'"{name}":[]'.encode())
        pieces += [before, empty[:-1], rows, b"]"]
    return b"".join([*pieces, rest])


def _make_rows(
    plan: Plan, summaries: Mapping[int, Summary], complete: bool, take: Callable[[str, Answer], None]
) -> SimulationResults:
    """Hand each row to `take` with its table's name, and return the results with those tables empty."""
    # How often a trial stops, and when, is what the simulation measures: there is no bias to speak of.
    measured = {analysis.label for analysis in plan.request.analyses if isinstance(analysis, Procedure | Compare)}
    counted: dict[tuple[str, ...], dict[int, int]] = {}
    without_truth: dict[str, dict[str, None]] = {}
    rates = []
    for number, planned in enumerate(plan.cells):
        summary = summaries.get(number)
        take("cells", cell := _cell(number, planned.point, summary))
        if summary is None:
            continue
        if cell.acceptance_rate is not None:
            rates.append(cell.acceptance_rate)
        for row in summary["estimates"]:
            take("estimates", estimate := _estimate(number, row, summary["replicates"]))
            if estimate.truth is None and estimate.analysis not in measured:
                without_truth.setdefault(estimate.analysis, {})[estimate.term] = None
        for counts in summary["tests"]:
            take("tests", _test(number, counts, summary["replicates"]))
        for *key, count in summary["warnings"]:
            counted.setdefault(tuple(key), {})[number] = count
    solution, warnings = solution_of(plan, summaries) if complete else (None, [])
    solutions, at_points = solutions_of(plan, summaries) if complete else ([], [])
    warnings = [*warnings, *at_points, *_counted_warnings(counted), *_unknown_truths(without_truth)]
    if rates:
        warnings += mixing_notices(min(rates)) or mixing_notices(max(rates))
    return SimulationResults(
        complete=complete, cells=[], estimates=[], tests=[], solution=solution, solutions=solutions, warnings=warnings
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


def _estimate(number: int, row: EstimateSums, replicates: int) -> EstimateSummary:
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


def _test(number: int, row: TestCounts, replicates: int) -> TestSummary:
    rejection, mcse = share(row["rejected"], row["used"])
    counts = {"used": row["used"], "failed": replicates - row["used"]}
    return TestSummary(cell=number, **row["labels"], **counts, rejection=rejection, rejection_mcse=mcse)


def share(count: int, total: int) -> tuple[float, float]:
    """With its Monte Carlo error."""
    return (count / total, math.sqrt(count * (total - count) / total**3)) if total else (math.nan, math.nan)


def _root_of_mean(squares: Moments) -> tuple[float, float]:
    root = math.sqrt(max(squares.mean, 0)) if squares.count else math.nan
    return root, squares.mean_mcse / (2 * root) if root else 0.0


def _counted_warnings(found: dict[tuple[str, ...], dict[int, int]]) -> Iterator[Notice]:
    for (analysis, code, message), counts in sorted(found.items()):
        total = sum(counts.values())
        where = f"{total:,} replicate{'s' * (total > 1)} of cell{'s' * (len(counts) > 1)} {listed([*counts])}"
        yield Notice(
            code=code, message=f"{quoted(analysis)}, in {where}: {message}" if analysis else f"In {where}: {message}"
        )


def _unknown_truths(terms: dict[str, dict[str, None]]) -> Iterator[Notice]:
    for analysis, unknown in terms.items():
        message = (
            f"The scenario has no finite true value of {listed([*unknown])} for {quoted(analysis)}, so bias and "
            "coverage are null there. To measure against a value of your own, set the analysis's truth."
        )
        yield Notice(code="no_truth", message=message)
