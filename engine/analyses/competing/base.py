"""What the analyses of competing risks share."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from riskset.engine.analyses.base import Analysis
from riskset.engine.analyses.context import Context
from riskset.engine.analyses.findings import Estimate, Findings
from riskset.engine.analyses.results import Curve, Details
from riskset.engine.arrays import Array
from riskset.engine.data.batch import Batch
from riskset.engine.estimators.ranks.incidence import Incidence, of_any_event
from riskset.engine.estimators.ranks.ordering import TIED_WITHIN
from riskset.engine.estimators.ranks.product_limit import ProductLimit
from riskset.engine.families.links import LOG
from riskset.engine.spec import Notice, Number

RELAPSE: dict[str, Any] = {
    "data": {
        "months": [2, 3, 5, 6, 8, 9, 11, 14, 17, 21, 26, 30, 3, 6, 7, 10, 13, 15, 19, 22, 25, 28, 32, 36],
        "first": [1, 1, 2, 1, 1, 0, 1, 2, 1, 0, 1, 0, 2, 1, 0, 2, 1, 0, 2, 1, 0, 0, 2, 0],
        "arm": ["control"] * 12 + ["treatment"] * 12,
    },
    "outcome": {"time": "months", "event": "first", "event_values": [1], "competing_values": [2]},
    "by": "arm",
}
"""Invented data: 1 is relapse, and 2 death without it."""


class IncidenceCurve(Curve):
    """`survival`, its limits and `events` are of any event, of interest or competing."""

    incidence: list[Number]
    incidence_lower: list[Number]
    incidence_upper: list[Number]
    competing_incidence: list[Number]


class CompetingDetails(Details):
    curves: list[IncidenceCurve]  # type: ignore[assignment]
    competing_events: float


class WithCompeting(Analysis):
    reads_competing = True

    def doubts(self, batch: Batch, findings: Findings) -> Iterator[Notice]:
        yield from super().doubts(batch, findings)
        if batch.competing is None:
            message = (
                "No competing event is named, so every other end of follow-up is a censoring, and the incidence is 1 "
                "less Kaplan-Meier. Name the codes of competing events in outcome.competing_values."
            )
            yield Notice(code="no_competing_events", message=message)


class Incidences:
    """Of one group: the event of interest, and all competing events together."""

    def __init__(self, batch: Batch) -> None:
        self.free = ProductLimit(of_any_event(batch))
        self.of_interest, self.competing = (Incidence(self.free, cause) for cause in (batch.event, competing_in(batch)))

    def drawn(self, group: str | None, context: Context, most: int) -> IncidenceCurve:
        steps = self.free.steps(context.critical, "log", most)
        rows = np.searchsorted(self.free.time[0], steps["time"][1:] * (1 + TIED_WITHIN), side="right") - 1
        value, se, competing = (
            np.append(0.0, one[0, rows]) for one in (*self.of_interest.curve(), self.competing.curve()[0])
        )
        band = as_share("", value, se, context)
        columns = steps | {"incidence": value, "incidence_lower": band.lower, "incidence_upper": band.upper}
        lists: dict[str, Any] = {name: np.asarray(values).tolist() for name, values in columns.items()}
        return IncidenceCurve(group=group, source="aalen-johansen", competing_incidence=competing.tolist(), **lists)


def competing_in(batch: Batch) -> Array:
    return np.zeros(batch.shape, bool) if batch.competing is None else batch.competing


def as_share(term: str, value: Array, se: Array, context: Context, **labels: Any) -> Estimate:
    """With limits on the log scale, and at most 1."""
    found = context.estimate(term, value, se, LOG)
    assert found.upper is not None
    return Estimate(term, value, se, found.lower, np.minimum(found.upper, 1), **labels)
