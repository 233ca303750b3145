"""What is kept of a cell's replicates: counts and sums, as JSON whose size does not grow with their number."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Estimate, Findings
from riskset.engine.arrays import Array
from riskset.engine.scenario.study import Drawn
from riskset.engine.simulation.moments import added, power_sums

Summary: TypeAlias = dict[str, Any]
SHORT_OF_EVENTS = "Too few events could be seen, and the study ended at its last observation."
ENDED_EARLY = "The study ended before recruitment did, with fewer patients than n."
_SUMS, _COUNTS = ("values", "variances"), ("used", "rejected", "covered", "with_interval")


def of_draws(drawn: Drawn, censoring: dict[str, Any] | None) -> Summary:
    batch = drawn.batch
    events = np.count_nonzero(batch.event, axis=1)
    figures = {"censored": 1 - events / batch.total(), "events": events, "duration": drawn.duration}
    if drawn.acceptance_rate is not None:
        figures["acceptance_rate"] = np.broadcast_to(drawn.acceptance_rate, events.shape)
    short = 0 if drawn.short_of_events is None else int(drawn.short_of_events.sum())
    early = 0 if batch.present is None else int(np.count_nonzero(~batch.present.all(axis=1)))
    notes = [["", "short_of_events", SHORT_OF_EVENTS, short], ["", "not_all_enrolled", ENDED_EARLY, early]]
    return {
        "replicates": batch.shape[0],
        "censoring": censoring,
        "study": dict(zip(figures, power_sums(np.array([*figures.values()], float), 2), strict=True)),
        "estimates": [],
        "tests": [],
        "warnings": [note for note in notes if note[-1]],
    }


def add_findings(
    summary: Summary, name: str, findings: Findings, truths: Sequence[float | None], context: Context
) -> None:
    if rows := findings.estimates:
        values = np.array([row.value for row in rows])
        known = np.isfinite(values)
        errors = np.array([np.full(values.shape[1], np.nan) if row.se is None else row.se for row in rows])
        sums = zip(power_sums(values, 4), power_sums(np.where(known, errors * errors, np.nan), 2), strict=True)
        for row, truth, used, (of_values, of_variances) in zip(rows, truths, known, sums, strict=True):
            labels = {"analysis": name, "term": row.term, "group": row.group, "time": row.time}
            figures = {"truth": truth, "values": of_values, "variances": of_variances} | _coverage(row, truth, used)
            summary["estimates"].append({"labels": labels} | figures)
    for test in findings.tests:
        labels = {"analysis": name, "term": test.term, "test": test.test, "group": test.group, "time": test.time}
        counts = {"used": _count(np.isfinite(test.p_value)), "rejected": _count(test.p_value <= context.alpha)}
        summary["tests"].append({"labels": labels | {"alpha": context.alpha, "sides": test.sides}} | counts)
    for (code, message), where in context.notes.items():
        summary["warnings"].append([name, code, message, _count(np.broadcast_to(where, summary["replicates"]))])


def _coverage(row: Estimate, truth: float | None, used: Array) -> dict[str, int]:
    """An estimate that lacks its interval counts as a miss."""
    if truth is None or row.lower is None or row.upper is None:
        return {"covered": 0, "with_interval": 0}
    return {"covered": _count(used & (row.lower <= truth) & (truth <= row.upper)), "with_interval": _count(used)}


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
        "estimates": [_merged_row(*rows) for rows in zip(earlier["estimates"], later["estimates"], strict=True)],
        "tests": [_merged_row(*rows) for rows in zip(earlier["tests"], later["tests"], strict=True)],
        "warnings": [[*key, count] for key, count in sorted(warnings.items())],
    }


def _merged_row(earlier: dict[str, Any], later: dict[str, Any]) -> dict[str, Any]:
    sums = {key: added(earlier[key], later[key]) for key in _SUMS if key in earlier}
    return earlier | sums | {key: earlier[key] + later[key] for key in _COUNTS if key in earlier}
