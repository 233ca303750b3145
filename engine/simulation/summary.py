"""What is kept of a cell's replicates: counts and sums, as JSON whose size does not grow with their number."""

from collections.abc import Iterator, Sequence
from typing import Any, TypedDict

import numpy as np

from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Estimate, Findings, Test
from riskset.engine.arrays import Array
from riskset.engine.numerics.by_row import row_counts
from riskset.engine.scenario.spec import Scenario
from riskset.engine.scenario.trial import Trial
from riskset.engine.simulation.moments import Sums, added, power_sums
from riskset.engine.spec import Notice

SHORT_OF_EVENTS = "Too few events could be seen, and the study ended at its last observation."
ENDED_EARLY = "The study ended before recruitment did, with fewer patients than n."


class EstimateLabels(TypedDict):
    analysis: str
    term: str
    group: str | None
    time: float | None


class TestLabels(EstimateLabels):
    test: str
    alpha: float
    sides: int


class EstimateSums(TypedDict):
    labels: EstimateLabels
    truth: float | None
    values: Sums
    variances: Sums
    covered: int
    with_interval: int


class TestCounts(TypedDict):
    labels: TestLabels
    used: int
    rejected: int


class Summary(TypedDict):
    replicates: int
    censoring: dict[str, Any] | None
    study: dict[str, Sums]
    """Of the censored share, the events, the duration and any acceptance rate."""
    estimates: list[EstimateSums]
    tests: list[TestCounts]
    warnings: list[list[Any]]
    """Each is the analysis, empty for the scenario; a code; a message; and the count of replicates."""


def of_draws(trial: Trial, scenario: Scenario, notices: Sequence[Notice]) -> Summary:
    """The scenario is the study's, with any target solved."""
    batch = trial.outcomes(trial.end)
    events, replicates = row_counts(batch.event), batch.shape[0]
    patients = batch.shape[1] if batch.present is None else row_counts(batch.present)
    figures = {"censored": 1 - events / patients, "events": events, "duration": trial.duration()}
    if trial.acceptance_rate is not None:
        figures["acceptance_rate"] = np.broadcast_to(trial.acceptance_rate, events.shape)
    short = 0 if trial.short_of_events is None else _count(trial.short_of_events)
    early = int(np.count_nonzero(patients < batch.shape[1]))
    notes = [["", "short_of_events", SHORT_OF_EVENTS, short], ["", "not_all_enrolled", ENDED_EARLY, early]]
    notes += [["", notice.code, notice.message, replicates] for notice in notices]
    return Summary(
        replicates=replicates,
        censoring=scenario.censoring.to_json() if scenario.censoring else None,
        study=dict(zip(figures, power_sums(np.array([*figures.values()], float), 2), strict=True)),
        estimates=[],
        tests=[],
        warnings=[note for note in notes if note[-1]],
    )


def add_findings(
    summary: Summary, name: str, findings: Findings, truths: Sequence[float | None], context: Context
) -> None:
    if findings.estimates:
        summary["estimates"] += _estimate_sums(name, findings.estimates, truths)
    for test in findings.tests:
        labels = TestLabels(**_labels(name, test), test=test.test, alpha=context.alpha, sides=test.sides)
        rejections = test.rejections(context.alpha)
        summary["tests"].append(
            TestCounts(labels=labels, used=_count(rejections >= 0), rejected=_count(rejections > 0))
        )
    for (code, message), where in context.notes.items():
        summary["warnings"].append([name, code, message, _count(np.broadcast_to(where, summary["replicates"]))])


def _labels(name: str, row: Estimate | Test) -> EstimateLabels:
    return EstimateLabels(analysis=name, term=row.term, group=row.group, time=row.time)


def _estimate_sums(name: str, rows: Sequence[Estimate], truths: Sequence[float | None]) -> Iterator[EstimateSums]:
    values = np.array([row.value for row in rows])
    known = np.isfinite(values)
    errors = np.array([np.full(values.shape[1], np.nan) if row.se is None else row.se for row in rows])
    sums = zip(power_sums(values, 4), power_sums(np.where(known, errors * errors, np.nan), 2), strict=True)
    for row, truth, used, (of_values, of_variances) in zip(rows, truths, known, sums, strict=True):
        covered, with_interval = _coverage(row, truth, used)
        yield EstimateSums(
            labels=_labels(name, row),
            truth=truth,
            values=of_values,
            variances=of_variances,
            covered=covered,
            with_interval=with_interval,
        )


def _coverage(row: Estimate, truth: float | None, used: Array) -> tuple[int, int]:
    """The intervals that cover, and how many count. An estimate that lacks its interval counts as a miss."""
    if truth is None or row.lower is None or row.upper is None:
        return 0, 0
    return _count(used & (row.lower <= truth) & (truth <= row.upper)), _count(used)


def _count(marked: Array) -> int:
    return int(np.count_nonzero(marked))


def merge(earlier: Summary | None, later: Summary) -> Summary:
    """Exact, so neither order nor grouping matters."""
    if earlier is None:
        return later
    warnings: dict[tuple[str, ...], int] = {}
    for *key, count in (*earlier["warnings"], *later["warnings"]):
        warnings[tuple(key)] = warnings.get(tuple(key), 0) + count
    return earlier | {
        "replicates": earlier["replicates"] + later["replicates"],
        "study": {name: added(sums, later["study"][name]) for name, sums in earlier["study"].items()},
        "estimates": [_merged_sums(*rows) for rows in zip(earlier["estimates"], later["estimates"], strict=True)],
        "tests": [_merged_counts(*rows) for rows in zip(earlier["tests"], later["tests"], strict=True)],
        "warnings": [[*key, count] for key, count in sorted(warnings.items())],
    }


def _merged_sums(earlier: EstimateSums, later: EstimateSums) -> EstimateSums:
    return earlier | {
        "values": added(earlier["values"], later["values"]),
        "variances": added(earlier["variances"], later["variances"]),
        "covered": earlier["covered"] + later["covered"],
        "with_interval": earlier["with_interval"] + later["with_interval"],
    }


def _merged_counts(earlier: TestCounts, later: TestCounts) -> TestCounts:
    return earlier | {"used": earlier["used"] + later["used"], "rejected": earlier["rejected"] + later["rejected"]}
