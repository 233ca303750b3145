"""Each replicate's own figures, for jobs that keep them, and the bytes in which they are stored."""

import io
import json
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from riskset.engine.analyses.findings import Estimate, Findings, Test
from riskset.engine.arrays import Array

FIGURES = ("estimate", "se", "lower", "upper", "p_value", "rejected")


class ReplicateLabels(NamedTuple):
    analysis: str
    term: str
    group: str | None
    time: float | None
    test: str | None


class Replicates(NamedTuple):
    """Consecutive replicates of one cell."""

    cell: int
    first: int
    labels: list[ReplicateLabels]
    figures: Array
    """Shaped (replicates, rows, `FIGURES`), with NaN where there is none."""


def replicates_of(cell: int, first: int, count: int, analysed: Iterable[tuple[str, Findings, float]]) -> Replicates:
    """`analysed` has each analysis's name, findings and alpha."""
    rows = [(name, alpha, *pair) for name, findings, alpha in analysed for pair in _paired(findings)]
    labels, figures = [], np.full((count, len(rows), len(FIGURES)), np.nan)
    for place, (name, alpha, estimate, test) in enumerate(rows):
        subject = estimate or test
        assert subject is not None
        labels.append(ReplicateLabels(name, subject.term, subject.group, subject.time, test.test if test else None))
        if estimate:
            for column, values in enumerate((estimate.value, estimate.se, estimate.lower, estimate.upper)):
                figures[:, place, column] = np.nan if values is None else values
            # As in a fit's answer, an estimate that does not exist has no error, and mostly no limits.
            figures[~np.isfinite(estimate.value), place, : 2 if estimate.limits_stand_alone else 4] = np.nan
        if test:
            figures[:, place, 4] = test.p_value
            figures[:, place, 5] = test.rejections(alpha)
    return Replicates(cell, first, labels, np.where(np.isfinite(figures), figures, np.nan))


def _paired(findings: Findings) -> list[tuple[Estimate | None, Test | None]]:
    """A test shares the row of the estimate of the same term, group and time. Any further one has its own."""
    places = {(row.term, row.group, row.time): place for place, row in enumerate(findings.estimates)}
    rows: list[tuple[Estimate | None, Test | None]] = [(row, None) for row in findings.estimates]
    for test in findings.tests:
        if (place := places.pop((test.term, test.group, test.time), None)) is None:
            rows.append((None, test))
        else:
            rows[place] = rows[place][0], test
    return rows


def packed(runs: Iterable[Replicates]) -> bytes:
    """For each run, a line of JSON with its cell, first replicate and labels, and then its figures as a `.npy`."""
    content = io.BytesIO()
    for run in runs:
        content.write(json.dumps([run.cell, run.first, run.labels]).encode() + b"\n")
        np.save(content, run.figures)
    return content.getvalue()


def unpacked(parts: Iterable[bytes]) -> Iterator[Replicates]:
    for part in parts:
        content = io.BytesIO(part)
        while line := content.readline():
            cell, first, labels = json.loads(line)
            yield Replicates(cell, first, [ReplicateLabels(*row) for row in labels], np.load(content))
